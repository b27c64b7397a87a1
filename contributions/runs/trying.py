"""A published run's data, tried under the terms of another day."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

from backoffice import clock
from contributions.models import Run
from contributions.runs import publish
from contributions.runs.gather import gather
from funds import decisions
from funds.models import Decision
from participants.roster import Roster
from rulebook.books import Rulebook
from rulebook.parameters import Terms, Timeline


class _AsOn(Timeline):
    """A timeline whose every day has the terms of one chosen day."""

    def __init__(self, timeline: Timeline, day: date) -> None:
        vars(self).update(vars(timeline))
        self.fixed = timeline.terms(day)

    def terms(self, day: date) -> Terms:
        return self.fixed

    def book(self, day: date) -> Rulebook:
        return self.fixed.book


def tried(run: Run, timeline: Timeline, day: date, *, updated: bool) -> publish.Draft:
    gathered = gather(Roster(run.fund, _AsOn(timeline, day)), run.date)
    if updated:  # Under a monthly rulebook, the effect would otherwise stay hidden until the month-end.
        positions = {
            code: position if position.frozen else replace(position, updated=None)
            for code, position in gathered.inputs.positions.items()
        }
        gathered.inputs = replace(gathered.inputs, positions=positions)
    return publish.work_out(gathered)


def first_day(decision: Decision) -> date:
    """A revocation changes nothing before the revoked decision would have started."""
    return max(map(decisions.effective, (decision, decision.revokes or decision)))


def starts(draft: Sequence[Decision]) -> list[date]:
    """The days whose terms a draft is tried under."""
    return sorted({first_day(decision) for decision in draft if not decisions.adds_up(decision)}) or [clock.today()]
