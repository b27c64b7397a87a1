"""Turning securities and EUR into PLN: by a member's swap, or by sale."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass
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
from backoffice.phrases import Phrase, joined, phrase
from contributions.assets import instructions
from contributions.position import positions
from funds.models import Decision
from participants import notices
from participants.models import Membership
from rulebook.money import ZERO, total
from rulebook.valuation import CASH, EUR, PLN, Holding
from waterfall import exchanges
from waterfall.models import Declaration, Offer, Sale
from waterfall.standing import Standing, summed

_IMPLAUSIBLE = Decimal("1.25")
"""Proceeds of more than this many times the cost are pointed out."""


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
    deadline, covers = clock.now() + timedelta(minutes=minutes), state.worked.shares if state.worked else {}
    made = Offer.objects.create(part=state.part, deadline=deadline, declined=declined, covers=covers)
    members = notices.members_of(state.fund)
    if declined:
        ground = phrase(Offer.GROUNDS[declined])
        text = phrase(
            gettext_noop("{fund}: securities and EUR will be used in a default, and no swap is offered. {ground}."),
            fund=state.fund,
            ground=ground,
        )
        notices.send(members, f"swap {made.pk}", text, topic=notices.Topic.SWAP)
        return phrase(gettext_noop("No swap is offered. {ground}."), ground=ground)
    text = phrase(
        gettext_noop(
            "{fund}: members' assets are about to be used in a default. You may swap yours for PLN cash until {time}."
        ),
        fund=state.fund,
        time=made.deadline,
    )
    notices.send(members, f"swap {made.pk}", text, made.get_absolute_url(), topic=notices.Topic.SWAP)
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
    own = made.declarations.filter(membership=payer, state__in=(Declaration.State.DECLARED, Declaration.State.SWAPPED))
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
    required = state.places.in_run(state.part, state.last_run, lambda line: line.requirement.amount).get(payer, ZERO)
    if not state.book.monthly and cash + summed(own, "cash") > required:
        raise Refusal(
            _("A swap can go only up to the required contribution of {amount} ({paragraph})."),
            amount=pln(required),
            paragraph=paragraph,
        )
    return cash


@books()
def declare(
    made: Offer, membership: Membership, *, asset: str, quantity: Decimal, account: str = "", by: User
) -> Declaration:
    made.refresh_from_db()
    cash, payer = cash_for(made, membership, asset, quantity), Standing(made.part).payer_of(membership.code)
    declaration = Declaration.objects.create(
        offer=made, membership=payer, asset=asset, quantity=quantity, cash=pln(cash), account=account
    )
    audit.record(gettext_noop("Swap declared"), made.part.case, by=by, declaration=declaration, cash=cash)
    subject = phrase(gettext_noop("A member has declared a swap"))
    outbox.tell_role(Role.OPERATIONS, f"declaration {declaration.pk}", subject, subject, made.part.get_absolute_url())
    return declaration


def decide(state: Standing, *, declaration: Declaration, cash_received: Decimal, account: str = "", by: User) -> Phrase:
    """`cash_received` is what the member's bank account can give. `account` is where its securities go."""
    if state.lapsed().filter(pk=declaration.pk).exists() or declaration.state == Declaration.State.LAPSED:
        raise Refusal(
            _("The swap had to be made by {time}, so the declaration has lapsed ({paragraph})."),
            time=declaration.offer.deadline,
            paragraph=state.book.cite("swap"),
        )
    if not state.undecided().filter(pk=declaration.pk).exists():
        raise Refusal(_("This declaration has already been decided."))
    payer, covered = declaration.membership, cash_received >= declaration.cash.amount
    values = {
        "membership": payer.code,
        "quantity": declaration.quantity,
        "asset": declaration.asset,
        "cash": declaration.cash,
    }
    if (
        state.places.succession.of(payer.code)[0] != payer
        or state.assets(state.payer_of(payer.code)).get(declaration.asset, ZERO) < declaration.quantity
    ):
        outcome = Declaration.State.LAPSED
        text = phrase(
            gettext_noop("{membership} no longer holds {quantity} of {asset}, so its declaration lapses."), **values
        )
    elif covered:
        outcome = Declaration.State.SWAPPED
        exchanges.swap(state, declaration, account or declaration.account, by)
        text = phrase(gettext_noop("{membership} swaps {quantity} of {asset} for {cash}."), **values)
    else:
        outcome = Declaration.State.REFUSED
        text = phrase(
            gettext_noop(
                "The swap of {quantity} of {asset} by {membership} is refused: its account does not hold {cash}."
            ),
            **values,
        )
    Declaration.objects.filter(pk=declaration.pk).update(state=outcome)
    notices.tell([payer.member], phrase("{fund}: {text}", fund=state.fund, text=text), topic=notices.Topic.SWAP)
    return text


def decide_several(state: Standing, *, decisions: list[list[str]], by: User) -> Phrase:
    """Each is a declaration's id, the cash on its member's account, and its securities account.

    One balance covers a member's several swaps only once.
    """
    declared = Declaration.objects.filter(offer__part=state.part)
    if not decisions:
        raise Refusal(_("Fill in at least one row."))
    decided, spent = [], defaultdict[int, Decimal](Decimal)
    for pk, cash, account in decisions:
        declaration = declared.select_related("membership").get(pk=pk)
        left = Decimal(cash) - spent[declaration.membership.member_id]
        decided.append(decide(state, declaration=declaration, cash_received=left, account=account, by=by))
        spent[declaration.membership.member_id] += declaration.cash.amount if left >= declaration.cash.amount else ZERO
    return joined(decided, " ")


def needed_from(state: Standing, payer: Membership) -> Decimal:
    if (worked := state.worked) is None:
        return ZERO
    return worked.outcome.from_defaulter if payer in state.defaulters else worked.outcome.waiting.get(payer.code, ZERO)


def enough(state: Standing, payer: Membership, asset: str, held: Decimal, *, after_haircut: bool) -> Decimal | None:
    """How much of a holding covers what is needed from its member, at the last run's prices."""
    try:
        whole = state.valued(asset, held)
    except LookupError:
        return None
    value = whole.value if after_haircut else whole.market_value
    step = Decimal("0.01") if asset in CASH else Decimal(1)
    return min(held, ceil(needed_from(state, payer) * held / value / step) * step) if value else None


@dataclass(frozen=True)
class Trade:
    code: str
    asset: str
    quantity: Decimal
    proceeds: Decimal
    account: str = ""
    """The buyer's, at the depository."""
    reference: str = ""

    def packed(self) -> list[str]:
        return [str(each) for each in astuple(self)]


def _has_had_its_chance(state: Standing, payer: Membership) -> bool:
    """A member whose own share has not grown need not wait for the others to be notified again."""
    if state.undecided().filter(membership=payer).exists():
        return False
    if state.offer:
        return not state.offer.is_open
    share = Decimal(state.worked.shares[payer.code]) if state.worked else ZERO
    return any(Decimal(each.covers.get(payer.code, 0)) >= share for each in state.part.offers.all())


def check_trade(state: Standing, trade: Trade, earlier: Sequence[Trade] = ()) -> None:
    """`earlier` are booked with it. A survivor's assets are sold only as far as they are needed."""
    payer, asset, paragraph = state.payer_of(trade.code), trade.asset, state.book.cite("swap")
    needed, own = needed_from(state, payer), [each for each in earlier if state.payer_of(each.code) == payer]
    instructions.check_quantity(asset, trade.quantity)
    held = state.assets(payer).get(asset, ZERO) - total(each.quantity for each in own if each.asset == asset)
    if trade.quantity > held:
        raise Refusal(_("{membership} holds only {quantity} of {asset}."), membership=payer, quantity=held, asset=asset)
    if not needed:
        raise Refusal(
            _("Nothing more is needed from {membership}, so its assets stay its own ({paragraph})."),
            membership=payer,
            paragraph=state.book.cite("sale"),
        )
    if payer.defaulted_on:
        return
    if swappable(state, asset) and not _has_had_its_chance(state, payer):
        raise Refusal(
            _(
                "First notify members, wait for the time to declare a swap to end, and decide their declarations ({paragraph})."
            ),
            paragraph=paragraph,
        )
    sold = total(min(each.proceeds, _valued(state, each.asset, each.quantity).value) for each in own)
    if sold + _valued(state, asset, trade.quantity - (asset not in CASH)).value > needed + (asset in CASH):
        raise Refusal(
            _("That is more than the {amount} needed from {membership} calls for ({paragraph})."),
            amount=pln(needed),
            membership=payer,
            paragraph=state.book.cite("sale"),
        )


def _sell(state: Standing, trade: Trade, by: User | None) -> Phrase:
    """The proceeds become the member's cash, and what the loss does not need stays so."""
    payer, cost = state.payer_of(trade.code), _valued(state, trade.asset, trade.quantity).market_value or ZERO
    values = {"quantity": trade.quantity, "asset": trade.asset, "cash": pln(trade.proceeds)}
    sale = Sale(part=state.part, membership=payer, cost=pln(cost), reference=trade.reference, **values)
    exchanges.sell(state, sale, trade.account, by)
    text = phrase(
        gettext_noop("{quantity} of {asset} held for {membership} is sold for {cash}."), membership=payer.code, **values
    )
    notices.send(
        [payer.member],
        f"sale {sale.pk}",
        phrase("{fund}: {text}", fund=state.fund, text=text),
        topic=notices.Topic.DEFAULT,
    )
    return _with_cost(state, sale, text)


def _with_cost(state: Standing, sale: Sale, text: Phrase) -> Phrase:
    if sale.cost and sale.cash > sale.cost * _IMPLAUSIBLE:
        return phrase(
            gettext_noop("{text} That is far above its cost of {cost}. Check the figures."), text=text, cost=sale.cost
        )
    if sale.cash >= sale.cost:
        return text
    subject = phrase(
        gettext_noop("{fund}: assets were sold below cost, and the Board must set the basis for adjustment"),
        fund=state.fund,
    )
    outbox.tell_role(
        Role.BOARD, f"below cost {state.part.pk} {clock.today()}", subject, subject, reverse("resolutions")
    )
    return phrase(gettext_noop("{text} That is below its cost of {cost}."), text=text, cost=sale.cost)


def sell_several(state: Standing, *, trades: list[list[str]], by: User | None) -> Phrase:
    """Each is a `Trade`, packed. They are checked together, against what was needed before any of them."""
    found = [
        Trade(code, asset, Decimal(quantity), Decimal(cash), *rest) for code, asset, quantity, cash, *rest in trades
    ]
    if not found:
        raise Refusal(_("Fill in at least one row."))
    for index, trade in enumerate(found):
        check_trade(state, trade, found[:index])
    return joined([_sell(state, trade, by) for trade in found], " ")


def sell(
    state: Standing,
    *,
    membership: Membership,
    asset: str,
    quantity: Decimal,
    proceeds: Decimal,
    account: str = "",
    by: User,
) -> Phrase:
    return sell_several(state, trades=[Trade(membership.code, asset, quantity, proceeds, account).packed()], by=by)


def correct(state: Standing, *, sale: Sale, proceeds: Decimal, by: User) -> Phrase:
    return _with_cost(state, *exchanges.correct_sale(state, sale, proceeds, by))


def awaiting_board() -> list[Sale]:
    """For each fund, the latest sale below cost, unless the Board has since set the basis for adjustment."""
    latest = (
        Sale.objects.filter(cash__lt=F("cost"), undone=False).order_by("part__fund_id", "-id").distinct("part__fund_id")
    )
    decided = Decision.objects.filter(parameter="adjustment_basis", resolution__state="adopted")
    return [
        sale for sale in latest if not decided.filter(fund=sale.part.fund, resolution__decided__gte=sale.time).exists()
    ]
