"""Groups of affiliated members."""

from datetime import date

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Facts, Grid
from backoffice.ui.cells import Action, Link, Stack, link, url
from backoffice.ui.forms import form_of
from backoffice.ui.page import show
from participants import affiliations
from participants.models import Affiliation, Member


def _members(group: str, day: date) -> list[Link]:
    own = [lei for lei, name in affiliations.Groups().on(day).items() if name == group]
    return [link(member) for member in Member.objects.filter(lei__in=own)]


def page(request: HttpRequest) -> HttpResponse:
    today = clock.today()
    standing = [[name, Stack(_members(name, today))] for name in sorted(set(affiliations.Groups().on(today).values()))]
    changes = [
        [change.since, link(change.member), change.group or _("No group")]
        for change in Affiliation.objects.select_related("member").order_by("-since", "-id")
    ]
    blocks = [
        *awaiting(affiliations.CHANGE.pending()),
        Grid(_("Today"), [_("Group"), _("Members")], standing, _("Each member is a group of its own."), half=True),
        Grid(_("Changes"), [_("From"), _("Member"), _("Group")], changes, _("Nothing has changed."), half=True),
    ]
    subtitle = _("Affiliates count together in the test of cover. A group changes no call.")
    actions = [Action(_("Change a member's group"), url("group-change"), True)]
    return show(request, Document(_("Groups"), blocks, subtitle, actions, [Link(_("Cover"), url("cover"))]))


@affiliations.CHANGE.shown_by
def _describe(*, member: Member, group: str, since: date) -> list[Block]:
    others = [other for other in _members(group, since) if other.value != member.name]
    rows = [
        (_("Member"), link(member)),
        (_("Group"), group or _("No group")),
        (_("From"), since),
        (_("Its affiliates"), Stack(others) if others else "–"),
    ]
    return [Facts(_("Group"), rows)]


def change(request: HttpRequest) -> HttpResponse:
    known = ", ".join(sorted(set(affiliations.Groups().on(date.max).values())))
    form = form_of(
        member=forms.ModelChoiceField(Member.objects.all(), label=_("Member")),
        group=fields.TextField(label=_("Group"), required=False, max_length=100, help_text=known),
        since=fields.DateField(label=_("From"), initial=clock.today()),
    )
    return propose(
        request,
        _("Change a member's group"),
        form,
        lambda data: affiliations.request(by=user_of(request), **data),
        back=url("groups"),
        subtitle=_("Give affiliates the same name. Leave it empty for a member that stands alone."),
    )
