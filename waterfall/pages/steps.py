"""A form for each step. Each shows what the step would do before it goes for approval."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.pages.approvals import propose
from backoffice.phrases import say
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Doubts, Grid, Message
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import Data, form_of, to_confirm
from collateral.models import quantity_of
from participants.models import Membership
from rulebook.calendar import at
from rulebook.money import ZERO, total
from rulebook.parameters import LARGEST_AMOUNT
from rulebook.valuation import CASH
from waterfall import cases, selling
from waterfall.models import Case, Declaration, Loss, Offer, Part
from waterfall.pages.effects import effects_grid
from waterfall.standing import Standing
from waterfall.steps import Step


def standing(pk: int) -> Standing:
    return Standing(get_object_or_404(Part._base_manager, pk=pk))


def reason() -> dict[str, forms.Field]:
    """For a step that takes another back."""
    return {"reason": fields.long_text(_("Reason"))}


def back_to(case: Case, response: HttpResponse) -> HttpResponse:
    """A form that was sent leads to its case, which shows the request and then the step that follows."""
    return redirect(case) if isinstance(response, HttpResponseRedirect) else response


def _as_suggested(request: HttpRequest, form_class: type[forms.Form]) -> Data | None:
    """The values that the form opens with, if they are enough and the user has not changed them."""
    posted = request.method == "POST"
    if "previewed" in request.POST or (request.GET and not posted):
        return None
    suggested = form_class({each.name: each.field.widget.format_value(each.value()) for each in form_class()})
    if not suggested.is_valid():
        return None
    if posted and not ((sent := form_class(request.POST)).is_valid() and sent.cleaned_data == suggested.cleaned_data):
        return None
    return suggested.cleaned_data


def ask_step(
    request: HttpRequest,
    state: Standing,
    step: Step,
    title: str,
    topic: str,
    asked: Mapping[str, forms.Field],
    *,
    values: Callable[[Data], Data] = dict,
    above: Sequence[Block] = (),
    table: Callable[[forms.Form], Grid] | None = None,
    at_once: bool = False,
    previewed: bool = True,
) -> HttpResponse:
    """Without a `topic` to cite, the step is about the whole case.

    With `at_once`, the form opens with the effect of the values that it suggests, and those can be sent straight away.
    A step whose form already says all that it does need not be `previewed`.
    """
    part, by, form = state.part, user_of(request), form_of(**asked)

    def preview(data: Data) -> list[Block]:
        own = {name: value for name, value in values(data).items() if name != "reason"}
        text, effects = step.rehearse(part, by=by, **own)
        doubts = step.doubts(part, **own)
        return [*([to_confirm(doubts)] if doubts else []), Message(say(text)), effects_grid(effects)]

    effect: list[Block] = []
    if at_once and (suggested := _as_suggested(request, form)) is not None:
        with suppress(Refusal):  # The form says why once it is sent.
            effect = [block for block in preview(suggested) if not isinstance(block, Doubts)]
    response = propose(
        request,
        title,
        form,
        lambda data: step.request(part, by=by, **values(data)),
        back=part.get_absolute_url(),
        subtitle=f"{part.case.member} · {part.fund} · {state.book.cite(topic)}" if topic else str(part.case.member),
        above=[*above, *effect],
        preview=preview if previewed and not effect else None,
        table=table,
    )
    return back_to(part.case, response)


def _whole(label: Any, **options: Any) -> forms.Field:
    return forms.IntegerField(label=label, min_value=1, max_value=10_000, **options)


def loss(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    hint = _("What remains after the defaulter's receivables and margins. A negative amount corrects an earlier loss.")
    asked = {
        "amount": fields.NumberField(label=_("Loss, PLN"), low=-LARGEST_AMOUNT, help_text=hint),
        "purpose": forms.ChoiceField(label=_("Purpose"), choices=Loss.Purpose.choices),
        "memo": fields.TextField(label=_("Note"), required=False),
    }
    return ask_step(request, state, cases.LOSS, _("Record a loss"), "purpose", asked)


def carry_on(request: HttpRequest, pk: int) -> HttpResponse:
    return ask_step(request, standing(pk), cases.CARRY_ON, _("Use what has become available"), "use", {}, at_once=True)


def offer(request: HttpRequest, pk: int) -> HttpResponse:
    state, asked = standing(pk), {}
    if not state.book.swap_minutes:
        asked = {
            "minutes": _whole(_("Minutes to declare a swap"), required=False),
            "declined": forms.ChoiceField(
                label=_("Or offer none, because"),
                required=False,
                choices=[("", "---------"), *((key, _(ground)) for key, ground in Offer.GROUNDS.items())],
            ),
        }
    return ask_step(request, state, cases.OFFER, _("Notify members"), "swap", asked, at_once=not asked)


def swap(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Declaration, pk=pk)
    text = fill(
        _("{code} is to pay {cash} for {quantity} of {asset}."),
        code=found.membership.code,
        cash=found.cash,
        quantity=found.quantity,
        asset=found.asset,
    )
    asked: dict[str, forms.Field] = {
        "cash_received": fields.NumberField(
            label=_("Cash on its bank account, PLN"), help_text=_("With less than that, the swap is refused.")
        )
    }
    if found.asset not in CASH:
        asked["account"] = fields.TextField(
            label=_("Securities account"), required=False, max_length=100, initial=found.account
        )
    state = Standing(found.offer.part)
    return ask_step(
        request,
        state,
        cases.SWAP,
        _("Decide a swap"),
        "swap",
        asked,
        values=lambda data: data | {"declaration": found},
        above=[Message(text)],
    )


@dataclass(frozen=True)
class ForSale:
    payer: Membership
    asset: str
    held: Money | int
    one: Money | None
    """Its market value at the last run."""
    needed: Money
    enough: Money | int | None

    def __str__(self) -> str:
        return f"{self.payer.code} {self.asset}"


def for_sale(state: Standing) -> Iterator[ForSale]:
    for payer in dict.fromkeys([*state.defaulters, *(each.membership for each in state.waiting_claims())]):
        for asset, held in state.assets(payer).items():
            needed, enough = (
                selling.needed_from(state, payer),
                selling.enough(state, payer, asset, held, after_haircut=False),
            )
            one = None if enough is None else pln(state.valued(asset, Decimal(1)).market_value or ZERO)
            yield ForSale(
                payer,
                asset,
                quantity_of(asset, held),
                one,
                pln(needed),
                None if enough is None else quantity_of(asset, enough),
            )


def sale(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    holdings = {str(each): each for each in for_sale(state)}

    def values(data: Data) -> Data:
        chosen = holdings[data["holding"]]
        return {"membership": chosen.payer, "asset": chosen.asset} | {
            name: data[name] for name in ("quantity", "proceeds", "account")
        }

    rows = [[each.payer.code, each.asset, each.held, each.one, each.needed, each.enough] for each in holdings.values()]
    header = [
        _("Code"),
        _("Asset"),
        _("Quantity"),
        _("Value of one at the last run"),
        _("Needed from this member"),
        _("To sell at that value"),
    ]
    above = [
        Message(
            _("Several sales can go in one request, typed or from a file."),
            action=Action(_("Book several sales"), url("case-sales", pk)),
        ),
        Grid(_("What can be sold"), header, rows, _("Nothing needs to be sold.")),
    ]
    asked = {
        "holding": forms.ChoiceField(label=_("Holding"), choices=[(key, key) for key in holdings]),
        "quantity": fields.AmountField(label=_("Quantity"), units=CASH),
        "proceeds": fields.NumberField(label=_("It fetched, PLN")),
        "account": fields.TextField(label=_("Buyer's securities account"), required=False, max_length=100),
    }
    return ask_step(request, state, cases.SALE, _("Book a sale"), "sale", asked, values=values, above=above)


def replacement(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    due = fields.MomentField(
        label=_("Due"),
        initial=at(state.roster.timeline.calendar.shift(state.today, 1), state.terms.get("payment_time")),
    )
    return ask_step(
        request,
        state,
        cases.REPLACEMENT,
        _("Call for replacement contributions"),
        "replacement",
        {"due": due},
        at_once=True,
    )


def additional(request: HttpRequest, pk: int) -> HttpResponse:
    state = standing(pk)
    asked: dict[str, forms.Field] = {
        "amount": fields.AmountField(
            label=_("Amount"), initial=max(ZERO, min(state.uncalled, total(state.additional_left().values())))
        ),
        "due": fields.DateField(label=_("Due"), initial=state.roster.timeline.calendar.shift(state.today, 1)),
    }
    if state.terms.get("instalment_percent"):
        asked["interval"] = _whole(_("Clearing days between instalments"), initial=1)
    return ask_step(
        request, state, cases.ADDITIONAL, _("Call for additional contributions"), "additional", asked, at_once=True
    )


def cancel_additional(request: HttpRequest, pk: int) -> HttpResponse:
    return ask_step(
        request, standing(pk), cases.CANCEL_ADDITIONAL, _("Cancel the unpaid calls"), "additional", reason()
    )
