"""A run's calls and refunds, and keeping all that is owed in step with what has happened since."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import datetime
from decimal import Decimal

from django.db.models import Q, Sum

from backoffice import clock
from backoffice.models import User
from collateral import register
from collateral.models import Account, Event
from contributions.models import Line, Obligation, Run, Settlement
from contributions.payments import obligations, squaring, staleness
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from funds.models import Fund
from participants.roster import Roster
from rulebook import gate, settlement
from rulebook.books import RULEBOOKS
from rulebook.money import ZERO
from rulebook.valuation import PLN

_Kind = Obligation.Kind
_postponed: ContextVar[set[Fund] | None] = ContextVar("postponed", default=None)


def _join_contribution(obligation: Obligation) -> None:
    """What a defaulter was to receive stays in the fund, unless the bank already has it."""
    if not Dues()[obligation].at_bank:
        legs = [
            register.of_member(
                obligation.membership, obligation.currency, sign * obligation.outstanding.amount, account
            )
            for sign, account in ((1, Account.PAYABLE), (-1, Account.CONTRIBUTION))
        ]
        register.book(f"set-off:{obligation}/{register.last_entry()}", Event.SET_OFF, legs, by=None)
        obligations.cancel([obligation], by=None)


def _follow_holds(roster: Roster) -> None:
    outgoing, holding, changed = (
        Obligation.objects.live().filter(membership__fund=roster.fund, amount__lt=0),
        Holding(),
        [],
    )
    groups = {
        each.pk: (roster.memberships[code], group)
        for code, group in roster.contributions(clock.today()).items()
        for each in group
    }
    for each in outgoing.order_by("id"):
        contribution = groups[each.membership_id]
        if each.account == Account.PAYABLE and holding.in_default(*contribution):
            _join_contribution(each)
        held = gate.hold(holding.of(roster, *contribution), each.kind) is not None
        if each.state in Obligation.LIVE and obligations.withhold(each, held):
            changed.append(each)
    obligations.save(changed)


def _refresh(roster: Roster) -> None:
    squaring.square(roster)
    _follow_holds(roster)
    staleness.review()


def refresh(fund: Fund, *, at_once: bool = False) -> None:
    """To be called after anything that moves a contribution's assets, or changes what holds them."""
    if (postponed := _postponed.get()) is None or at_once:
        _refresh(Roster(fund))
    else:
        postponed.add(fund)


@contextmanager
def refreshing_once() -> Iterator[None]:
    """For a series of bookings, such as a statement's."""
    funds: set[Fund] = set()
    token = _postponed.set(funds)
    try:
        yield
    finally:
        _postponed.reset(token)
    for fund in sorted(funds, key=lambda each: each.pk):
        refresh(fund)


def _arrears(run: Run, calls: Sequence[Obligation]) -> dict[str, list[tuple[datetime, Decimal]]]:
    """By code, what was overdue as the run saw it. What it did not see counts towards its own calls instead."""
    seen = Q(entry__time__lt=run.cutoff, entry__lte=run.last_entry)
    paid = dict(Settlement.objects.filter(seen, obligation__in=calls).values_list("obligation").annotate(Sum("amount")))
    found: dict[str, list[tuple[datetime, Decimal]]] = defaultdict(list)
    moment = clock.now() if run.version > 1 else run.cutoff
    for each in calls:
        moment_of = max(moment, each.issued) if each.cause_id else moment
        found[each.membership.code] += settlement.overdue(
            each.amount.amount, paid.get(each.pk, ZERO), each.due, each.inherited, moment_of
        )
    return found


def _outlives(obligation: Obligation, run: Run, codes: set[str]) -> bool:
    """What the run's adjustments do not allow for stays owed under its own reference."""
    if obligation.cause is None or obligation.state not in Obligation.LIVE:
        return False
    if obligation.currency != PLN or obligation.membership.code not in codes:
        return obligation.kind in (_Kind.RECEIVABLE, _Kind.EXCESS)
    return not run.saw(obligation.cause.pk, obligation.cause.time)


def issue(run: Run, lines: Sequence[Line], *, by: User | None, due: datetime | None = None) -> None:
    """The run's calls and refunds take the place of the earlier ones, and inherit what was overdue.

    A correction leaves alone those that it does not change, and while updates are suspended all stay as they are.
    """
    if not (run.updates or RULEBOOKS[run.rulebook].monthly):
        return refresh(run.fund)
    standing = Obligation.objects.filter(membership__fund=run.fund, closed=None, kind__in=Obligation.ADJUSTMENTS)
    earlier = list(standing.select_related("membership", "cause", "line").defer("line__stored").order_by("id"))
    own = {each.membership_id: each for each in earlier if each.line and each.line.date == run.date}
    kept, changing = set(), []
    for line in lines:
        if (same := own.get(line.membership_id)) and same.amount == line.adjustment and same.due >= run.due:
            same.line = line
            kept.add(same)
        elif line.adjustment:
            changing.append(line)
    codes = {code for line in lines for code in line.stored["codes"]}
    replaced = [each for each in earlier if each not in kept and not _outlives(each, run, codes)]
    owed_then = [each for each in replaced if each.cause is None or run.saw(each.cause.pk, each.cause.time)]
    late, new = _arrears(run, [each for each in owed_then if each.amount.amount > 0]), []
    for each in replaced:
        obligations.supersede(each)
    obligations.save([*replaced, *kept])
    for line in changing:
        amount = line.adjustment.amount
        kind = _Kind.CALL if amount > 0 else _Kind.REFUND
        new.append(
            Obligation(membership=line.membership, kind=kind, amount=line.adjustment, due=due or run.due, line=line)
        )
        inherited = settlement.arrears(part for code in line.stored["codes"] for part in late[code])
        new[-1].inherit(settlement.oldest(inherited, amount))
    obligations.issue(new, by=by)
    return refresh(run.fund)


def of_line(line: Line) -> Obligation | None:
    """A statement's call or refund. A correction that left it unchanged has taken it over."""
    later = Obligation.objects.filter(
        membership=line.membership_id, line__date=line.date, line__gte=line, amount=line.adjustment
    )
    return later.order_by("id").first()
