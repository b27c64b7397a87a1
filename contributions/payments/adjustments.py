"""A run's calls and refunds, and keeping all that is owed in step with what has happened since."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from django.db.models import Q, Sum

from backoffice import clock
from backoffice.models import User
from collateral import register
from collateral.models import Account, Event
from contributions.models import Exit, Instruction, Line, Obligation, Run, Settlement
from contributions.payments import obligations, squaring, staleness
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook import gate, settlement
from rulebook.books import RULEBOOKS
from rulebook.money import ZERO
from rulebook.position import CLEARED, SET_ASIDE
from rulebook.valuation import PLN

_Kind = Obligation.Kind


@dataclass
class _Postponed:
    strictly: bool
    funds: set[Fund] = field(default_factory=set)


_postponed: ContextVar[_Postponed | None] = ContextVar("postponed", default=None)


follow_ups: list[Callable[[Roster], None]] = []
"""Upper layers' work that each change of a fund calls for. It comes before the squaring, and may book entries."""


def _join_contribution(obligation: Obligation) -> None:
    legs = [
        register.of_member(obligation.membership, obligation.currency, sign * obligation.outstanding.amount, account)
        for sign, account in ((1, obligation.account), (-1, Account.CONTRIBUTION))
    ]
    register.book(f"set-off:{obligation}/{register.last_entry()}", Event.SET_OFF, legs, by=None)


def _outgoing(roster: Roster, kinds: Sequence[str] = ()) -> Iterator[tuple[Obligation, Membership, list[Membership]]]:
    live = Obligation.objects.live().filter(membership__fund=roster.fund, amount__lt=0).order_by("id")
    found = list(live.filter(kind__in=kinds) if kinds else live)
    groups = roster.contributions(clock.today()) if found else {}
    payers = {each.pk: code for code, group in groups.items() for each in group}
    for each in found:
        yield each, roster.memberships[payers[each.membership_id]], groups[payers[each.membership_id]]


def _take_back(roster: Roster) -> None:
    """What a defaulter was to receive stays in the fund, and so does the refund of a leaver that a default holds.

    What the bank already has stays only if the bank does not pay it.
    """
    holding = Holding()
    for each, payer, group in _outgoing(roster, (*SET_ASIDE, *CLEARED, _Kind.REPAYMENT, _Kind.WITHDRAWAL)):
        is_exit = each.kind == _Kind.EXIT
        kept = holding.in_default(payer, group) or (is_exit and holding.held_leaver(roster, payer, group))
        if not kept or Dues()[each].at_bank:
            continue
        if each.kind in (*SET_ASIDE, _Kind.REPAYMENT):
            _join_contribution(each)
        obligations.cancel([each], by=None)
        Instruction.objects.filter(obligation=each).update(state=Instruction.State.CANCELLED, closed=clock.now())
        if is_exit:
            Exit.objects.filter(membership__in=group).update(deadline=None)


def _follow_holds(roster: Roster) -> None:
    holding = Holding()
    held = {each: gate.hold(holding.of(roster, payer, group), each.kind) for each, payer, group in _outgoing(roster)}
    obligations.save([each for each, bar in held.items() if obligations.withhold(each, bar is not None)])


def _refresh(fund: Fund) -> None:
    roster = Roster(fund)
    _take_back(roster)
    with refreshing_once(but=fund):
        for follow_up in follow_ups:
            follow_up(roster)
        squaring.square(roster)
        _follow_holds(roster)
    staleness.review()


def refresh(fund: Fund, *, at_once: bool = False) -> None:
    """To be called after anything that moves a contribution's assets, or changes what holds them."""
    if (postponed := _postponed.get()) is None or (at_once and not postponed.strictly):
        _refresh(fund)
    else:
        postponed.funds.add(fund)


@contextmanager
def refreshing_once(*, strictly: bool = False, but: Fund | None = None) -> Iterator[None]:
    """For a series of bookings, such as a statement's. Unless `strictly`, a return is still followed up at once."""
    outer = _postponed.get()
    postponed = _Postponed(strictly or but is not None or bool(outer and outer.strictly))
    token = _postponed.set(postponed)
    try:
        yield
    finally:
        _postponed.reset(token)
    for fund in sorted(postponed.funds - {but}, key=lambda each: each.pk):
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
