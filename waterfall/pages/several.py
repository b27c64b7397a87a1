"""Steps that carry several things in one request: a loss across funds, many sales, all of an offer's decisions."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Countdown, Noted, url
from backoffice.ui.forms import Data
from rulebook.parameters import LARGEST_AMOUNT
from rulebook.valuation import CASH
from waterfall import cases, selling
from waterfall.models import Case, Loss
from waterfall.pages.steps import ask_step, for_sale, standing
from waterfall.standing import Standing


def _input(kind: type[forms.Field], heading: str, row: object, **options: Any) -> forms.Field:
    return kind(label=f"{heading}: {row}", required=False, **options)


def losses(request: HttpRequest, pk: int) -> HttpResponse:
    states = [Standing(part) for part in get_object_or_404(Case, pk=pk).parts.all()]
    asked = {
        f"fund_{each.part.pk}": _input(fields.NumberField, _("Loss, PLN"), each.fund, low=-LARGEST_AMOUNT)
        for each in states
    }

    def table(form: forms.Form) -> Grid:
        rows = [[each.fund, pln(each.loss), form[f"fund_{each.part.pk}"]] for each in states]
        intro = _(
            "What remains after the defaulter's receivables and margins. A negative amount corrects an earlier loss."
        )
        return Grid(_("Funds"), [_("Fund"), _("Loss so far"), _("Loss, PLN")], rows, intro=intro)

    def values(data: Data) -> Data:
        amounts = [[each.fund.code, str(amount)] for each in states if (amount := data[f"fund_{each.part.pk}"])]
        return {"amounts": amounts, "purpose": data["purpose"], "memo": data["memo"]}

    asked["purpose"] = forms.ChoiceField(label=_("Purpose"), choices=Loss.Purpose.choices)
    asked["memo"] = fields.TextField(label=_("Note"), required=False)
    return ask_step(
        request, states[0], cases.LOSSES, _("Record a loss in several funds"), "", asked, values=values, table=table
    )


def sales(request: HttpRequest, pk: int) -> HttpResponse:
    state, asked = standing(pk), dict[str, forms.Field]()
    holdings = {f"{each.payer.code}_{each.asset}": each for each in for_sale(state)}
    for key, each in holdings.items():
        asked[f"quantity_{key}"] = _input(fields.AmountField, _("Quantity sold"), each, units=CASH)
        asked[f"proceeds_{key}"] = _input(fields.NumberField, _("It fetched, PLN"), each)

    def table(form: forms.Form) -> Grid:
        rows = [
            [
                Noted(each.payer.code, each.payer.member.name),
                each.asset,
                each.held,
                each.needed,
                each.enough,
                form[f"quantity_{key}"],
                form[f"proceeds_{key}"],
            ]
            for key, each in holdings.items()
        ]
        header = [
            _("Member"),
            _("Asset"),
            _("Held"),
            _("Needed from this member"),
            _("To sell at the last run's value"),
            _("Quantity sold"),
            _("It fetched, PLN"),
        ]
        return Grid(_("What can be sold"), header, rows, _("Nothing needs to be sold."))

    def values(data: Data) -> Data:
        trades = []
        for key, each in holdings.items():
            quantity, proceeds = data[f"quantity_{key}"], data[f"proceeds_{key}"]
            if (quantity is None) != (proceeds is None):
                raise Refusal(_("{holding}: give both the quantity and what it fetched."), holding=str(each))
            if quantity:
                trades.append(selling.Trade(each.payer.code, each.asset, quantity, proceeds, data["account"]).packed())
        return {"trades": trades}

    asked["account"] = fields.TextField(label=_("Buyer's securities account"), required=False, max_length=100)
    above = [
        Message(
            _("A broker's list of trades can be loaded as a file."),
            action=Action(_("Load a file"), url("upload", kind="sales")),
        )
    ]
    return ask_step(
        request, state, cases.SALES, _("Book several sales"), "sale", asked, values=values, table=table, above=above
    )


def swaps(request: HttpRequest, pk: int) -> HttpResponse:
    state, asked = standing(pk), dict[str, forms.Field]()
    declared = list(state.undecided().order_by("membership__code", "id"))
    for each in declared:
        asked[f"cash_{each.pk}"] = _input(fields.NumberField, _("Cash on its bank account, PLN"), each)
        if each.asset not in CASH:
            asked[f"account_{each.pk}"] = _input(
                fields.TextField, _("Securities account"), each, max_length=100, initial=each.account
            )

    def table(form: forms.Form) -> Grid:
        rows = [
            [
                Noted(each.membership.code, each.membership.member.name),
                fill("{quantity} {asset}", quantity=each.quantity, asset=each.asset),
                each.cash,
                form[f"cash_{each.pk}"],
                None if each.asset in CASH else form[f"account_{each.pk}"],
            ]
            for each in declared
        ]
        header = [_("Member"), _("Asset"), _("PLN to pay"), _("Cash on its bank account, PLN"), _("Securities account")]
        intro = _("With too little cash a swap is refused. A row that is left empty stays undecided.")
        return Grid(_("Declarations"), header, rows, _("None yet."), intro=intro)

    def values(data: Data) -> Data:
        rows = ((each.pk, data[f"cash_{each.pk}"], data.get(f"account_{each.pk}", "")) for each in declared)
        return {"decisions": [[str(pk), str(cash), account] for pk, cash, account in rows if cash is not None]}

    offer = None if state.book.monthly else state.offer
    above = [Figures([Figure(_("Time left"), Countdown(offer.deadline))])] if offer and offer.is_open else []
    return ask_step(
        request, state, cases.SWAPS, _("Decide the swaps"), "swap", asked, values=values, table=table, above=above
    )
