"""The guided flow from a legal entity to a member."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.models import Request
from backoffice.pages.approvals import foreseen, propose
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Facts, Message, Step, Steps
from backoffice.ui.cells import Action, url
from backoffice.ui.forms import Data, ask, form_of
from contributions.lifecycle import identity, onboarding
from contributions.models import Obligation
from contributions.pages.choices import fund_field
from contributions.pages.conditional import ConditionalChoice, ConditionalText
from participants import activities, bank_accounts, identifiers
from participants.models import Member
from rulebook.valuation import EUR, PLN


def _account_step(member: Member, currency: str, label: str, *, ready: bool) -> Step:
    if account := bank_accounts.current(member, currency):
        return Step(label, "done", str(account))
    if request := bank_accounts.CHANGE.pending(f"{member.pk}:{currency}").first():
        return Step(label, "now", _("Awaiting approval"), Action(_("Open"), request.get_absolute_url()))
    return Step(
        label,
        "now" if ready else "later",
        "",
        Action(_("Register an account"), url("bank-account", member=member.pk, currency=currency)),
    )


def steps(member: Member) -> Steps | None:
    """None once every membership has started."""
    memberships = list(member.memberships.all())
    coming = [
        each for each in memberships if not each.end_date and (not each.admitted or each.start_date > clock.today())
    ]
    if memberships and not coming:
        return None
    codes = [each.code for each in member.codes.all()]
    joining = onboarding.JOINING.pending().filter(key__startswith=f"joining:{member.pk}:").first()
    account = _account_step(member, PLN, _("PLN account and payment agent"), ready=bool(codes))
    found = [
        Step(_("Legal entity and agents"), "done", f"{member.lei}, {member.country}"),
        Step(
            _("Institution codes"),
            "done" if codes else "now",
            ", ".join(codes),
            Action(_("Add a code"), url("member-code", member.pk)),
        ),
        account,
        _account_step(member, EUR, _("EUR account, if it will pay in EUR"), ready=False),
        Step(
            _("Fund and start date"),
            "done" if coming else "now" if codes and account.state == "done" else "later",
            _("Awaiting approval") if joining else ", ".join(map(str, coming)),
            Action(_("Open"), joining.get_absolute_url())
            if joining
            else Action(_("Join a fund"), url("member-join", member.pk)),
        ),
    ]
    for each in coming:
        first = each.obligations.filter(kind=Obligation.Kind.FIRST).order_by("id").last()
        if first:
            state = "done" if each.admitted else "problem" if first.due < clock.now() else "now"
            detail = fill(
                _("{amount} in cash by {time}, reference {reference}"),
                amount=first.amount,
                time=first.due,
                reference=first,
            )
            found.append(
                Step(
                    fill(_("First contribution to {fund}"), fund=each.fund),
                    state,
                    detail,
                    Action(_("Open"), first.get_absolute_url()),
                )
            )
        note = "" if each.admitted else _("Not before the second clearing day after the payment.")
        found.append(Step(fill(_("{membership} starts on {day}"), membership=each, day=each.start_date), "later", note))
    return Steps(_("Onboarding"), found)


def entity_fields(*, known: bool = False) -> dict[str, forms.Field]:
    return {
        "lei": fields.TextField(label=_("LEI"), check=lambda value: identifiers.lei(value.upper()), required=not known),
        "name": fields.TextField(label=_("Name")),
        "country": fields.TextField(
            label=_("Tax residence"), check=identifiers.country, help_text=_("A two-letter country code, such as PL.")
        ),
        "settlement_agent": fields.TextField(label=_("Settlement agent"), required=False),
        "collateral_agent": fields.TextField(label=_("Collateral agent"), required=False),
    }


def activity_field() -> forms.Field:
    return ConditionalChoice(
        label=_("Type of activity"),
        choices=[("", "–"), *activities.names().items()],
        coerce=int,
        empty_value=None,
        help_text=_("Needed only in a fund that takes a contribution for each type, as the clearing fund does."),
    )


def entity(request: HttpRequest, pk: int | None = None) -> HttpResponse:
    member = get_object_or_404(Member, pk=pk) if pk else None
    asked = entity_fields(known=member is not None)
    initial = {name: getattr(member, name) for name in asked} if member else None

    def details(data: Data) -> Data:
        return data | {"lei": data["lei"] or (member.lei if member else "")}

    if member and (member.memberships.exists() or member.accounts.exists()):
        return propose(
            request,
            member.name,
            form_of(**asked, reason=fields.long_text(_("Reason"), required=False)),
            lambda data: identity.request_editing(member, by=user_of(request), **details(data)),
            back=member.get_absolute_url(),
            initial=initial,
        )
    return ask(
        request,
        member.name if member else _("Onboard a member"),
        form_of(**asked),
        lambda data: onboarding.save_entity(member, by=user_of(request), **details(data)),
        button=_("Save") if member else _("Continue"),
        back=member.get_absolute_url() if member else url("members"),
        subtitle="" if member else _("First the legal entity. Its codes, accounts and fund follow."),
        initial=initial,
    )


def code(request: HttpRequest, pk: int) -> HttpResponse:
    member = get_object_or_404(Member, pk=pk)
    form = form_of(
        code=fields.TextField(
            label=_("Institution code"), check=identifiers.institution_code, help_text=_("Leading zeros matter.")
        )
    )
    return ask(
        request,
        _("Add a code"),
        form,
        lambda data: onboarding.add_code(member, by=user_of(request), **data),
        button=_("Save"),
        back=member.get_absolute_url(),
        subtitle=member.name,
    )


def correct_code(request: HttpRequest, pk: int) -> HttpResponse:
    member = get_object_or_404(Member, pk=pk)
    form = form_of(
        code=forms.ChoiceField(
            label=_("Institution code"), choices=[(each.code, each.code) for each in member.codes.all()]
        ),
        right_code=fields.TextField(
            label=_("Right code"),
            check=identifiers.institution_code,
            required=False,
            help_text=_("If it was mistyped."),
        ),
        holder=forms.ModelChoiceField(
            Member.objects.all(),
            label=_("It belongs to"),
            initial=member,
            help_text=_("One that is not listed needs its legal entity first."),
        ),
        reason=fields.long_text(_("Reason")),
    )

    def send(data: Data) -> Request:
        return identity.request_code_correction(member, by=user_of(request), **data)

    return propose(
        request,
        _("Correct a code"),
        form,
        send,
        back=member.get_absolute_url(),
        subtitle=member.name,
        preview=foreseen(send),
    )


def join(request: HttpRequest, pk: int) -> HttpResponse:
    member = get_object_or_404(Member, pk=pk)
    form = form_of(
        code=forms.ModelChoiceField(member.codes.all(), label=_("Institution code"), empty_label=None),
        fund=fund_field(),
        start=fields.DateField(label=_("Start date")),
        activity=activity_field(),
        declaration=ConditionalText(
            label=_("Written declaration"), help_text=_("Its reference. Needed only for a further type of activity.")
        ),
        clears_for=fields.TextField(
            label=_("Takes over as clearing member for"),
            required=False,
            help_text=_("The other entity's name, if that is why it joins."),
        ),
    )

    def preview(data: Data) -> list[Block]:
        plan = onboarding.plan(**{name: value for name, value in data.items() if name != "clears_for"})
        if plan.pays_through:
            return [
                Message(
                    fill(_("No first contribution is due: this code pays through {code}."), code=plan.pays_through),
                    "good",
                )
            ]
        rows = [
            (_("Minimum contribution"), pln(plan.minimum)),
            (_("Times"), plan.book.first_contribution_multiple),
            (_("Due"), plan.due),
        ]
        intro = _("Cash only. The membership does not start until it is paid.")
        return [
            Facts(
                _("First contribution"),
                rows,
                intro,
                plan.book.cite("first_contribution"),
                (_("To pay"), pln(plan.amount)),
            )
        ]

    return propose(
        request,
        _("Join a fund"),
        form,
        lambda data: onboarding.request_joining(by=user_of(request), **data),
        back=member.get_absolute_url(),
        subtitle=member.name,
        preview=preview,
    )
