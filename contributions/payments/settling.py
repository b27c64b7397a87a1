"""Recording which obligations an entry paid, and undoing that."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from django.db.models import Min, Q, Sum
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import register
from collateral.models import Account, Entry, Posting
from collateral.register import Leg
from contributions.models import Obligation, Settlement
from contributions.payments import adjustments, execution, obligations
from contributions.position.dues import Dues
from contributions.references import references_in
from funds import lookup
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook import position
from rulebook.calendar import day_of
from rulebook.money import total
from rulebook.settlement import spread
from rulebook.valuation import PLN

Parts = Sequence[tuple[Obligation, Decimal]]

after_settling: list[Callable[[Obligation, User | None], None]] = []
"""Called for an obligation, other than an adjustment, whose paid amount has changed."""


def legs(parts: Parts) -> list[Leg]:
    return [
        leg for each, amount in parts for leg in register.transfer(each.membership, each.currency, amount, each.account)
    ]


def _with_deposits(settlements: list[Settlement]) -> list[Settlement]:
    """A deposit of PLN and the contribution's calls are the same money, so what pays one counts towards the other."""
    deposit = {"kind": Obligation.Kind.DEPOSIT, "amount_currency": PLN}
    if (
        not any(each.amount.amount > 0 for each in settlements)
        or not Obligation.objects.live().filter(**deposit).exists()
    ):
        return settlements
    dues, added = Dues(), []
    left = {each: each.outstanding.amount for each in dues.obligations.values() if each.currency == PLN}
    for each in settlements:
        if each.obligation in left:
            left[each.obligation] -= each.amount.amount
    for each in (each for each in settlements if each.amount.amount > 0 and each.obligation.currency == PLN):
        on_deposit, group = each.obligation.kind == deposit["kind"], dues.group(each.obligation.membership_id)
        kinds = position.CALLS if on_deposit else [deposit["kind"]] if each.obligation.kind in position.CALLS else []
        waiting = {other: rest for other, rest in left.items() if other.kind in kinds and other.membership in group}
        shares = spread(each.amount.amount, waiting)
        for other, share in shares.items():
            added.append(Settlement(obligation=other, entry=each.entry, amount=pln(share), counted=not on_deposit))
            left[other] -= share
        if on_deposit and (answered := pln(total(shares.values()))):
            each.amount -= answered
            added.append(Settlement(obligation=each.obligation, entry=each.entry, amount=answered, counted=True))
    return [each for each in (*settlements, *added) if each.amount]


def _store(entries: Sequence[Entry], settlements: Sequence[Settlement], by: User | None) -> None:
    Settlement.objects.bulk_create(settlements)
    paid = {each.obligation_id for each in settlements}
    sums = dict(Settlement.objects.filter(obligation__in=paid).values_list("obligation").annotate(Sum("amount")))
    found = Obligation.objects.filter(pk__in=paid).select_related("membership__member", "membership__fund")
    before = {each: {"paid": each.paid.amount, "state": each.state} for each in found.order_by("id")}
    obligations.save(changed := [each for each in before if obligations.set_paid(each, sums[each.pk])])
    for each in (each for each in changed if each.kind not in Obligation.ADJUSTMENTS):
        now = {"paid": each.paid.amount, "state": each.state}
        audit.record(gettext_noop("Payment counted"), each, by=by, before=before[each], **now)
        for react in after_settling:
            react(each, by)
    earliest = dict(
        Posting.objects.filter(entry__in=entries, membership__isnull=False).values_list("fund").annotate(Min("time"))
    )
    for fund in Fund.objects.filter(pk__in=earliest):
        first = min(entries, key=lambda entry: entry.time)
        lookup.note_change(
            fund, day_of(earliest[fund.pk]), phrase(gettext_noop("Movement {reference}"), reference=first.reference)
        )
        adjustments.refresh(fund, at_once=first.reverses_id is not None)


def record(paid: Mapping[Entry, Parts], *, by: User | None) -> None:
    """To be called for every new entry that touches members' accounts, with what it paid, if anything."""
    settlements = [
        Settlement(obligation=each, entry=entry, amount=Money(amount, each.currency))
        for entry, parts in paid.items()
        for each, amount in parts
        if amount
    ]
    _store(list(paid), _with_deposits(settlements), by)


def count(entry: Entry, parts: Parts, *, by: User | None) -> None:
    """An entry that brought something other than the PLN that was asked for pays these all the same."""
    if parts:
        _store(
            [],
            [Settlement(obligation=each, entry=entry, amount=pln(amount), counted=True) for each, amount in parts],
            by,
        )


def book(
    key: str,
    event: str,
    booked: Sequence[Leg],
    parts: Parts = (),
    *,
    by: User | None,
    memo: str = "",
    time: datetime | None = None,
    carrying_out: execution.Shares | None = None,
) -> Entry:
    """A new entry, with the obligations that it pays and the parts of payments that it carries out."""
    entry = register.book(key, event, booked, by=by, memo=memo, time=time)
    execution.record(entry, carrying_out or {}, by=by)
    record({entry: parts}, by=by)
    return entry


def _history(entry: Entry) -> list[Entry]:
    """The entry, its reversal, the reversal of that, and so on."""
    found = [entry]
    while reversal := Entry.objects.filter(reverses=found[-1]).first():
        found.append(reversal)
    return found


def stands(entry: Entry) -> bool:
    return len(_history(entry)) % 2 == 1


def _opposites(history: Sequence[Entry], reversal: Entry) -> list[Settlement]:
    """Cash may have been counted towards later calls since it was booked, and all of that goes with it."""
    first = history[0]
    while first.reverses:
        history, first = [first.reverses, *history], first.reverses
    restoring = len(history) % 2 == 0
    undone = Settlement.objects.filter(entry__in=history[-1:] if restoring else history)
    found: list[Settlement] = []
    for pk, counted, amount in (
        undone.values_list("obligation", "counted").annotate(Sum("amount")).order_by("obligation")
    ):
        each = Obligation.objects.get(pk=pk)
        # What has been paid in another way meanwhile cannot be paid again.
        room = (
            each.amount.amount - each.paid.amount - total(one.amount.amount for one in found if one.obligation == each)
        )
        if share := spread(-amount, {each: room}).get(each) if restoring else -amount:
            found.append(
                Settlement(obligation=each, entry=reversal, amount=Money(share, each.currency), counted=counted)
            )
    return found


def undo(
    entry: Entry,
    *,
    by: User | None,
    time: datetime | None = None,
    key: str = "",
    memo: str = "",
    returned: bool = False,
) -> Entry:
    """Reverses an entry with all that it paid, as of `time` or else from the start.

    A payment that it carried out is at the bank again, unless the bank has `returned` it.
    """
    for shared_out in Entry.objects.filter(key__startswith=f"set-off:{entry.pk}/", reversal=None):
        undo(shared_out, by=by, time=time, returned=returned)
    history = _history(entry)
    last = history[-1]
    moment = min(max(time or last.time, last.time), clock.now())
    booking = register.Booking(
        key or f"reversal:{last.pk}", last.event, moment, register.opposite_legs(last), memo, reverses=last
    )
    [reversal] = register.post([booking], by=by)
    execution.undo(last, reversal, returned=returned, by=by)
    _store([reversal], _opposites(history, reversal), by)
    return reversal


class Payer:
    """Decides what each of a series of movements pays."""

    def __init__(self, rosters: Iterable[Roster], since: datetime | None = None) -> None:
        """Cash that moved from `since` on may pay a call that was superseded before the cash was booked."""
        self.rosters = {roster.fund.pk: roster for roster in rosters}
        self.live: dict[tuple[int, int], list[Obligation]] = defaultdict(list)
        superseded = Q(
            state=Obligation.State.SUPERSEDED, kind__in=Obligation.ADJUSTMENTS, closed__gt=since or clock.now()
        )
        found = Obligation.objects.filter(Q(state__in=Obligation.LIVE) | superseded, membership__fund__in=self.rosters)
        for each in found.select_related("membership").order_by("due", "id"):
            self.live[each.membership.fund_id, each.membership.member_id].append(each)
        self.left = {each: each.payable for own in self.live.values() for each in own}

    def take(self, obligation: Obligation, amount: Decimal) -> Decimal:
        """As much of `amount` as the obligation still waits for."""
        left = self.left.setdefault(obligation, obligation.payable)
        share = total(spread(amount, {obligation: left}).values())
        self.left[obligation] -= share
        return share

    def pay(
        self, membership: Membership, asset: str, quantity: Decimal, reference: str, time: datetime
    ) -> tuple[str, Parts]:
        """The account to book it on, and its parts: the obligation that it names or equals, or else the oldest."""
        own = [
            each
            for each in self.live[membership.fund_id, membership.member_id]
            if each.currency == asset and self.left[each] * quantity > 0 and (not each.closed or time < each.closed)
        ]
        if len({each.membership for each in own} | {membership}) > 1:
            group = self.rosters[membership.fund_id].contribution_of(membership.code, day_of(time))[1]
            own = [each for each in own if each.membership in group]
        named = [each for each in own if each.reference in references_in(reference)]
        equal = [each for each in own if self.left[each] == quantity and each.issued <= time]
        chosen = next(iter(named or sorted(equal, key=lambda each: each.account != Account.CONTRIBUTION)), None)
        if chosen and chosen.account != Account.CONTRIBUTION and abs(quantity) <= abs(self.left[chosen]):
            return chosen.account, [(chosen, self.take(chosen, quantity))]
        waiting = {
            each: self.left[each]
            for each in sorted(own, key=lambda each: each != chosen)
            if each.account == Account.CONTRIBUTION
            and (each.issued <= time or each.kind == Obligation.Kind.FIRST or each == chosen)
        }
        return Account.CONTRIBUTION, [
            (each, self.take(each, share)) for each, share in spread(quantity, waiting).items()
        ]
