"""What a draft resolution would do, tried on the latest run's data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Figure, Figures, Grid, Message
from backoffice.ui.cells import Flow, Noted
from backoffice.ui.charts import Bars
from contributions.models import Run
from contributions.runs import publish
from contributions.runs.gather import gather
from funds import decisions as deciding
from funds import lookup
from funds.models import Decision, Fund
from participants.roster import Roster
from rulebook.books import Rulebook
from rulebook.money import ZERO
from rulebook.parameters import Terms, Timeline

CHARTED = 12


class _AsOn(Timeline):
    """A timeline whose every day has the terms of one chosen day."""

    def __init__(self, timeline: Timeline, day: date) -> None:
        vars(self).update(vars(timeline))
        self.fixed = timeline.terms(day)

    def terms(self, day: date) -> Terms:
        return self.fixed

    def book(self, day: date) -> Rulebook:
        return self.fixed.book


def _tried(run: Run, timeline: Timeline, day: date, *, updated: bool) -> publish.Draft:
    gathered = gather(Roster(run.fund, _AsOn(timeline, day)), run.date)
    if updated:  # Under a monthly rulebook, the effect would otherwise stay hidden until the month-end.
        positions = {
            code: each if each.frozen else replace(each, updated=None)
            for code, each in gathered.inputs.positions.items()
        }
        gathered.inputs = replace(gathered.inputs, positions=positions)
    return publish.work_out(gathered)


def _comparison(run: Run, before: publish.Draft, after: publish.Draft, title: str, intro: str) -> Iterator[Block]:
    names = {code: each.member.name for code, each in after.gathered.roster.memberships.items()}
    totals = [publish.run_figures(each.gathered.inputs, each.result) for each in (before, after)]
    labels = {"size": _("Fund size"), "required": _("Required"), "calls": _("Calls"), "refunds": _("Refunds")}
    yield Message(f"{title} {intro}")
    yield Figures(
        [
            Figure(
                label,
                totals[1][name],
                fill(_("without it: {amount}"), amount=totals[0][name]),
                "warn" if totals[0][name] != totals[1][name] else "",
            )
            for name, label in labels.items()
        ]
    )
    published = {line.membership.code: line for line in run.lines.select_related("membership").defer("stored")}
    old, new = (
        {line.code: (line.requirement.amount, line.adjustment.amount) for line in each.result.lines}
        for each in (before, after)
    )
    pairs = {code: (old.get(code, (ZERO, ZERO)), new.get(code, (ZERO, ZERO))) for code in sorted(old | new)}
    if all(was == will for was, will in pairs.values()):
        yield Message(_("No member's requirement or call would change on this data."), "good")
        return
    moved = sorted(pairs, key=lambda code: -abs(pairs[code][1][0] - pairs[code][0][0]))[:CHARTED]
    bars = [(f"{code} {names[code]}", [pairs[code][0][0], pairs[code][1][0]]) for code in moved]
    yield Bars(_("Required contributions that move most"), bars, [_("Without the resolution"), _("With it")])
    rows = [
        [
            Noted(code, names[code]),
            published[code].required if code in published else None,
            pln(was[0]),
            pln(will[0]),
            pln(will[0] - was[0]),
            Flow(pln(was[1])),
            Flow(pln(will[1])),
        ]
        for code, (was, will) in pairs.items()
    ]
    header = [
        _("Member"),
        _("Required today"),
        _("Required without it"),
        _("Required with it"),
        _("Change"),
        _("Adjustment without it"),
        _("Adjustment with it"),
    ]
    yield Grid(fill(_("Each member of {fund}"), fund=run.fund), header, rows)


def _first_day(decision: Decision) -> date:
    """A revocation changes nothing before the revoked decision would have started."""
    return max(deciding.effective(each) for each in (decision, decision.revokes or decision))


def _fund(fund: Fund, draft: Sequence[Decision]) -> Iterator[Block]:
    run = publish.latest_run(fund)
    if run is None:
        yield Message(fill(_("{fund} has not been run yet, so there are no figures to try this on."), fund=fund))
        return
    starts = sorted({_first_day(each) for each in draft if not deciding.adds_up(each)})
    if behind := Run.objects.current().filter(fund=fund, date__gte=min(map(_first_day, draft))).count():
        text = _(
            "This reaches back over published runs of {fund}: {count}. They stay as they are, and those affected will be listed under Corrections."
        )
        yield Message(fill(text, fund=fund, count=behind), "warn")
    now, drafted = lookup.timeline(fund), lookup.timeline(fund, draft)
    for day in starts or [clock.today()]:
        monthly = drafted.book(day).monthly
        title = fill(
            _("{fund} under the terms of {day}, tried on the data of {run}."), fund=fund, day=day, run=run.date
        )
        try:
            before, after = (_tried(run, each, day, updated=monthly) for each in (now, drafted))
        except Refusal as refusal:
            yield Message(title, "bad", [str(refusal)])
        else:
            yield from _comparison(
                run,
                before,
                after,
                title,
                _("The figures are those of an update, as at a month-end.") if monthly else "",
            )


def preview(draft: Sequence[Decision]) -> list[Block]:
    funds = dict.fromkeys(each.fund for each in draft)
    return [block for fund in funds for block in _fund(fund, [each for each in draft if each.fund == fund])]
