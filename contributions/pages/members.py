"""Members and their codes."""

from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _

from backoffice import approvals, clock
from backoffice.access import user_of
from backoffice.formats import pln
from backoffice.pages.approvals import awaiting
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Facts, Grid, Message
from backoffice.ui.cells import Action, Link, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.lifecycle import status
from contributions.pages import onboarding
from contributions.pages.membership import badge, current_lines
from funds.lookup import fund_choices
from participants import scope
from participants.models import Member, Membership
from participants.pages import safeguards
from participants.pages.bank_accounts import accounts_grid


class Members(ListPage):
    title = _("Members")
    subtitle = _("One row for each institution code in each fund.")
    empty = _("No members yet. Onboard one, or upload those already admitted as a file.")
    actions = [(_("Onboard a member"), "member-new")]
    columns = [
        Col(_("Fund"), "fund__code"),
        Col(_("Code"), "code", lambda each: link(each, each.code)),
        Col(_("Member"), "member__name", lambda each: link(each.member)),
        Col(_("Country"), "member__country"),
        Col(_("Since"), "start_date"),
        Col(_("State"), "", lambda each: badge(each, clock.today())),
        Col(
            _("Last required"),
            "required",
            lambda each: each.line and Link(pln(each.required), url("explanation", each.line)),
        ),
    ]
    filters = {
        "q": lists.search("code", "member__name", "member__lei"),
        "fund": lists.choice("fund__code", _("Fund"), fund_choices),
    }

    def above(self) -> list[Block]:
        new = [link(each) for each in Member.objects.filter(memberships=None)]
        return [Message(_("Being onboarded, and in no fund yet:"), "info", new)] if new else []

    def rows(self) -> QuerySet[Any]:
        latest = current_lines().filter(membership=OuterRef("pk"))[:1]
        found = status.with_status(Membership.objects.all(), clock.today())
        return found.annotate(required=Subquery(latest.values("required")), line=Subquery(latest.values("pk")))


def own(request: HttpRequest) -> HttpResponse:
    return redirect(scope.member_of(user_of(request)))


def member(request: HttpRequest, pk: int) -> HttpResponse:
    found, today = scope.find(request, Member.objects.all(), pk=pk), clock.today()
    rows = [
        [
            each.fund.code,
            link(each, each.code),
            each.start_date,
            each.end_date,
            each.activity,
            badge(each, today),
        ]
        for each in status.with_status(found.memberships.all(), today)
    ]
    facts = {
        _("LEI"): found.lei,
        _("Tax residence"): found.country,
        _("Institution codes"): ", ".join(each.code for each in found.codes.all()),
        _("Settlement agent"): found.settlement_agent,
        _("Collateral agent"): found.collateral_agent,
    }
    changes = [Action(_("Add a code"), url("member-code", pk)), Action(_("Edit"), url("member-edit", pk))]
    changes += [Action(_("Correct a code"), url("member-code-correct", pk))] if facts[_("Institution codes")] else []
    blocks = [
        *([] if scope.is_member(request) else awaiting(approvals.concerning(found))),
        onboarding.steps(found),
        Facts(_("Legal entity"), [(label, value or "–") for label, value in facts.items()], actions=changes, half=True),
        accounts_grid(found),
        safeguards.securities_grid(found),
        safeguards.users_grid(found),
        Grid(
            _("Memberships"),
            [_("Fund"), _("Code"), _("From"), _("To"), _("Type of activity"), _("State")],
            rows,
            _("In no fund yet."),
            actions=[Action(_("Join a fund"), url("member-join", pk))],
        ),
    ]
    trail = [] if scope.is_member(request) else [Link(_("Members"), url("members"))]
    return show(request, Document(found.name, blocks, trail=trail, subjects=[found]))
