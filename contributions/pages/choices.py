"""Form fields that several pages share."""

from typing import Any

from django import forms
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from backoffice.ui import fields
from collateral.market import security_choices
from funds.models import Fund
from participants.models import Membership
from rulebook.valuation import CASH


class MembershipField(forms.ModelChoiceField[Membership]):
    def __init__(self, rows: QuerySet[Membership] | None = None, **options: Any) -> None:
        rows = Membership.objects.all() if rows is None else rows
        super().__init__(rows.select_related("fund", "member"), **{"label": _("Contribution")} | options)

    def label_from_instance(self, obj: Membership) -> str:
        return f"{obj} · {obj.member.name}"


def fund_field() -> forms.Field:
    return forms.ModelChoiceField(Fund.objects.all(), label=_("Fund"), to_field_name="code", empty_label=None)


def asset_field(cash: tuple[str, ...] = CASH) -> forms.Field:
    return forms.ChoiceField(label=_("Asset"), choices=[*((each, each) for each in cash), *security_choices()])


def return_account_field() -> forms.Field:
    note = _("Left empty, bonds go to the member's registered account. Any other waits for approval.")
    return fields.TextField(label=_("Securities account"), max_length=100, required=False, help_text=note)


def reference_field() -> forms.Field:
    note = _("A bank entry that quotes it is matched to this.")
    return fields.TextField(label=_("Reference"), max_length=80, help_text=note)
