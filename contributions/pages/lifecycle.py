"""Forms for what happens to a membership after it has started."""

import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Grid, Message
from backoffice.ui.forms import Data, ask, form_of
from contributions.lifecycle import exits, onboarding, suspensions, takeovers
from contributions.lifecycle.changes import Change
from contributions.pages.choices import return_account_field
from contributions.pages.conditional import ConditionalText
from contributions.pages.previews.exits import preview as exit_preview
from contributions.pages.previews.takeovers import preview as takeover_preview
from contributions.runs import schedule
from funds import lookup
from participants import scope
from participants.models import InstitutionCode, Membership
from rulebook.money import from_grosze


def membership_of(request: HttpRequest, pk: int) -> Membership:
    return scope.find(request, Membership.objects.select_related("fund", "member"), pk=pk)


def about(membership: Membership) -> dict[str, Any]:
    return {"back": membership.get_absolute_url(), "subtitle": f"{membership} · {membership.member.name}"}


def _change(
    request: HttpRequest,
    membership: Membership,
    title: str,
    service: Callable[..., Any],
    note: str = "",
    **asked: forms.Field,
) -> HttpResponse:
    def act(data: Data) -> None:
        service(membership, by=user_of(request), **data)

    return ask(
        request, title, form_of(**asked), act, button=title, above=[Message(note)] if note else [], **about(membership)
    )


def _propose(
    request: HttpRequest, membership: Membership, title: str, change: Change, note: str = "", **asked: forms.Field
) -> HttpResponse:
    def act(data: Data) -> Request:
        return change.request(membership, by=user_of(request), **data)

    above = [Message(note)] if note else []
    return propose(request, title, form_of(**asked), act, above=above, preview=foreseen(act), **about(membership))


def _from(membership: Membership, label: str) -> forms.Field:
    return fields.DateField(label=label, initial=schedule.due(membership.fund).day or clock.today())


def suspend(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    frozen = lookup.timeline(membership.fund).book(clock.today()).freezes_on_suspension
    note = (
        _("Its requirement is frozen at its present level. Its assets can still be used, and must be replenished.")
        if frozen
        else _("This rulebook has no special rule: the requirement goes on being updated.")
    )
    return _propose(
        request,
        membership,
        _("Suspend"),
        suspensions.SUSPENDING,
        note,
        day=_from(membership, _("From")),
        reason=fields.long_text(_("Reason")),
    )


def restore(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    frozen = lookup.timeline(membership.fund).book(clock.today()).freezes_on_suspension
    note = (
        _("From a return until the next month-end, five times the minimum applies, or the frozen amount if higher.")
        if frozen
        else ""
    )
    return _propose(
        request,
        membership,
        _("End the suspension"),
        suspensions.RESTORING,
        note,
        day=_from(membership, _("Takes part again from")),
        reason=fields.long_text(_("Reason")),
    )


def notice(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    whole = forms.BooleanField(label=_("End all the codes of this contribution"), required=False, initial=True)
    return _propose(
        request,
        membership,
        _("Record an exit"),
        exits.NOTICE,
        last_day=_from(membership, _("Last day")),
        whole=whole,
    )


def call_off(request: HttpRequest, pk: int) -> HttpResponse:
    return _propose(request, membership_of(request, pk), _("Call off the start"), onboarding.CALLING_OFF)


def represent(request: HttpRequest, pk: int) -> HttpResponse:
    membership, note = (
        membership_of(request, pk),
        _("A representative that takes on a further entity makes no new first contribution."),
    )
    return _change(
        request,
        membership,
        _("Clear for a further entity"),
        onboarding.represent,
        note,
        entity=fields.TextField(label=_("Entity")),
        since=_from(membership, _("From")),
    )


def paying_code(request: HttpRequest, pk: int) -> HttpResponse:
    chosen = forms.BooleanField(label=_("The member has declared none, so KDPW_CCP chooses this one"), required=False)
    membership, title = membership_of(request, pk), _("Make this the paying code")
    note = _("The member makes one contribution for all its codes. A declaration takes effect the next day.")
    if scope.is_member(request):
        return _change(request, membership, title, onboarding.declare_paying_code, note)
    return _propose(request, membership, title, onboarding.CHOOSING_PAYER, note, chosen_by_ccp=chosen)


def refund(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    form = form_of(
        met=fields.DateField(
            label=_("Obligations met"),
            initial=clock.today(),
            help_text=_("The seven days for the refund run from this day."),
        ),
        deduction=fields.NumberField(
            label=_("Deduction"),
            initial=Decimal(0),
            help_text=_("What is needed to settle the member's guaranteed transactions."),
        ),
        reason=ConditionalText(label=_("Reason"), help_text=_("Needed only with a deduction.")),
        account=return_account_field(),
    )
    return propose(
        request,
        _("Exit refund"),
        form,
        lambda data: exits.request_refund(membership, by=user_of(request), **data),
        preview=lambda data: exit_preview(membership, **data),
        **about(membership),
    )


class CodeField(forms.ModelChoiceField[InstitutionCode]):
    def label_from_instance(self, obj: InstitutionCode) -> str:
        return f"{obj.code} · {obj.member.name}"


def takeover(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    others = InstitutionCode.objects.exclude(member=membership.member).select_related("member")
    form = form_of(
        acquirer=CodeField(
            others,
            label=_("Acquirer"),
            help_text=_("An acquirer that is not listed needs its legal entity and a code first."),
        ),
        portfolios=fields.long_text(
            _("Portfolios"), required=False, help_text=_("One on each line. Left empty, the takeover is whole.")
        ),
    )

    def asked(data: Data) -> tuple[Membership, InstitutionCode, list[str]]:
        return (
            membership,
            data["acquirer"],
            sorted({name.strip().upper() for name in re.split(r"[\n,;]", data["portfolios"])} - {""}),
        )

    above: list[Block] = []
    if request.method == "GET":
        try:
            risks = takeovers.known_portfolios(takeovers.last_line(membership))
        except Refusal as refusal:
            above = [Message(str(refusal), "warn")]
        else:
            largest = sorted(risks.items(), key=lambda pair: -pair[1])[:10]
            above = [
                Grid(
                    _("Largest portfolios in the last stress results"),
                    [_("Portfolio"), _("Risk")],
                    [[name, pln(from_grosze(risk))] for name, risk in largest],
                )
            ]
    return propose(
        request,
        _("Takeover"),
        form,
        lambda data: takeovers.request(*asked(data), by=user_of(request)),
        above=above,
        preview=lambda data: takeover_preview(*asked(data)),
        **about(membership),
    )
