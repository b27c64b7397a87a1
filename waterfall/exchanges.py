"""Booking a swap or a sale with what must then happen at the bank and the depository, and the way back.

The contribution changes at once. Until the bank and the depository have done their part, the other side is in settlement.
"""

from collections.abc import Iterator
from decimal import Decimal

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import User
from backoffice.phrases import Phrase, phrase
from collateral import register
from collateral.models import Account, Entry, Event, Posting
from collateral.register import Leg
from contributions.assets import instructions
from contributions.models import Instruction, Obligation
from contributions.payments import obligations, settling
from contributions.position.successors import successor
from participants import notices, securities_accounts
from participants.models import Membership
from participants.roster import Roster
from rulebook.calendar import at
from rulebook.money import ZERO
from rulebook.valuation import CASH, PLN
from waterfall import transfers
from waterfall.models import AssetMove, Declaration, Part, Sale, Transfer
from waterfall.standing import Standing, summed


def _exchange(key: str, event: str, move: AssetMove, owing: dict[str, Membership | None], by: User | None) -> None:
    """`owing` says, by asset, in whose name it stands while in settlement."""
    payer, legs = move.membership, []
    for asset, quantity in ((move.asset, -move.quantity), (PLN, move.cash.amount)):
        holder = owing.get(asset)
        legs.append(register.of_member(payer, asset, quantity))
        legs.append(Leg(Account.IN_SETTLEMENT, asset, -quantity, payer.fund_id, holder.pk if holder else None))
    settling.book(key, event, legs, by=by)


def _delivery(state: Standing, move: AssetMove, account: str, origin: str) -> Instruction:
    """Two people have agreed to it, so either may confirm it."""
    return instructions.create(
        move.membership, move.asset, -move.quantity, account, due=state.today, origin=origin, by=None
    )


def swap(state: Standing, declaration: Declaration, account: str, by: User) -> None:
    """The member is debited today, and gets its assets once it has paid."""
    payer, timeline = declaration.membership, state.roster.timeline
    due = at(state.today, state.terms.get("securities_cutoff"))
    if due <= clock.now() or not timeline.calendar.is_open(state.today):
        due = at(timeline.calendar.shift(state.today, 1), state.terms.get("payment_time"))
    debit = Obligation(
        membership=payer, kind=Obligation.Kind.SWAP, amount=declaration.cash, due=due, source=f"default:{state.part.pk}"
    )
    [declaration.debit] = obligations.issue([debit], by=by)
    declaration.delivery = _delivery(state, declaration, account, Instruction.Origin.SWAP)
    declaration.save(update_fields=["debit", "delivery"])
    _exchange(f"swap:{declaration.pk}", Event.SWAP, declaration, {declaration.asset: payer, PLN: payer}, by)


def _expect(sale: Sale, kind: str, amount: Decimal, by: User | None) -> Transfer:
    """A sale that is booked anew takes over the proceeds that had arrived for the one that was undone."""
    undone = sale.part.sales.filter(undone=True, membership=sale.membership).values("transfers")
    for earlier in sale.part.transfers.filter(pk__in=undone, kind=kind, amount=0):
        if transfers.moved(earlier):
            transfers.change(earlier, amount, by=by)
            return earlier
    return transfers.expect(Transfer(part=sale.part, kind=kind, amount=amount), by=by)


def sell(state: Standing, sale: Sale, account: str, by: User | None) -> None:
    """Stores the sale, releases its delivery and expects its proceeds."""
    expected = {Transfer.Kind.PROCEEDS: sale.cash.amount}
    if sale.asset in CASH:
        expected[Transfer.Kind.EUROS] = -sale.quantity
    else:
        sale.delivery = _delivery(state, sale, account, Instruction.Origin.SALE)
        audit.change(gettext_noop("Withdrawal released"), sale.delivery, by=by, state=Instruction.State.RELEASED)
    sale.save()
    sale.transfers.set([_expect(sale, kind, amount, by) for kind, amount in expected.items()])
    _exchange(f"sale:{sale.pk}", Event.SALE, sale, {sale.asset: None if sale.asset in CASH else sale.membership}, by)


def _values(move: AssetMove) -> dict[str, object]:
    return {"membership": move.membership.code, "quantity": move.quantity, "asset": move.asset, "cash": move.cash}


def _told(state: Standing, move: AssetMove, key: str, text: Phrase) -> Phrase:
    notices.send(
        [move.membership.member], key, phrase("{fund}: {text}", fund=state.fund, text=text), topic=notices.Topic.SWAP
    )
    return text


def _strike(sale: Sale, by: User | None) -> None:
    sale.refresh_from_db()
    if sale.undone:
        raise Refusal(_("This sale has already been corrected or undone."))
    audit.change(gettext_noop("Sale struck out"), sale, by=by, undone=True)


def correct_sale(state: Standing, sale: Sale, proceeds: Decimal, by: User) -> tuple[Sale, Phrase]:
    """A sale stored in format 1 was booked as settled, so only the difference is expected of the bank."""
    if proceeds == sale.cash.amount:
        raise Refusal(_("That is what the sale is booked at."))
    _strike(sale, by)
    new = Sale.objects.get(pk=sale.pk)
    new.pk, new.cash, new.undone, new.time = None, pln(proceeds), False, clock.now()
    new.save()
    new.transfers.set(sale.transfers.all())
    difference = proceeds - sale.cash.amount
    if expected := new.transfers.filter(kind=Transfer.Kind.PROCEEDS).first():
        transfers.change(expected, expected.amount + difference, by=by)
    else:
        new.transfers.add(
            transfers.expect(Transfer(part=sale.part, kind=Transfer.Kind.PROCEEDS, amount=difference), by=by)
        )
    holder = state.places.succession.of(sale.membership.code)[0]
    legs = [register.of_member(holder, PLN, difference), Leg(Account.IN_SETTLEMENT, PLN, -difference, state.fund.pk)]
    settling.book(f"sale-correction:{new.pk}", Event.CORRECTION, legs, by=by)
    message = gettext_noop("The sale of {quantity} of {asset} held for {membership} fetched {cash}, not {wrong}.")
    return new, _told(state, new, f"sale {new.pk}", phrase(message, wrong=sale.cash, **_values(new)))


def undo_obstacle(move: Sale | Declaration) -> str:
    delivered = move.delivery is not None and move.delivery.state == Instruction.State.DONE
    if isinstance(move, Sale):
        euros = move.transfers.filter(kind=Transfer.Kind.EUROS).first()
        delivered |= bool(transfers.moved(euros)) if euros else move.delivery is None
    elif move.delivery is None:
        delivered = True
    return _("The assets have been delivered, so this cannot be undone.") if delivered else ""


def _call_off(move: Sale | Declaration, by: User | None) -> None:
    if cause := undo_obstacle(move):
        raise Refusal(cause)
    if move.delivery and move.delivery.state in Instruction.OPEN:
        instructions.cancel(move.delivery, by=by, even_released=True)


def undo_sale(state: Standing, *, sale: Sale, by: User | None) -> Phrase:
    """For a trade that was mistyped or has failed. Proceeds that have arrived are then owed back."""
    _strike(sale, by)
    _call_off(sale, by)
    for each in sale.transfers.all():
        transfers.change(each, ZERO, by=by)
    holder, legs = state.places.succession.of(sale.membership.code)[0], []
    for asset, quantity in ((sale.asset, sale.quantity), (PLN, -sale.cash.amount)):
        owing = None if asset in CASH else sale.membership_id
        legs += [
            register.of_member(holder, asset, quantity),
            Leg(Account.IN_SETTLEMENT, asset, -quantity, state.fund.pk, owing),
        ]
    settling.book(f"sale-undone:{sale.pk}", Event.CORRECTION, legs, by=by)
    message = gettext_noop("The sale of {quantity} of {asset} held for {membership} for {cash} is undone.")
    return _told(state, sale, f"sale undone {sale.pk}", phrase(message, **_values(sale)))


def follow_debit(debit: Obligation, by: User | None) -> None:
    """What was paid for a swap that is undone joins the contribution. What is unpaid of a charged debit leaves it."""
    if (swap := Declaration.objects.select_related("debit").filter(debit=debit).first()) is None or not swap.debit:
        return
    debit, key = swap.debit, f"swap-cash:{debit}/"
    due = debit.paid.amount - debit.amount.amount if debit.closed else ZERO
    due = debit.paid.amount if swap.state == Declaration.State.UNDONE else due
    own = Q(entry__key__startswith=key) | Q(entry__key=f"swap-unpaid:{swap.pk}")
    if amount := due - summed(Posting.objects.filter(own, account=Account.CONTRIBUTION), "quantity"):
        holder = successor(Roster(debit.membership.fund), debit.membership.code)[0]
        legs = [
            register.of_member(holder, PLN, amount),
            register.of_member(debit.membership, PLN, -amount, Account.IN_SETTLEMENT),
        ]
        settling.book(f"{key}{register.last_entry()}", Event.CORRECTION, legs, by=by)


def _charge(state: Standing, declaration: Declaration, debit: Obligation, by: User | None) -> Phrase:
    """The assets have gone and the debit has come back, so the contribution loses the cash that it never had."""
    amount, holder = debit.outstanding, state.places.succession.of(debit.membership.code)[0]
    obligations.cancel([debit], by=by)
    follow_debit(debit, by)
    text = phrase(
        gettext_noop("{membership} has not paid {amount} for its swap, which is taken off its contribution."),
        membership=holder.code,
        amount=amount,
    )
    return _told(state, declaration, f"swap unpaid {declaration.pk} {register.last_entry()}", text)


def undo_swap(state: Standing, *, declaration: Declaration, by: User | None) -> Phrase:
    """For a debit that the bank has refused. The assets are back in the contribution, and can be sold."""
    if declaration.state != Declaration.State.SWAPPED or (debit := declaration.debit) is None:
        raise Refusal(_("This swap has not been made, or has already been undone."))
    if undo_obstacle(declaration) and debit.outstanding:
        return _charge(state, declaration, debit, by)
    _call_off(declaration, by)
    audit.change(gettext_noop("Swap undone"), declaration, by=by, state=Declaration.State.UNDONE)
    obligations.cancel([debit] if debit.outstanding else [], by=by)
    settling.undo(Entry.objects.get(key=f"swap:{declaration.pk}"), time=clock.now(), by=by)
    follow_debit(debit, by)
    message = gettext_noop("The swap of {quantity} of {asset} by {membership} for {cash} is undone.")
    return _told(state, declaration, f"swap undone {declaration.pk}", phrase(message, **_values(declaration)))


def can_redirect(swap: Declaration) -> bool:
    """Its securities have not been released, or the account that they were released to has been removed."""
    if (delivery := swap.delivery) is None or swap.asset in CASH:
        return False
    return delivery.state == Instruction.State.PENDING or instructions.awaits_account(delivery)


def redirect(state: Standing, *, declaration: Declaration, account: str, by: User) -> Phrase:
    if not (can_redirect(declaration) and (delivery := declaration.delivery)):
        raise Refusal(_("This delivery no longer waits for an account."))
    if not securities_accounts.is_registered(declaration.membership.member, account):
        raise Refusal(_("{account} is not a registered account of this member."), account=account)
    audit.change(gettext_noop("Account of a delivery changed"), delivery, by=by, account=account)
    message = gettext_noop("{quantity} of {asset} that {membership} has swapped goes to the account {account}.")
    text = phrase(message, account=account, **_values(declaration))
    notices.tell([declaration.membership.member], text, delivery.get_absolute_url(), topic=notices.Topic.SWAP)
    return text


def unpaid_swaps(part: Part) -> list[Obligation]:
    debits = Declaration.objects.filter(offer__part=part).values("debit")
    return list(Obligation.objects.live().filter(pk__in=debits).select_related("membership").order_by("id"))


def undelivered(part: Part) -> Iterator[Instruction]:
    for own in (Declaration.objects.filter(offer__part=part), part.sales.all()):
        waiting = Instruction.objects.filter(pk__in=own.values("delivery"), state__in=Instruction.OPEN)
        yield from waiting.select_related("membership").order_by("id")
