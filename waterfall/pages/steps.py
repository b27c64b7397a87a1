"""A form for each step. Each shows what the step would do before it goes for approval."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.pages.approvals import propose
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Grid, Message
from backoffice.ui.forms import Data, form_of
from collateral.models import quantity_of
from participants.models import Membership
from rulebook.calendar import at
from rulebook.money import ZERO, total
from rulebook.parameters import LARGEST_AMOUNT
from rulebook.valuation import CASH
from waterfall import cases, selling
from waterfall.models import Declaration, Loss, Offer, Part
from waterfall.pages.effects import effects_grid
from waterfall.standing import Standing
from waterfall.steps import Step


def _standing(pk: int) -> Standing:
    return Standing(get_object_or_404(Part, pk=pk))


def _ask(
    request: HttpRequest,
    state: Standing,
    step: Step,
    title: Any,
    topic: str,
    above: Sequence[Block] = (),
    values: Callable[[Data], Data] = dict,
    **asked: forms.Field,
) -> HttpResponse:
    part, by = state.part, user_of(request)

    def preview(data: Data) -> list[Block]:
        text, effects = step.rehearse(part, by=by, **values(data))
        return [Message(say(text)), effects_grid(effects)]

    subtitle = f"{part.case.member} · {part.fund} · {state.book.cite(topic)}"
    return propose(
        request,
        title,
        form_of(**asked),
        lambda data: step.request(part, by=by, **values(data)),
        back=part.get_absolute_url(),
        subtitle=subtitle,
        above=above,
        preview=preview,
    )


def _whole(label: Any, **options: Any) -> forms.Field:
    return forms.IntegerField(label=label, min_value=1, max_value=10_000, **options)


def loss(request: HttpRequest, pk: int) -> HttpResponse:
    return _ask(
        request,
        _standing(pk),
        cases.LOSS,
        _("Record a loss"),
        "purpose",
        amount=fields.NumberField(
            label=_("Loss, PLN"),
            low=-LARGEST_AMOUNT,
            help_text=_(
                "What remains after the defaulter's receivables and margins. A negative amount corrects an earlier loss."
            ),
        ),
        purpose=forms.ChoiceField(label=_("Purpose"), choices=Loss.Purpose.choices),
        memo=fields.TextField(label=_("Note"), required=False),
    )


def carry_on(request: HttpRequest, pk: int) -> HttpResponse:
    return _ask(request, _standing(pk), cases.CARRY_ON, _("Use what has become available"), "use")


def offer(request: HttpRequest, pk: int) -> HttpResponse:
    state, asked = _standing(pk), {}
    if not state.book.swap_minutes:
        asked = {
            "minutes": _whole(_("Minutes to declare a swap"), required=False),
            "declined": forms.ChoiceField(
                label=_("Or offer none, because"),
                required=False,
                choices=[("", "---------"), *((key, _(ground)) for key, ground in Offer.GROUNDS.items())],
            ),
        }
    return _ask(request, state, cases.OFFER, _("Notify members"), "swap", (), dict, **asked)


def swap(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Declaration, pk=pk)
    text = fill(
        _("{code} is to pay {cash} for {quantity} of {asset}."),
        code=found.membership.code,
        cash=found.cash,
        quantity=found.quantity,
        asset=found.asset,
    )
    cash = fields.NumberField(
        label=_("Cash on its bank account, PLN"), help_text=_("With less than that, the swap is refused.")
    )
    return _ask(
        request,
        Standing(found.offer.part),
        cases.SWAP,
        _("Decide a swap"),
        "swap",
        [Message(text)],
        lambda data: data | {"declaration": found},
        cash_received=cash,
    )


def sale(request: HttpRequest, pk: int) -> HttpResponse:
    state = _standing(pk)
    payers = dict.fromkeys(
        [*state.defaulters, *(state.payer_of(each.membership.code) for each in state.waiting_claims())]
    )
    holdings = {
        f"{payer.code} {asset}": (payer, asset, held) for payer in payers for asset, held in state.assets(payer).items()
    }

    def one(asset: str) -> Any:
        try:
            return pln(state.valued(asset, Decimal(1)).market_value or ZERO)
        except LookupError:
            return None

    def enough(payer: Membership, asset: str, held: Decimal) -> Any:
        quantity = selling.enough(state, payer, asset, held, after_haircut=False)
        return None if quantity is None else quantity_of(asset, quantity)

    def values(data: Data) -> Data:
        payer, asset, _held = holdings[data["holding"]]
        return {"membership": payer, "asset": asset, "quantity": data["quantity"], "proceeds": data["proceeds"]}

    rows = [
        [
            payer.code,
            asset,
            quantity_of(asset, held),
            one(asset),
            pln(selling.needed_from(state, payer)),
            enough(payer, asset, held),
        ]
        for payer, asset, held in holdings.values()
    ]
    return _ask(
        request,
        state,
        cases.SALE,
        _("Book a sale"),
        "sale",
        [
            Grid(
                _("What can be sold"),
                [
                    _("Code"),
                    _("Asset"),
                    _("Quantity"),
                    _("Value of one at the last run"),
                    _("Needed from this member"),
                    _("To sell at that value"),
                ],
                rows,
                _("Nothing needs to be sold."),
            )
        ],
        values,
        holding=forms.ChoiceField(label=_("Holding"), choices=[(key, key) for key in holdings]),
        quantity=fields.AmountField(label=_("Quantity"), units=CASH),
        proceeds=fields.NumberField(label=_("It fetched, PLN")),
    )


def replacement(request: HttpRequest, pk: int) -> HttpResponse:
    state = _standing(pk)
    due = fields.MomentField(
        label=_("Due"),
        initial=at(state.roster.timeline.calendar.shift(state.today, 1), state.terms.get("payment_time")),
    )
    return _ask(request, state, cases.REPLACEMENT, _("Call for replacement contributions"), "replacement", due=due)


def additional(request: HttpRequest, pk: int) -> HttpResponse:
    state = _standing(pk)
    asked: dict[str, forms.Field] = {
        "amount": fields.AmountField(
            label=_("Amount"), initial=max(ZERO, min(state.uncalled, total(state.additional_left().values())))
        ),
        "due": fields.DateField(label=_("Due"), initial=state.roster.timeline.calendar.shift(state.today, 1)),
    }
    if state.terms.get("instalment_percent"):
        asked["interval"] = _whole(_("Clearing days between instalments"), initial=1)
    return _ask(
        request, state, cases.ADDITIONAL, _("Call for additional contributions"), "additional", (), dict, **asked
    )
