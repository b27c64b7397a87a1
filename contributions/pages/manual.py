from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.approvals import propose, with_reason
from backoffice.ui import fields
from backoffice.ui.cells import url
from backoffice.ui.forms import Data, form_of
from collateral.models import Entry
from contributions import manual
from contributions.movements import Movement
from contributions.pages.choices import MembershipField, asset_field
from rulebook.parameters import LARGEST_AMOUNT
from rulebook.valuation import CASH


def posting(request: HttpRequest) -> HttpResponse:
    form = form_of(
        membership=MembershipField(),
        asset=asset_field(),
        quantity=fields.NumberField(
            label=_("Quantity"), low=-LARGEST_AMOUNT, units=CASH, help_text=_("Negative for what went out.")
        ),
        time=fields.MomentField(label=_("Happened"), initial=clock.now().replace(second=0, microsecond=0)),
        reference=fields.TextField(label=_("Reference"), max_length=120),
        memo=fields.long_text(_("Reason")),
    )
    return propose(
        request,
        _("Manual posting"),
        form,
        lambda data: manual.request_posting(Movement(**data), by=user_of(request)),
        back=url("register"),
        subtitle=_("For a transfer that has happened and that no file or statement brings in."),
    )


def reversal(request: HttpRequest, pk: int) -> HttpResponse:
    entry = get_object_or_404(Entry, pk=pk)
    title, user = fill(_("Reversal of {reference}"), reference=entry.name), user_of(request)
    backdated = forms.BooleanField(
        label=_("It never happened: reverse it as of its own time"),
        required=False,
        initial=True,
        help_text=_("Runs that counted it are then listed under Corrections."),
    )

    def send(data: Data) -> Request:
        return manual.request_reversal(entry, backdated=data.get("backdated", True), memo=data["memo"], by=user)

    asked = {"backdated": backdated} if entry.reversible else {}
    return with_reason(request, title, send, entry.get_absolute_url(), "memo", **asked)
