"""A member's swap: the countdown, and its declarations. An operator can enter one that came another way."""

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.models import Role, User
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Countdown, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.page import show
from collateral.models import quantity_of
from participants import scope
from participants.models import Membership
from rulebook.valuation import CASH
from waterfall import selling
from waterfall.models import Declaration, Offer
from waterfall.standing import Standing


def _offers(user: User) -> QuerySet[Offer]:
    survivors = scope.visible(user, Membership.objects.filter(defaulted_on=None))
    return Offer.objects.filter(part__fund__in=survivors.values("fund"), declined="")


def open_offers(user: User) -> list[Block]:
    """For a member's first page."""
    text = _("{fund}: members' assets are about to be used in a default. You may swap yours for PLN cash.")
    return [
        Message(
            fill(text, fund=each.part.fund),
            "bad",
            [Countdown(each.deadline)],
            Action(_("Declare a swap"), each.get_absolute_url(), True),
        )
        for each in _offers(user).filter(finished=False, deadline__gte=clock.now())
    ]


def _own(request: HttpRequest, state: Standing) -> list[Membership]:
    visible = set(scope.visible(user_of(request), state.fund.memberships.filter(defaulted_on=None)))
    return [payer for payer in state.groups if payer in visible]


def page(request: HttpRequest, pk: int) -> HttpResponse:
    user = user_of(request)
    offer = get_object_or_404(_offers(user), pk=pk)
    state = Standing(offer.part)
    figures = [
        Figure(
            _("Time left"),
            Countdown(offer.deadline) if offer.is_open else _("The time is up"),
            tone="bad" if offer.is_open else "",
        )
    ]
    if user.role == Role.MEMBER:
        figures += [
            Figure(fill(_("Needed from the assets of {code}"), code=payer.code), pln(selling.needed_from(state, payer)))
            for payer in _own(request, state)
        ]
    declared = scope.visible(user, offer.declarations.select_related("membership")).order_by("id")
    lapsed = set(state.lapsed())
    rows = [
        [
            each.time,
            each.membership.code,
            each.asset,
            each.amount,
            each.cash,
            Declaration.State.LAPSED.label if each in lapsed else each.get_state_display(),
        ]
        for each in declared
    ]
    blocks = [
        Figures(figures),
        Grid(
            _("Declarations"),
            [_("Time"), _("Code"), _("Asset"), _("Quantity"), _("PLN to pay"), _("State")],
            rows,
            _("None yet."),
            source=state.book.cite("swap"),
        ),
    ]
    actions = [
        Action(_("Case"), offer.part.get_absolute_url()),
        *([Action(_("Declare a swap"), url("swap-declare", pk), True)] if offer.is_open else []),
    ]
    subtitle = _(
        "Assets come back for PLN equal to their value after haircut. The cash must be on the registered account."
    )
    return show(request, Document(fill(_("{fund}: swap for cash"), fund=state.fund), blocks, subtitle, actions))


def declare(request: HttpRequest, pk: int) -> HttpResponse:
    offer = get_object_or_404(_offers(user_of(request)), pk=pk)
    state = Standing(offer.part)
    holdings = {
        f"{payer.code} {asset}": (payer, asset, held)
        for payer in _own(request, state)
        for asset, held in state.assets(payer).items()
        if selling.swappable(state, asset)
    }
    choices = [
        (key, fill("{key}: {held}", key=key, held=quantity_of(asset, held)))
        for key, (_payer, asset, held) in holdings.items()
    ]
    form = form_of(
        holding=forms.ChoiceField(label=_("Holding"), choices=choices),
        quantity=fields.AmountField(label=_("Quantity"), units=CASH),
        account=fields.TextField(label=_("Securities account"), required=False, max_length=100),
    )

    def preview(data: Data) -> list[Block]:
        cash = selling.cash_for(offer, *holdings[data["holding"]][:2], data["quantity"])
        return [
            Figures(
                [
                    Figure(
                        _("PLN to pay"), pln(cash), _("Without this cash on the account, the swap is refused."), "warn"
                    )
                ]
            )
        ]

    def act(data: Data) -> None:
        payer, asset, _held = holdings[data["holding"]]
        selling.declare(
            offer, payer, asset=asset, quantity=data["quantity"], account=data["account"], by=user_of(request)
        )

    rows = [
        [key, pln(selling.needed_from(state, payer)), quantity_of(asset, quantity)]
        for key, (payer, asset, held) in holdings.items()
        if (quantity := selling.enough(state, payer, asset, held, after_haircut=True))
    ]
    header = [_("Holding"), _("Needed from this member"), _("Quantity to swap for it")]
    above: list[Block] = [
        Figures([Figure(_("Time left"), Countdown(offer.deadline))]),
        Grid(_("What avoids a sale"), header, rows, _("None of these assets is needed at present.")),
    ]
    return ask(
        request,
        _("Declare a swap"),
        form,
        act,
        button=_("Declare"),
        back=offer.get_absolute_url(),
        above=above,
        preview=preview,
    )
