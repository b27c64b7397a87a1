"""Of all that is open in a case's funds, the one thing to do now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from django.urls import resolve
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.ui.blocks import Step
from backoffice.ui.cells import Action, Countdown, url
from waterfall import cases
from waterfall.models import Case
from waterfall.standing import Standing

Guides = Mapping[Standing, Sequence[Step]]


class _Rank(IntEnum):
    AGAINST_THE_CLOCK = 0
    WORK = 1
    WAITING = 2
    CLOSING = 3
    FOR_THE_BOARD = 4


_RANKS = {
    "case-offer": _Rank.AGAINST_THE_CLOCK,
    "case-swap": _Rank.AGAINST_THE_CLOCK,
    "case-swaps": _Rank.AGAINST_THE_CLOCK,
    "resolution-new": _Rank.FOR_THE_BOARD,
    "swap": _Rank.WAITING,
    "obligations": _Rank.WAITING,
}


@dataclass(frozen=True)
class NextStep:
    label: str
    detail: object
    action: Action
    source: Step | None = None
    """The step of a fund's guide that it stands for."""


def _route(action: Action) -> str:
    return resolve(action.url.partition("?")[0]).url_name or ""


def _first_loss(case: Case, states: Sequence[Standing]) -> NextStep:
    address = url("case-losses", case.pk) if len(states) > 1 else url("case-loss", states[0].part.pk)
    detail = _("Nothing is used until a loss is recorded.")
    return NextStep(_("Record each loss as it comes in"), detail, Action(_("Record a loss"), address, True))


def choose(case: Case, guides: Guides) -> NextStep | None:
    """What operations can do comes before what it can only wait for. A fund without a loss holds nothing up."""
    if guides and not case.parts.filter(losses__isnull=False).exists():
        return _first_loss(case, list(guides))
    ranked = []
    for state, steps in guides.items():
        for step in steps:
            if step.action and step.state in ("now", "problem") and (route := _route(step.action)) != "case-loss":
                label = fill("{fund}: {text}", fund=state.fund, text=step.label) if len(guides) > 1 else step.label
                detail = "" if isinstance(step.detail, Countdown) else step.detail
                found = NextStep(label, detail, replace(step.action, primary=True), step)
                ranked.append((_RANKS.get(route, _Rank.WORK), found))
    if guides and all(rank > _Rank.CLOSING for rank, _step in ranked) and not any(map(cases.closing_obstacle, guides)):
        close = Action(_("Close the case"), url("case-close", case.pk), True)
        return NextStep(_("Close the case"), _("Once no more losses are expected."), close)
    return min(ranked, key=lambda each: each[0])[1] if ranked else None


def swap_clocks(guides: Guides) -> list[tuple[str, Countdown]]:
    """One for each fund whose members may still declare a swap."""
    return [
        (fill(_("{fund}: time left to swap"), fund=state.fund), step.detail)
        for state, steps in guides.items()
        for step in steps
        if isinstance(step.detail, Countdown)
    ]
