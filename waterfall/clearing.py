"""Paying what the fund gives to the clearing system. KDPW_CCP pays its own layers from its own account."""

from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import Phrase, joined, phrase
from collateral import register
from collateral.models import Account, Event, Posting
from collateral.register import Leg
from contributions.assets import instructions
from contributions.models import Instruction
from contributions.payments import iso20022, obligations
from participants import bank_accounts
from rulebook.money import ZERO, total
from rulebook.valuation import PLN
from waterfall import exchanges, transfers
from waterfall.facts import FROM_MEMBERS
from waterfall.models import Part, Transfer
from waterfall.standing import Standing, summed

_Kind = Transfer.Kind
_CREDITOR = "KDPW_CCP clearing system"


def owed(part: Part) -> Decimal:
    """What the fund has given and no payment covers yet. Below zero where the clearing system has had too much."""
    given = summed(part.draws.filter(layer__in=FROM_MEMBERS))
    return given + summed(part.transfers.filter(kind__in=(_Kind.CLEARING, _Kind.PAID_BEFORE)))


def payable(part: Part) -> Decimal:
    """Cash that a sale, a swap or a claim has not yet brought in cannot be paid on."""
    proceeds = total(
        left
        for each, left in transfers.unsettled(part).items()
        if (each.kind == _Kind.PROCEEDS or each.undoes_id) and left > 0
    )
    debits = total(each.outstanding.amount for each in exchanges.unpaid_swaps(part))
    return min(amount := owed(part), max(ZERO, amount - proceeds - debits))


def paid_before_at_most(part: Part) -> Decimal:
    """Draws stored in format 1 may have been paid by hand."""
    drawn = summed(part.draws.filter(layer__in=FROM_MEMBERS, reckoning=None))
    return drawn + summed(part.transfers.filter(kind=_Kind.PAID_BEFORE))


def last_iban() -> str:
    return Transfer.objects.exclude(iban="").values_list("iban", flat=True).last() or ""


def pay(state: Standing, *, amount: Decimal, iban: str = "", by: User | None) -> Phrase:
    """`amount` is what the requester saw. Its file is written once, and never changes."""
    if not amount or amount != payable(state.part):
        raise Refusal(_("What can be paid to the clearing system is now {amount}."), amount=pln(payable(state.part)))
    transfer = Transfer(part=state.part, kind=_Kind.CLEARING, amount=-amount)
    obligations.number([transfer], "T")
    if amount < 0:
        transfers.expect(transfer, by=by)
        return phrase(gettext_noop("The clearing system is to pay back {amount}."), amount=pln(-amount))
    if not iban:
        raise Refusal(_("Name the clearing system's account."))
    transfer.iban = iban
    if house := bank_accounts.current(None, PLN):
        if house.iban == iban:
            raise Refusal(_("That is the fund's own account."))
        transfer.file = iso20022.single_transfer(
            reference=transfer.reference,
            house=house,
            holder=_CREDITOR,
            iban=iban,
            amount=pln(amount),
            created=clock.now(),
        )
    transfers.expect(transfer, by=by)
    text = phrase(
        gettext_noop("{amount} is paid to the clearing system, on account {iban}."), amount=pln(amount), iban=iban
    )
    earlier = phrase(gettext_noop("Part of this was drawn before the upgrade, and may have been paid by hand."))
    return joined([text, earlier], " ") if paid_before_at_most(state.part) > 0 else text


def note_paid_before(state: Standing, *, amount: Decimal, by: User) -> Phrase:
    if amount > (most := paid_before_at_most(state.part)):
        raise Refusal(_("Only {amount} was drawn before payments were recorded with the case."), amount=pln(most))
    transfers.expect(Transfer(part=state.part, kind=_Kind.PAID_BEFORE, amount=-amount), by=by)
    return phrase(gettext_noop("{amount} had already been paid to the clearing system."), amount=pln(amount))


def cancel(state: Standing, *, transfer: Transfer, by: User | None) -> Phrase:
    """The payment counts for what the bank has moved, and the rest is owed again."""
    moved = ZERO if transfer.kind == _Kind.PAID_BEFORE else transfers.moved(transfer)
    if transfer.account != Account.CLEARING or transfer.amount == moved:
        raise Refusal(_("{reference} does not wait for such a payment."), reference=transfer)
    transfers.change(transfer, moved, by=by)
    message = gettext_noop("Payment {reference} is closed with the {amount} that the bank has moved.")
    return phrase(message, reference=transfer, amount=pln(abs(moved)))


def unclaimed(transfer: Transfer) -> Decimal:
    """What the bank has paid out under it, and nobody has been asked to pay back."""
    return -transfers.moved(transfer) - summed(transfer.claims.all()) if transfer.kind == _Kind.CLEARING else ZERO


def claim_back(transfer: Transfer, *, by: User | None) -> Transfer:
    """The rest of it is cancelled. What the fund has given is then owed to the clearing system again."""
    transfers.change(transfer, transfers.moved(transfer), by=by)
    claim = Transfer(part=transfer.part, kind=_Kind.CLEARING, amount=unclaimed(transfer), undoes=transfer)
    return transfers.expect(claim, by=by)


def confirm(state: Standing, *, references: list[str], by: User) -> Phrase:
    """What the bank and the depository have done, for those who do not wait for their files."""
    waiting: dict[str, Transfer | Instruction] = {str(each): each for each in transfers.unsettled(state.part)}
    waiting |= {str(each): each for each in exchanges.undelivered(state.part)}
    done = []
    for reference in references:
        if (each := waiting.get(reference)) is None:
            raise Refusal(_("{reference} is no longer open."), reference=reference)
        if isinstance(each, Instruction):
            instructions.confirm(each, by=by)
            done.append(
                phrase("{reference} ({quantity} {asset})", reference=each, quantity=-each.quantity, asset=each.asset)
            )
        else:
            amount = Money(transfers.confirm(each, by=by), each.currency)
            done.append(phrase("{reference} ({amount})", reference=each, amount=amount))
    return phrase(gettext_noop("Settled: {what}."), what=joined(done))


def square_house(part: Part, *, by: User | None) -> None:
    """KDPW_CCP's layers never pass through the fund's bank account, so its debt and the clearing system's claim cancel."""
    key = f"default-house:{part.pk}/"
    squared = Posting.objects.filter(entry__key__startswith=key, account=Account.CCP)
    if amount := summed(part.draws.exclude(layer__in=FROM_MEMBERS)) - summed(squared, "quantity"):
        legs = [Leg(Account.CCP, PLN, amount, part.fund_id), Leg(Account.CLEARING, PLN, -amount, part.fund_id)]
        register.book(f"{key}{register.last_entry()}", Event.SET_OFF, legs, by=by)
