"""Replacing one asset by another, in one instruction."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Message
from backoffice.ui.forms import Data, ask, form_of
from contributions.assets import instructions, orders, substitutions
from contributions.pages import instructions as pages
from contributions.pages.choices import asset_field
from contributions.pages.lifecycle import about, membership_of
from contributions.pages.previews import outlook
from rulebook.valuation import CASH


def page(request: HttpRequest, pk: int) -> HttpResponse:
    membership, incoming = membership_of(request, pk), asset_field()
    incoming.label = _("Put in")
    form = form_of(
        into=incoming,
        more=fields.AmountField(label=_("Quantity in"), units=CASH),
        out=forms.ChoiceField(label=_("Take out"), choices=pages.free_choices(membership)),
        less=fields.AmountField(label=_("Quantity out"), units=CASH),
        account=pages.account_field(membership),
        **pages.extra_steps_field(membership),
    )

    def preview(data: Data) -> list[Block]:
        substitutions.check(membership, **{name: data[name] for name in ("into", "more", "out", "less")})
        instructions.account_for(membership, data["into"], data["account"])
        account = instructions.account_for(membership, data["out"], data["account"])
        text = _(
            "{out} goes on counting until {into} has arrived. Then it is withdrawn to {account}, after the next run."
        )
        return [
            Message(fill(text, out=data["out"], into=data["into"], account=account)),
            *outlook.effect(membership, {data["into"]: data["more"], data["out"]: -data["less"]}),
        ]

    return ask(
        request,
        _("Substitution"),
        form,
        lambda data: orders.substitute(membership, by=user_of(request), **data),
        button=pages.send_label(request, membership),
        doubts=lambda data: list(orders.doubts(membership=membership, asset=data["into"], quantity=data["more"])),
        preview=preview,
        **about(membership),
    )
