"""What happens in the demo besides the routine, by how many clearing days before the last it happens."""

from collections.abc import Callable
from datetime import date, timedelta
from decimal import Decimal

from backoffice import approvals
from backoffice.formats import pln
from collateral import balances
from collateral.models import Account
from contributions.models import Line, Run
from contributions.reserve import income, payouts, placements
from fundadmin.demo import default, feeds, members
from fundadmin.demo.cast import Firm
from fundadmin.demo.opening import SIZES
from fundadmin.demo.routine import approved, user
from funds import lookup, resolutions
from funds.models import Decision, Fund, Resolution
from oversight import capital
from reports import periodic
from rulebook.calendar import Calendar
from rulebook.income import last_quarter_end, quarter_start
from rulebook.money import ZERO, rounded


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


def _revenue(day: date, first: date, last: date) -> None:
    for fund in Fund.objects.all():
        earned = rounded(Decimal(SIZES[fund.code]) * ((last - first).days + 1) / 20_000)
        values = {"currency": "PLN", "first": first, "last": last, "received": day, "basic": earned, "reserve": ZERO}
        approved(
            income.request_revenue(fund=fund, reference=f"INTEREST-{fund.code}-{last}", by=user("operations"), **values)
        )


def _paid_quarter(day: date) -> None:
    end = last_quarter_end(day)
    _revenue(day, quarter_start(end), end)
    for fund in Fund.objects.all():
        approved(payouts.prepare(fund, by=None))


def _reserve(day: date) -> None:
    _revenue(day, quarter_start(day), day)
    at_bank = balances.sums("asset", account=Account.BANK, fund=lookup.fund_named("CLEARING"))
    cash = -at_bank["PLN",] - 4 * at_bank["EUR",]
    near_the_limit = pln(int(round(cash * Decimal("0.193"), -5)))
    term = {"start": day, "maturity": day + timedelta(days=60), "amount": near_the_limit, "secured": True}
    approved(
        placements.request_placing(
            fund=lookup.fund_named("CLEARING"),
            reference="DEPOSIT-1",
            counterparty="Invented Deposit Bank",
            by=user("operations"),
            **term,
        )
    )


def _margins(day: date) -> None:
    due = Calendar().shift(day, 1)
    rows = [
        (f"K{number}", due, "CLEARING", Firm(number).code, *each)
        for number, each in enumerate([("margin", 420_000), ("mark_to_market", -185_000)], 1)
    ]
    feeds.load({"clearing-amounts": feeds.table("reference due_date fund member kind amount", rows)}, day)


def _reports(day: date) -> None:
    comment = "Invented: cash was held at the bank and in term deposits, and every call was met."
    for fund in Fund.objects.all():
        report = periodic.prepare(fund, *periodic.last_period(day))
        approvals.approve(periodic.propose(report, comment=comment, by=user("board")), by=user("board2"))


def _capital(day: date) -> None:
    """The run of the day before stands in where the demo is too short to hold a month-end."""
    runs = Run.objects.current()
    reference = (runs.filter(month_end=True) or runs).latest("date").date
    lines = Line.objects.filter(date=reference, run__superseded=False)
    rows = [
        (reference, fund, code, required * 3)
        for fund, code, required in lines.values_list("run__fund__code", "membership__code", "required")
    ]
    feeds.load({"exposure-at-default": feeds.table("date fund member amount", rows)}, reference)
    for run in runs.filter(date=reference):
        capital.issue(run)


def _dated_step(day: date) -> None:
    draft = _draft(
        day, "D/8", "Multiplier of the lending fund", "LENDING", "multiplier", "1.8", Calendar().shift(day, 6)
    )
    approvals.approve(resolutions.propose(draft, by=user("board")), by=user("board2"))


EVENTS: dict[int, list[Callable[[date], None]]] = {
    12: [_paid_quarter, members.join],
    10: [members.leave, members.suspend],
    8: [_adopted_resolution, members.refund],
    7: [_reports, members.take_over],
    6: [_reserve, members.coupon],
    5: [default.happens],
    4: [default.closes],
    2: [_capital, _dated_step],
    1: [_open_resolutions, _margins, members.apply, members.withdraw],
}


def midday(day: date, days_left: int) -> None:
    for event in EVENTS.get(days_left, []):
        event(day)
