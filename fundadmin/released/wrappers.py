"""Thin wrappers for released names whose successors take or return something else. `table.NAMES` points at them.

This module is imported when one is first used, and may import from any package.
"""

from collections.abc import Iterable, Sequence
from datetime import date, datetime
from decimal import Decimal

from django.db.models import F, Q, QuerySet, Sum

from backoffice import tokens
from backoffice.models import User
from collateral import balances
from collateral.models import Entry
from contributions.bank import at_bank, matching, recognition, repeats
from contributions.bank.records import Statement
from contributions.bank.told import Told
from contributions.models import BankEntry, Batch, Obligation, Payment, PaymentPart, Settlement
from contributions.payments import adjustments, execution, netting, obligations, staleness
from contributions.payments.settling import Parts
from contributions.position import positions
from contributions.position.dues import Dues
from contributions.position.holds import Holding
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook.money import ZERO, split, within
from waterfall import drawing, house
from waterfall.places import Amounts, by_code
from waterfall.standing import Standing


def free(group: Sequence[Membership]) -> balances.Holdings:
    return {asset: held for asset, held in positions.of(group[0]).counting.items() if held > 0} if group else {}


def late_from_start(self: Obligation, moment: datetime) -> tuple[Decimal, datetime]:
    return (self.amount if moment > self.due else self.late_amount).amount, self.late_since or self.due


def with_codes(found: QuerySet[Obligation]) -> QuerySet[Obligation]:
    return found.select_related("membership__member").annotate(codes=F("line__stored__codes")).order_by("id")


def nets_of(obligations: Iterable[Obligation], day: date) -> list[netting.Net]:
    wanted, nets = set(obligations), netting.nets(day)
    for net in nets:
        net.parts = [part for part in net.parts if part[0] in wanted]
    return [net for net in nets if net.parts]


PAYABLE = (Obligation.State.OPEN, Obligation.State.PART_PAID)


def standing_adjustments(fund: Fund) -> list[Obligation]:
    standing = Obligation.objects.filter(membership__fund=fund, closed=None, line__isnull=False)
    return list(with_codes(standing).annotate(run_id=F("line__run")))


def count_cash(adjustments: Sequence[Obligation], before: datetime | None = None) -> list[Obligation]:
    settled = Settlement.objects.filter(Q(entry__time__lt=before) if before else Q(), obligation__in=adjustments)
    sums = dict(settled.values_list("obligation").annotate(Sum("amount")))
    return [each for each in adjustments if obligations.set_paid(each, sums.get(each.pk, ZERO))]


def recount_superseded(fund: Fund, times: Sequence[datetime]) -> None:
    adjustments.refresh(fund)


def opposite(entry: Entry) -> Parts:
    return [(each.obligation, -each.amount.amount) for each in entry.settlements.filter(counted=False)]


def live_parts(payment: Payment) -> list[PaymentPart]:
    return [part for part in execution.unmoved(payment) if part.left]


def take_off(payment: Payment, parts: Parts, *, by: User | None) -> None:
    """The latest entry that paid each obligation is taken to have carried out the payment."""
    for part in live_parts(payment):
        share = within(dict(parts).get(part.obligation, ZERO), part.left.amount)
        if share and (settlement := part.obligation.settlements.order_by("id").last()):
            execution.record(settlement.entry, {part: share}, by=by)


def take(
    self: at_bank.Sent, membership: Membership, asset: str, quantity: Decimal, time: datetime
) -> tuple[Payment, Parts] | None:
    shares = self.equal_to(membership, asset, quantity, time)
    return (next(iter(shares)).payment, [(part.obligation, each) for part, each in shares.items()]) if shares else None


def count(self: at_bank.Sent, paid: Parts, *, by: User | None) -> None:
    for payment in {part.payment for part in self.holding(paid)}:
        take_off(payment, paid, by=by)


def executed(entry: Entry, payment: Payment, parts: Parts, *, by: User | None) -> None:
    shares = {part: dict(parts)[part.obligation] for part in live_parts(payment) if part.obligation in dict(parts)}
    if len(parts) > 1:
        at_bank.share_out(entry, shares, parts, by=by)
    else:
        execution.record(entry, shares, by=by)


def is_sent(part: PaymentPart) -> bool:
    return part.payment.batch.state == Batch.State.SENT


class Underway:
    def __init__(self, **lookup: object) -> None:
        self.parts = list(PaymentPart.objects.filter(**lookup).exclude(left=0).order_by("id"))
        self._dues = Dues()

    def own(self, obligation: Obligation) -> PaymentPart | None:
        return next((part for part in reversed(self.parts) if part.obligation_id == obligation.pk), None)

    def sent(self, obligation: Obligation) -> list[PaymentPart]:
        return [part for part in self._dues.sent_for(obligation) if part in self.parts]

    def earlier(self, obligation: Obligation) -> list[PaymentPart]:
        return [part for part in self.sent(obligation) if part.obligation_id != obligation.pk]


def held_by_default(roster: Roster, last_day: date) -> bool:
    return Holding().keeps_in(roster, (), last_day)


DEDICATED = {layer: name for layer, name in house.PARAMETERS.items() if layer != "own_capital"}


def split_between(amount: Decimal, weights: Amounts) -> dict[Membership, Decimal]:
    parts = split(amount, by_code(weights))
    return {payer: parts[payer.code] for payer in weights if parts[payer.code]}


def from_house(state: Standing, layer: str, amount: Decimal, by: User | None) -> None:
    """The facts decide what a layer gives, so this draws what is due rather than `amount`."""
    drawing.settle(by=by, closing=state.part.case if layer == "uncovered" else None)


def on_payment(obligation: Obligation, by: User | None) -> None:
    adjustments.refresh(obligation.membership.fund)


def use(header: str) -> tuple[User | None, int]:
    token, wait = tokens.present(header)
    return token.user if token else None, wait


def receive(entries: Sequence[tuple[BankEntry, Sequence[tuple[Decimal, str]]]], *, by: User | None) -> None:
    rows, matcher = [entry for entry, _details in entries], recognition.Matcher(by)
    matching.arrive(rows, by=by)
    recognition.note_batches(rows, by=by)
    with adjustments.refreshing_once():
        for entry, details in entries:
            for amount, text in details or [(entry.amount.amount, entry.text)]:
                matcher.match(entry, amount, text)
    staleness.review()


def unknown(entries: list[BankEntry], statement: Statement) -> list[BankEntry]:
    return [each.entry for each in repeats.sort_out([Told(entry, statement) for entry in entries]).new]
