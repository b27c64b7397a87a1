"""Turning securities and EUR into PLN: by a member's swap, or by sale."""

from datetime import timedelta
from decimal import Decimal
from math import ceil

from django.db.models import F
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, outbox
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import Role, User
from backoffice.phrases import Phrase, phrase
from collateral import register
from collateral.models import Event
from contributions.assets import instructions
from contributions.payments import settling
from contributions.position import positions
from funds.models import Decision
from participants import notices
from participants.models import Membership
from rulebook.money import ZERO, total
from rulebook.valuation import CASH, EUR, PLN, Holding
from waterfall.models import Declaration, Offer, Sale
from waterfall.standing import Standing, summed


def _valued(state: Standing, asset: str, quantity: Decimal) -> Holding:
    try:
        return state.valued(asset, quantity)
    except LookupError:
        raise Refusal(_("A price, haircut or rate is missing, so the effect cannot be worked out.")) from None


def swappable(state: Standing, asset: str) -> bool:
    return asset != EUR or not state.book.monthly


def offer(state: Standing, *, minutes: int | None = None, declined: str = "", by: User) -> Phrase:
    """The time runs from the approval, which is when members are told."""
    paragraph = state.book.cite("swap")
    if not state.waiting_claims():
        raise Refusal(_("No other member's securities or EUR are needed."))
    if state.offer:
        raise Refusal(_("Members have already been notified."))
    if state.book.swap_minutes and (declined or minutes not in (None, state.book.swap_minutes)):
        raise Refusal(
            _("This rulebook always gives members {minutes} minutes ({paragraph})."),
            minutes=state.book.swap_minutes,
            paragraph=paragraph,
        )
    if not state.book.swap_minutes and bool(minutes) == bool(declined):
        raise Refusal(
            _("Either set a time limit, or name the ground for offering no swap ({paragraph})."), paragraph=paragraph
        )
    minutes = state.book.swap_minutes or minutes or 0
    made = Offer.objects.create(part=state.part, deadline=clock.now() + timedelta(minutes=minutes), declined=declined)
    members = notices.members_of(state.fund)
    if declined:
        ground = phrase(Offer.GROUNDS[declined])
        text = phrase(
            gettext_noop("{fund}: securities and EUR will be used in a default, and no swap is offered. {ground}."),
            fund=state.fund,
            ground=ground,
        )
        notices.send(members, f"swap {made.pk}", text)
        return phrase(gettext_noop("No swap is offered. {ground}."), ground=ground)
    text = phrase(
        gettext_noop(
            "{fund}: members' assets are about to be used in a default. You may swap yours for PLN cash until {time}."
        ),
        fund=state.fund,
        time=made.deadline,
    )
    notices.send(members, f"swap {made.pk}", text, made.get_absolute_url())
    return phrase(gettext_noop("Members are notified, and have {minutes} minutes to declare a swap."), minutes=minutes)


def cash_for(made: Offer, membership: Membership, asset: str, quantity: Decimal) -> Decimal:
    """What a swap would cost: the assets' value after haircut."""
    state = Standing(made.part)
    payer, paragraph = state.payer_of(membership.code), state.book.cite("swap")
    if not made.is_open:
        raise Refusal(
            _("The time to declare a swap ended at {time} ({paragraph})."), time=made.deadline, paragraph=paragraph
        )
    if payer.defaulted_on or not swappable(state, asset):
        raise Refusal(_("This cannot be swapped ({paragraph})."), paragraph=paragraph)
    instructions.check_quantity(asset, quantity)
    own = made.declarations.filter(membership=payer).exclude(state=Declaration.State.REFUSED)
    free = positions.of(payer).free.get(asset, ZERO) - summed(
        own.filter(asset=asset, state=Declaration.State.DECLARED), "quantity"
    )
    if asset == PLN or quantity > free:
        raise Refusal(
            _("Only {quantity} of {asset} is held and not yet instructed."), quantity=max(free, ZERO), asset=asset
        )
    cash = _valued(state, asset, quantity).value
    if not cash:
        raise Refusal(_("It is worth zero in the fund, so there is nothing to swap it for. Withdraw it instead."))
    required = total(line.requirement.amount for line in state.survivors(state.last_run).get(payer, []))
    if not state.book.monthly and cash + summed(own, "cash") > required:
        raise Refusal(
            _("A swap can go only up to the required contribution of {amount} ({paragraph})."),
            amount=pln(required),
            paragraph=paragraph,
        )
    return cash


@books()
def declare(made: Offer, membership: Membership, *, asset: str, quantity: Decimal, by: User) -> Declaration:
    made.refresh_from_db()
    cash, payer = cash_for(made, membership, asset, quantity), Standing(made.part).payer_of(membership.code)
    declaration = Declaration.objects.create(
        offer=made, membership=payer, asset=asset, quantity=quantity, cash=pln(cash)
    )
    audit.record(gettext_noop("Swap declared"), made.part.case, by=by, declaration=declaration, cash=cash)
    subject = phrase(gettext_noop("A member has declared a swap"))
    outbox.tell_role(Role.OPERATIONS, f"declaration {declaration.pk}", subject, subject, made.part.get_absolute_url())
    return declaration


def _exchange(key: str, event: str, payer: Membership, asset: str, quantity: Decimal, cash: Decimal, by: User) -> None:
    settling.book(
        key, event, [*register.transfer(payer, asset, -quantity), *register.transfer(payer, PLN, cash)], by=by
    )


def decide(state: Standing, *, declaration: Declaration, cash_received: Decimal, by: User) -> Phrase:
    """`cash_received` is what the member's bank account could give."""
    if not state.undecided().filter(pk=declaration.pk).exists():
        raise Refusal(_("This declaration has already been decided."))
    payer, covered = declaration.membership, cash_received >= declaration.cash.amount
    values = {
        "membership": payer.code,
        "quantity": declaration.quantity,
        "asset": declaration.asset,
        "cash": declaration.cash,
    }
    if covered:
        _exchange(
            f"swap:{declaration.pk}",
            Event.SWAP,
            payer,
            declaration.asset,
            declaration.quantity,
            declaration.cash.amount,
            by,
        )
        text = phrase(gettext_noop("{membership} swaps {quantity} of {asset} for {cash}."), **values)
    else:
        text = phrase(
            gettext_noop(
                "The swap of {quantity} of {asset} by {membership} is refused: its account does not hold {cash}."
            ),
            **values,
        )
    Declaration.objects.filter(pk=declaration.pk).update(
        state=Declaration.State.SWAPPED if covered else Declaration.State.REFUSED
    )
    notices.send([payer.member], f"declaration {declaration.pk}", phrase("{fund}: {text}", fund=state.fund, text=text))
    return text


def needed_from(state: Standing, payer: Membership) -> Decimal:
    if payer in state.defaulters:
        return state.remaining
    if payer.defaulted_on:  # Its assets belong to its own case.
        return ZERO
    return total(
        each.untaken.amount for each in state.waiting_claims() if state.payer_of(each.membership.code) == payer
    )


def enough(state: Standing, payer: Membership, asset: str, held: Decimal, *, after_haircut: bool) -> Decimal | None:
    """How much of a holding covers what is needed from its member, at the last run's prices."""
    try:
        whole = state.valued(asset, held)
    except LookupError:
        return None
    value = whole.value if after_haircut else whole.market_value
    step = Decimal("0.01") if asset in CASH else Decimal(1)
    return min(held, ceil(needed_from(state, payer) * held / value / step) * step) if value else None


def _check_sale(state: Standing, payer: Membership, asset: str, quantity: Decimal) -> None:
    needed, paragraph = needed_from(state, payer), state.book.cite("swap")
    instructions.check_quantity(asset, quantity)
    if quantity > (held := state.assets(payer).get(asset, ZERO)):
        raise Refusal(_("{membership} holds only {quantity} of {asset}."), membership=payer, quantity=held, asset=asset)
    if not needed:
        raise Refusal(
            _("Nothing more is needed from {membership}, so its assets stay its own ({paragraph})."),
            membership=payer,
            paragraph=state.book.cite("sale"),
        )
    if payer in state.defaulters:
        return
    if swappable(state, asset) and (
        not state.offer or state.offer.is_open or state.undecided().filter(membership=payer).exists()
    ):
        raise Refusal(
            _(
                "First notify members, wait for the time to declare a swap to end, and decide their declarations ({paragraph})."
            ),
            paragraph=paragraph,
        )
    if _valued(state, asset, quantity - (asset not in CASH)).value > needed + (asset in CASH):
        raise Refusal(
            _("That is more than the {amount} needed from {membership} calls for ({paragraph})."),
            amount=pln(needed),
            membership=payer,
            paragraph=state.book.cite("sale"),
        )


def sell(
    state: Standing, *, membership: Membership, asset: str, quantity: Decimal, proceeds: Decimal, by: User
) -> Phrase:
    """The proceeds become the member's cash, and what the loss does not need stays so."""
    payer = state.payer_of(membership.code)
    _check_sale(state, payer, asset, quantity)
    cost = _valued(state, asset, quantity).market_value or ZERO
    sale = Sale.objects.create(
        part=state.part, membership=payer, asset=asset, quantity=quantity, cash=pln(proceeds), cost=pln(cost)
    )
    _exchange(f"sale:{sale.pk}", Event.SALE, payer, asset, quantity, proceeds, by)
    values = {"membership": payer.code, "quantity": quantity, "asset": asset, "cash": sale.cash}
    text = phrase(gettext_noop("{quantity} of {asset} held for {membership} is sold for {cash}."), **values)
    notices.send([payer.member], f"sale {sale.pk}", phrase("{fund}: {text}", fund=state.fund, text=text))
    if proceeds >= cost:
        return text
    subject = phrase(
        gettext_noop("{fund}: assets were sold below cost, and the Board must set the basis for adjustment"),
        fund=state.fund,
    )
    outbox.tell_role(
        Role.BOARD, f"below cost {state.part.pk} {clock.today()}", subject, subject, reverse("resolutions")
    )
    return phrase(gettext_noop("{text} That is below its cost of {cost}."), text=text, cost=sale.cost)


def awaiting_board() -> list[Sale]:
    """For each fund, the latest sale below cost, unless the Board has since set the basis for adjustment."""
    latest = Sale.objects.filter(cash__lt=F("cost")).order_by("part__fund_id", "-id").distinct("part__fund_id")
    decided = Decision.objects.filter(parameter="adjustment_basis", resolution__state="adopted")
    return [
        sale for sale in latest if not decided.filter(fund=sale.part.fund, resolution__decided__gte=sale.time).exists()
    ]
