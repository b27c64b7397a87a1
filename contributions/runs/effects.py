"""What an action does to members' money, found by carrying it out, looking, and rolling it back.

So no action needs an account of its own effect, and the account cannot differ from what approval will do.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from django.db.models import Max, Min

from backoffice import clock
from backoffice.db import rehearsal
from collateral import balances
from collateral.models import Account
from contributions.bank import queue
from contributions.models import Batch, Instruction, Payment, Run, StressDay
from contributions.position.dues import Dues
from contributions.runs import corrections, publish
from contributions.runs.gather import Exposures, gather
from funds.models import Fund, InputChange
from participants.models import Membership, Notice
from participants.roster import Roster
from rulebook import run as rules
from rulebook.money import ZERO

_COMPARED_AT_ONCE = 10
_OUTSIDE = (Account.BANK, Account.DEPOSITORY)


class Holder(NamedTuple):
    """Plain values, since a rehearsal's rows are gone when it is shown."""

    fund: str
    code: str
    name: str
    member: int


class Owed(NamedTuple):
    holder: Holder
    kind: str
    currency: str


class Settled(NamedTuple):
    required: Decimal
    adjustment: Decimal


@dataclass
class _State:
    holders: dict[int, Holder]
    held: dict[tuple[int | None, int | None, str, str], Decimal]
    """By fund, membership, account and asset."""
    owed: dict[Owed, Decimal]
    beyond: set[str]
    instructions: dict[int, tuple[int, str]]
    batches: dict[str, str]
    unmatched: int


def _state() -> _State:
    fields = ("pk", "fund__code", "code", "member__name", "member")
    holders = {pk: Holder(*rest) for pk, *rest in Membership.objects.values_list(*fields)}
    dues, owed = Dues(), dict[Owed, Decimal]()
    for each in dues.obligations.values():
        key = Owed(holders[each.membership_id], each.kind, each.currency)
        owed[key] = owed.get(key, ZERO) + each.outstanding.amount
    open_ones = Instruction.objects.filter(state__in=Instruction.OPEN)
    return _State(
        holders,
        balances.sums("fund", "membership", "account", "asset"),
        owed,
        {part.payment.reference for each, due in dues.items() if due.beyond for part in dues.parts_at_bank(each)},
        {pk: (holder, state) for pk, holder, state in open_ones.values_list("pk", "membership", "state")},
        dict(Batch.objects.filter(state__in=Batch.UNSENT).values_list("reference", "state")),
        queue.waiting().count(),
    )


def _next_run(fund: Fund, since: date) -> tuple[date, dict[str, Settled] | None] | None:
    """The first run that a change from that day reaches, on the latest stress results and prices."""
    if (last := publish.latest_run(fund)) is None:
        return None
    roster = Roster(fund)
    calendar = roster.timeline.calendar
    day = calendar.on_or_after(max(since, calendar.shift(last.date, 1)))
    gathered = gather(roster, day)
    stored = StressDay.objects.filter(fund=fund, superseded=False, date__lte=day).order_by("-date")
    terms = gathered.inputs.terms
    length, ids = terms.get("window_days"), stored.values_list("pk", flat=True)
    window = Exposures().window(list(ids[:length])[::-1], terms.book.monthly)
    try:
        if window[-1].day < day:
            window = [*window, replace(window[-1], day=day)][-length:]
        lines = rules.compute(gathered.inputs, window).lines if gathered.inputs.positions else ()
    except LookupError:
        return day, None
    return day, {line.code: Settled(line.requirement.amount, line.adjustment.amount) for line in lines}


@dataclass
class NextRun:
    fund: str
    day: date
    lines: list[tuple[Holder, Settled | None, Settled | None]] | None
    """Those that change, without the action and with it. None if the run lacks a price or stress results."""


@dataclass
class Overtaken:
    """A fund's published runs that would no longer come out the same."""

    fund: str
    since: date
    runs: int
    calls: list[tuple[date, Holder, Decimal, Decimal]] | None
    """None where there are too many runs to compare at once."""


@dataclass
class Effect:
    held: list[tuple[Holder | str, str, str, Decimal, Decimal]]
    """Whose (a fund's code for its own accounts), account, asset, before and after."""
    owed: list[tuple[Owed, Decimal, Decimal]]
    next_runs: list[NextRun]
    overtaken: list[Overtaken]
    stale: list[str]
    at_bank: list[str]
    """Payments that the bank has, and that would no longer be owed."""
    queued: int
    told: list[str]
    members: set[int]
    """All that it concerns."""


def _overtaken(fund: Fund, since: date, named: dict[tuple[str, str], Holder]) -> Overtaken | None:
    reached = Run.objects.current().filter(fund=fund, date__gte=since)
    if (count := reached.count()) > _COMPARED_AT_ONCE:
        return Overtaken(fund.code, reached.earliest("date").date, count, None)
    found = list(corrections.differences(fund, since)) if count else []
    calls = [
        (each.run.date, named[fund.code, code], *pair)
        for each in found
        for code, pair in each.adjustments().items()
        if (fund.code, code) in named
    ]
    return Overtaken(fund.code, found[0].run.date, len(found), calls) if found else None


def _compared(before: _State, after: _State) -> Effect:
    holders, codes = before.holders | after.holders, dict(Fund.objects.values_list("pk", "code"))
    held = [
        (holders[holder] if holder else codes.get(fund or 0, ""), account, asset, old, new)
        for fund, holder, account, asset in before.held | after.held
        if account not in _OUTSIDE
        and (old := before.held.get((fund, holder, account, asset), ZERO))
        != (new := after.held.get((fund, holder, account, asset), ZERO))
    ]
    owed = [
        (key, old, new)
        for key in sorted(before.owed | after.owed)
        if (old := before.owed.get(key, ZERO)) != (new := after.owed.get(key, ZERO))
    ]
    moved = [reference for reference, state in before.batches.items() if after.batches.get(reference) != state]
    stale = list(Batch.objects.filter(reference__in=moved, state=Batch.State.STALE).values_list("reference", flat=True))
    paid = Payment.objects.filter(batch__reference__in=set(moved) - set(stale), parts__amount__lt=0)
    members = {
        *(holder.member for holder, *_rest in held if isinstance(holder, Holder)),
        *(key.holder.member for key, *_rest in owed),
        *(holders[holder].member for _pk, (holder, _state) in before.instructions.items() ^ after.instructions.items()),
        *paid.values_list("account__member", flat=True),
    }
    held.sort(key=lambda row: (isinstance(row[0], str), str(row[0]), row[1], row[2]))
    return Effect(
        held,
        owed,
        [],
        [],
        stale,
        sorted(after.beyond - before.beyond),
        max(after.unmatched - before.unmatched, 0),
        [],
        members,
    )


def _reached(before: _State, after: _State, last_change: int) -> dict[Fund, date]:
    """The funds whose runs it may change, and from when."""
    changes = InputChange.objects.filter(pk__gt=last_change).values_list("fund").annotate(Min("since"))
    instructed = [holder for _pk, (holder, _state) in before.instructions.items() ^ after.instructions.items()]
    funds = dict.fromkeys(
        Membership.objects.filter(pk__in=instructed).values_list("fund", flat=True), clock.today()
    ) | dict(changes)
    return {fund: funds[fund.pk] for fund in Fund.objects.filter(pk__in=funds)}


def of(carry_out: Callable[[], object]) -> Effect:
    """The caller holds the books, so that nothing else changes meanwhile."""
    before = _state()
    last_change, last_notice = (
        model.objects.aggregate(last=Max("id", default=0))["last"] for model in (InputChange, Notice)
    )
    with rehearsal():
        carry_out()
        after = _state()
        effect, reached = _compared(before, after), _reached(before, after, last_change)
        named = {(each.fund, each.code): each for each in (*before.holders.values(), *after.holders.values())}
        effect.told = sorted(set(Notice.objects.filter(pk__gt=last_notice).values_list("member__name", flat=True)))
        effect.overtaken = [found for fund, since in reached.items() if (found := _overtaken(fund, since, named))]
        with_it = {fund: _next_run(fund, since) for fund, since in reached.items()}
    for fund, since in reached.items():
        if (first := _next_run(fund, since)) is None or (second := with_it[fund]) is None:
            continue
        day, old, new = *first, second[1]
        if new is None or old is None:
            effect.next_runs.append(NextRun(fund.code, day, None))
        elif changed := [code for code in sorted(old | new) if old.get(code) != new.get(code)]:
            effect.next_runs.append(
                NextRun(fund.code, day, [(named[fund.code, code], old.get(code), new.get(code)) for code in changed])
            )
    return effect
