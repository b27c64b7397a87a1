from typing import Any

from django import forms
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _

from backoffice.access import user_of
from backoffice.db import CURRENCIES
from backoffice.pages.approvals import propose
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Grid
from backoffice.ui.cells import Action, Badge, Noted, link, url
from backoffice.ui.forms import form_of
from backoffice.ui.lists import Col, ListPage
from participants import bank_accounts, identifiers
from participants.models import BankAccount, Member


def _changing(account: BankAccount) -> str:
    """The form, filled in with what the account has."""
    names = ("currency", "iban", "bic", "agent", "mandate", "mandate_signed", "town", "country")
    values = {"member": account.member_id, **{name: getattr(account, name) for name in names}}
    return url("bank-account", **{name: value for name, value in values.items() if value})


class Accounts(ListPage):
    title = _("Bank accounts")
    empty = _("No account yet. Register KDPW_CCP's own PLN account first, then each member's.")
    actions = [(_("Register or change an account"), "bank-account")]
    columns = [
        Col(_("Holder"), "member__name", lambda each: link(each.member) if each.member else bank_accounts.HOUSE),
        Col(_("Currency"), "currency"),
        Col(_("IBAN"), "iban", str),
        Col(_("Payment agent"), "agent"),
        Col(_("Mandate"), "mandate", lambda each: Noted(each.mandate, each.mandate_signed or "")),
        Col(_("Town"), "town", lambda each: Noted(each.town or Badge(_("Missing"), "warn"), each.country)),
        Col(_("Since"), "created"),
        Col("", "", lambda each: Action(_("Change"), _changing(each))),
    ]
    filters = {"q": lists.search("member__name", "iban", "agent")}

    def rows(self) -> QuerySet[BankAccount]:
        current = BankAccount.objects.filter(replaced=False).select_related("member")
        return current.order_by(F("member__name").asc(nulls_first=True), "-currency")


def accounts_grid(member: Member) -> Grid:
    rows = [
        [each.currency, str(each), each.agent] for each in member.accounts.filter(replaced=False).order_by("-currency")
    ]
    change = Action(_("Register or change"), url("bank-account", member=member.pk))
    return Grid(
        _("Bank accounts"),
        [_("Currency"), _("IBAN"), _("Payment agent")],
        rows,
        _("No account is registered."),
        actions=[change],
        half=True,
    )


def iban_field(label: Any, **options: Any) -> fields.TextField:
    return fields.TextField(label=label, check=identifiers.iban, max_length=50, **options)


def change(request: HttpRequest) -> HttpResponse:
    form = form_of(
        member=forms.ModelChoiceField(
            Member.objects.all(), label=_("Holder"), required=False, empty_label=bank_accounts.HOUSE
        ),
        currency=forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
        iban=iban_field(_("IBAN")),
        bic=fields.TextField(label=_("BIC"), check=identifiers.bic, required=False),
        agent=fields.TextField(
            label=_("Payment agent"), max_length=140, required=False, help_text=_("If the account is an agent's.")
        ),
        mandate=fields.TextField(
            label=_("Mandate"),
            max_length=35,
            required=False,
            help_text=_("The direct debit mandate, or for KDPW_CCP's own account its creditor identifier."),
        ),
        mandate_signed=fields.DateField(label=_("Mandate signed on"), required=False),
        town=fields.TextField(
            label=_("Town"), max_length=35, required=False, help_text=_("Of the holder. Payment files carry it.")
        ),
        country=fields.TextField(
            label=_("Country"), check=identifiers.country, required=False, help_text=_("If empty, the holder's own.")
        ),
    )
    return propose(
        request,
        _("Register or change an account"),
        form,
        lambda data: bank_accounts.request_change(by=user_of(request), **data),
        back=url("bank-accounts"),
    )
