"""Where a member's securities may go, and who may instruct for it."""

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice.access import user_of
from backoffice.pages.approvals import propose
from backoffice.phrases import unpack
from backoffice.ui import fields
from backoffice.ui.blocks import Grid
from backoffice.ui.cells import Action, Badge, Noted, url
from backoffice.ui.forms import ask, form_of
from participants import scope, second_approver, securities_accounts
from participants.models import Member
from rulebook.calendar import day_of


def securities_grid(member: Member) -> Grid:
    rows: list[list[object]] = [
        [each.name, day_of(each.created), securities_accounts.REMOVAL.offered(each, _("Remove"))]
        for each in member.securities_accounts.order_by("id")
    ]
    for each in securities_accounts.REGISTRATION.pending().filter(key__startswith=f"securities-account:{member.pk}:"):
        rows.append([unpack(each.payload)["name"], Badge(_("Awaiting approval"), "warn"), []])
    return Grid(
        _("Securities accounts"),
        [_("Account"), _("Since"), ""],
        rows,
        _("No account is registered, so no securities can leave."),
        actions=[Action(_("Register an account"), url("securities-account", member.pk))],
        half=True,
    )


def users_grid(member: Member) -> Grid:
    users = [
        each.user for each in member.users.filter(user__is_active=True).select_related("user").order_by("user__name")
    ]
    intro, label = (
        (_("A second user approves each deposit and withdrawal."), _("Do without a second approver"))
        if member.second_approver
        else (_("One user can instruct a deposit or withdrawal alone."), _("Require a second approver"))
    )
    possible = member.second_approver or sum(not each.read_only for each in users) > 1
    return Grid(
        _("Users"),
        [_("Full name"), _("May")],
        [[Noted(each.name, each.email), _("Read") if each.read_only else _("Read and instruct")] for each in users],
        _("No user has been invited yet."),
        intro=intro if users else "",
        actions=[Action(label, url("second-approver", member.pk))] if possible else [],
        half=True,
    )


def register(request: HttpRequest, pk: int) -> HttpResponse:
    member = scope.find(request, Member.objects.all(), pk=pk)
    return propose(
        request,
        _("Register a securities account"),
        form_of(account=fields.TextField(label=_("Securities account"), max_length=100)),
        lambda data: securities_accounts.request_registration(member=member, name=data["account"], by=user_of(request)),
        back=member.get_absolute_url(),
        subtitle=member.name,
    )


def switch(request: HttpRequest, pk: int) -> HttpResponse:
    member, user = scope.find(request, Member.objects.all(), pk=pk), user_of(request)
    back = member.get_absolute_url()
    if member.second_approver:
        title = _("Do without a second approver")
        return propose(
            request,
            title,
            form_of(),
            lambda data: second_approver.request_switching_off(member, by=user),
            back=back,
            subtitle=member.name,
        )
    title, note = (
        _("Require a second approver"),
        _("Each deposit and withdrawal will wait until another of the member's users approves it."),
    )
    return ask(
        request,
        title,
        form_of(),
        lambda data: second_approver.switch_on(member, by=user),
        button=title,
        back=back,
        subtitle=note,
    )
