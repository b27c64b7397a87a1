"""What happens in the demo besides the routine, by how many clearing days before the last it happens."""

from collections.abc import Callable
from datetime import date, timedelta

from backoffice import approvals
from fundadmin.demo.routine import user
from funds import lookup, resolutions
from funds.models import Decision, Resolution


def _draft(day: date, number: str, title: str, fund: str, parameter: str, value: str, since: date) -> Resolution:
    by = user("board")
    draft = resolutions.save_draft(
        None, number=number, title=title, adopted=day, legal_basis="§8(1), Appendix 1", by=by
    )
    resolutions.decide(
        draft, [Decision(fund=lookup.fund_named(fund), parameter=parameter, value=value, valid_from=since)], by=by
    )
    return draft


def _adopted_resolution(day: date) -> None:
    draft = _draft(
        day, "D/4", "Multiplier of the lending fund", "LENDING", "multiplier", "1.1", day + timedelta(days=1)
    )
    approvals.approve(resolutions.propose(draft, by=user("board")), by=user("board2"))


def _open_resolutions(day: date) -> None:
    soon = day + timedelta(days=14)
    resolutions.propose(
        _draft(day, "D/5", "A higher multiplier for OTC", "OTC", "multiplier", "1.25", soon), by=user("board")
    )
    _draft(day, "D/6", "A shorter window for the clearing fund", "CLEARING", "window_days", "20", soon)


EVENTS: dict[int, list[Callable[[date], None]]] = {
    8: [_adopted_resolution],
    1: [_open_resolutions],
}


def midday(day: date, days_left: int) -> None:
    for event in EVENTS.get(days_left, []):
        event(day)
