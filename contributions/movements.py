"""The `movements` file: transfers that have already happened."""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.urls import reverse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import trails
from backoffice.db import books
from backoffice.formats import fill
from backoffice.intake.columns import Column
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.table import Table
from backoffice.models import Role, User
from backoffice.phrases import Phrase, phrase, say
from collateral import register
from collateral.files import ASSET_COLUMN, asset_resolver
from collateral.models import Account, Entry, Event, Posting, quantity_of
from contributions import reversals
from contributions.bank import at_bank, reconciliation
from contributions.models import Allocation, Instruction
from contributions.payments import adjustments, execution, settling
from contributions.references import references_in
from funds import lookup
from participants import notices
from participants.models import Member, Membership
from participants.roster import MEMBER_COLUMN, Roster, resolve_members
from rulebook.calendar import day_of
from rulebook.money import total
from rulebook.valuation import CASH


@dataclass(frozen=True)
class Movement:
    reference: str
    time: datetime
    membership: Membership
    asset: str
    quantity: Decimal
    memo: str = ""

    @property
    def key(self) -> str:
        return f"movement:{self.reference}"


flags: list[Callable[[Movement, Roster], Phrase | None]] = []
"""Each says why its rules would have refused a movement; registered by the workflow that has those rules."""
after_booking: list[Callable[[Sequence[tuple[Movement, Entry]]], None]] = []


def _flag(movement: Movement, roster: Roster) -> Phrase | None:
    return next(filter(None, (check(movement, roster) for check in flags)), None)


@dataclass(frozen=True)
class _Plan:
    account: str
    paid: settling.Parts
    carrying_out: execution.Shares
    whole_net: bool = False


def _deliveries(movements: Sequence[Movement]) -> set[str]:
    """The references of those that deliver securities which a default has already swapped or sold."""
    released = Instruction.objects.filter(origin__in=Instruction.EXCHANGES, state=Instruction.State.RELEASED)
    waiting = Counter(released.values_list("membership__fund", "membership__member", "asset", "quantity"))
    found = set()
    for each in movements:
        if waiting[key := (each.membership.fund_id, each.membership.member_id, each.asset, each.quantity)]:
            waiting[key] -= 1
            found.add(each.reference)
    return found


def _plan(movement: Movement, payer: settling.Payer, sent: at_bank.Sent, delivering: Collection[str]) -> _Plan:
    """A movement that equals a payment at the bank is that payment."""
    if movement.quantity < 0 and movement.asset not in CASH and movement.reference in delivering:
        return _Plan(Account.IN_SETTLEMENT, [], {})
    what = (movement.membership, movement.asset, movement.quantity)
    if shares := sent.equal_to(*what, movement.time):
        paid = [(part.obligation, payer.take(part.obligation, amount)) for part, amount in shares.items()]
        first, settles = paid[0]
        if (
            len(paid) == 1
            and first.membership == movement.membership
            and (settles == movement.quantity or first.account == Account.CONTRIBUTION)
        ):
            return _Plan(first.account, paid, shares)
        return _Plan(Account.CLEARING, paid, shares, whole_net=True)
    account, settled = payer.pay(*what, movement.reference, movement.time)
    exact = total(amount for _each, amount in settled) == movement.quantity
    shares = sent.completed(each for each, _amount in settled if exact and not payer.left[each])
    return _Plan(account, settled, {**shares, **sent.holding(settled, references_in(movement.reference))})


@books()
def book(movements: Sequence[Movement], *, by: User | None, event: str = Event.MOVEMENT) -> list[Entry]:
    """Books what has happened, flags what the rules would have refused, and lets cash settle what it pays."""
    rosters = {fund: Roster(fund) for fund in {each.membership.fund for each in movements}}
    movements = sorted(movements, key=lambda each: each.time)
    payer = settling.Payer(rosters.values(), movements[0].time if movements else None)
    booked = dict(
        Posting.objects.filter(entry__key__in=[each.key for each in movements], membership__isnull=False).values_list(
            "entry__key", "account"
        )
    )
    bookings, sent, plans = [], at_bank.Sent(), {}
    delivering = _deliveries(movements)
    for each in movements:
        account, flag = booked.get(each.key), None
        if account is None:
            plan = plans[each.key] = _plan(each, payer, sent, delivering)
            account, flag = plan.account, None if plan.paid else _flag(each, rosters[each.membership.fund])
        legs = register.transfer(each.membership, each.asset, each.quantity, account)
        bookings.append(register.Booking(each.key, event, each.time, legs, each.memo, flag))
    entries = {entry.key: entry for entry in register.post(bookings, by=by)}
    with adjustments.refreshing_once():
        singles = {entry: plans[key] for key, entry in entries.items() if not plans[key].whole_net}
        for entry, plan in singles.items():
            execution.record(entry, plan.carrying_out, by=by)
        settling.record({entry: plan.paid for entry, plan in singles.items()}, by=by)
        for entry in (entry for entry in entries.values() if entry not in singles):
            at_bank.share_out(entry, plans[entry.key].carrying_out, plans[entry.key].paid, by=by)
    for react in after_booking:
        react([(each, entries[each.key]) for each in movements if each.key in entries])
    return list(entries.values())


def _on_statements(movements: Sequence[Movement]) -> set[str]:
    """The keys of those that a bank entry has booked already: the same day, member and amount, under their reference."""
    references = [each.reference for each in movements if each.asset in CASH]
    quoted = Q(bank_entry__bank_reference__in=references) | Q(bank_entry__reference__in=references)
    matches = Allocation.objects.filter(quoted, undone=False, entry__event=Event.PAYMENT)
    fields = ("bank_entry__date", "entry__postings__membership__member", "amount_currency", "amount")
    seen = {
        row
        for name in ("bank_entry__bank_reference", "bank_entry__reference")
        for row in matches.values_list(name, *fields)
    }
    return {
        each.key
        for each in movements
        if (each.reference, day_of(each.time), each.membership.member_id, each.asset, each.quantity) in seen
    }


_WITH_ITS_FILE = "/file"


def _freed(movements: Sequence[Movement]) -> list[Movement]:
    """A reference whose file was undone is booked anew. One that was reversed on its own is not, if a feed repeats it."""
    found = list(movements)
    undone = set(
        Entry.objects.filter(event=Event.MOVEMENT, reversal__key__endswith=_WITH_ITS_FILE).values_list("key", flat=True)
    )
    for index, each in enumerate(found):
        use = 1
        while found[index].key in undone:
            use += 1
            found[index] = replace(each, reference=f"{each.reference}~{use}")
    return found


def _undo(undoing: Undoing) -> None:
    booked = Entry.objects.filter(pk__in=trails.ids(undoing.trail(), "entries"), reversal=None).order_by("-id")
    members = list(Member.objects.filter(memberships__in=Posting.objects.filter(entry__in=booked).values("membership")))
    with adjustments.refreshing_once(strictly=True):
        for entry in booked:
            reversals.take_back(entry, reason=undoing.reason, by=undoing.by, key=f"reversal:{entry.pk}{_WITH_ITS_FILE}")
    text = phrase(gettext_noop("Movements that were booked for you in error have been reversed."))
    notices.tell(members, text, reverse("register"), topic=notices.Topic.CORRECTION)


def _store(table: Table, intake: Intake) -> None:
    report, rosters = intake.report, resolve_members(table)
    table.resolve("asset", asset_resolver(*CASH))
    table.distinct("reference")
    movements, numbers = [], []
    for row in table.rows():
        movement = Movement(row.reference, row.time, rosters[row.fund].memberships[row.member], row.asset, row.quantity)
        if row.quantity_unit not in (None, row.asset):
            report.problem(row.row, "quantity", _("The sign {unit} does not belong here."), unit=row.quantity_unit)
        elif row.asset not in CASH and row.quantity % 1:
            report.problem(row.row, "quantity", _("Bonds are held in whole numbers, not fractions."))
        else:
            movements.append(movement)
            numbers.append(row.row)
    report.stop_if_problems()
    movements = _freed(movements)
    rows = {each.key: number for each, number in zip(movements, numbers, strict=True)}
    stated = _on_statements(movements)
    try:
        entries = book([each for each in movements if each.key not in stated], by=intake.by)
    except register.Rejected as rejected:
        for key, (field, cause) in rejected.causes.items():
            report.problem(rows[key], field, cause)
        return
    intake.trail.note("entries", entries)
    report.added, report.unchanged = len(entries), len(movements) - len(entries)
    for entry in entries:
        if entry.flag:
            report.warn(
                _("{reference} is booked and flagged: {cause}"), reference=entry.reference, cause=say(entry.flag)
            )
    for reference in reconciliation.perhaps_twice(entries):
        report.warn(
            _("{reference} has the day, member and amount of a bank entry that is already booked."), reference=reference
        )
    new, sums = {entry.key for entry in entries}, defaultdict[tuple[str, str], Decimal](Decimal)
    for each in movements:
        if each.key in new:
            sums[each.membership.fund.code, each.asset] += each.quantity
    for (fund, asset), quantity in sorted(sums.items()):
        report.total(fill(_("Net change of {asset} in {fund}"), asset=asset, fund=fund), quantity_of(asset, quantity))


def _export() -> Iterator[list[Any]]:
    """Everything that reached or left a contribution, however it was booked."""
    postings = Posting.objects.filter(account=Account.CONTRIBUTION).order_by("time", "entry__key", "id")
    legs: Counter[str] = Counter()
    fields = ("entry__key", "time", "fund__code", "membership__code", "asset", "quantity")
    for key, time, fund, code, asset, quantity in postings.values_list(*fields).iterator():
        legs[key] += 1
        name = key.removeprefix("movement:") + (f"#{legs[key]}" if legs[key] > 1 else "")
        yield [name, time, fund, code, asset, quantity if asset in CASH else Decimal(int(quantity))]


MOVEMENTS = Kind(
    name="movements",
    label=_("Movements of cash and bonds"),
    order=80,
    columns=[
        Column(
            "reference", aliases=("referencja", "numer referencyjny", "identyfikator", "numer", "ref"), max_length=120
        ),
        Column("time", "datetime", ("czas", "data i czas", "data i godzina", "data")),
        lookup.FUND_COLUMN,
        MEMBER_COLUMN,
        ASSET_COLUMN,
        Column("quantity", "number", ("ilość", "liczba", "kwota"), units=CASH),
    ],
    store=_store,
    export=_export,
    undo=_undo,
    example=["M0001", "2025-07-31 08:15", "OTC", "0901", "PLN", "1000000.00"],
    approver=Role.OPERATIONS,
)
