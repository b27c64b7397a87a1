"""Onboarding a member on one form."""

from datetime import date

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill
from backoffice.models import Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import Action, Noted, Stack, url
from backoffice.ui.forms import Data, form_of
from contributions.lifecycle import admission, onboarding
from contributions.pages.onboarding import activity_field, entity_fields
from funds.models import Fund
from participants import activities, identifiers
from participants.models import BankAccount
from participants.pages.bank_accounts import iban_field


@admission.ADMISSION.shown_by
def _described(*, funds: list[str], start: date, activity: int | None, iban: str, **given: object) -> list[Block]:
    def stated(**labels: str) -> list[tuple[str, object]]:
        return [(label, given[name]) for name, label in labels.items() if given[name]]

    entity = [
        (_("Name"), Noted(given["name"], given["lei"])),
        *stated(
            country=_("Tax residence"),
            code=_("Institution code"),
            settlement_agent=_("Settlement agent"),
            collateral_agent=_("Collateral agent"),
        ),
        (_("Funds"), Stack([each.title for each in Fund.objects.filter(code__in=funds)])),
        (_("Start date"), start),
        *([(_("Type of activity"), activities.names()[activity])] if activity else []),
    ]
    account = stated(
        bic=_("BIC"),
        agent=_("Payment agent"),
        mandate=_("Mandate"),
        mandate_signed=_("Mandate signed on"),
        town=_("Town"),
    )
    return [
        Facts(_("Membership"), entity, half=True),
        Facts(_("Bank account"), account, result=(_("New account"), BankAccount(iban=iban)), half=True),
    ]


def page(request: HttpRequest) -> HttpResponse:
    funds = list(Fund.objects.all())
    earliest = max((onboarding.earliest_start(each) for each in funds), default=clock.today())
    form = form_of(
        **entity_fields(),
        code=fields.TextField(
            label=_("Institution code"), check=identifiers.institution_code, help_text=_("Leading zeros matter.")
        ),
        iban=iban_field(_("IBAN of its PLN account")),
        bic=fields.TextField(label=_("BIC"), check=identifiers.bic, required=False),
        agent=fields.TextField(
            label=_("Payment agent"), max_length=140, required=False, help_text=_("If the account is an agent's.")
        ),
        mandate=fields.TextField(
            label=_("Mandate"), max_length=35, required=False, help_text=_("Without one, calls cannot be debited.")
        ),
        mandate_signed=fields.DateField(label=_("Mandate signed on"), required=False),
        town=fields.TextField(
            label=_("Town"), max_length=35, required=False, help_text=_("Of the holder. Payment files carry it.")
        ),
        funds=forms.MultipleChoiceField(
            label=_("Funds"), choices=[(each.code, each.title) for each in funds], widget=forms.CheckboxSelectMultiple
        ),
        start=fields.DateField(
            label=_("Start date"),
            initial=earliest,
            help_text=fill(_("Every fund can take a new member from {day}."), day=earliest),
        ),
        activity=activity_field(),
    )

    def send(data: Data) -> Request:
        return admission.request(by=user_of(request), **data | {"funds": sorted(set(data["funds"]))})

    in_steps = Message(
        _("One approval registers the member, its code and its account, and calls each first contribution."),
        action=Action(_("Go step by step instead"), url("member-new")),
    )
    return propose(
        request, _("Onboard a member"), form, send, back=url("members"), above=[in_steps], preview=foreseen(send)
    )
