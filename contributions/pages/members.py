"""Members and their codes."""

from collections.abc import Callable, Sequence
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import approvals, clock
from backoffice.access import user_of
from backoffice.formats import fill, pln
from backoffice.pages.approvals import awaiting
from backoffice.phrases import say
from backoffice.ui import lists
from backoffice.ui.blocks import Block, Document, Facts, Figure, Grid, Heading, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from contributions.lifecycle import status
from contributions.pages import (
    chasing,
    dues,
    member_holdings,
    member_money,
    member_timeline,
    obligations,
    onboarding,
    warnings,
)
from contributions.pages.membership import badge, current_lines
from contributions.payments.chasing import debts as debts_of
from contributions.position.positions import Positions
from funds.lookup import fund_choices
from participants import activities, scope
from participants.models import Member, Membership
from participants.pages import contacts, safeguards
from participants.pages.bank_accounts import accounts_grid
from rulebook.money import total

staff_banners: list[Callable[[Member], Sequence[Block]]] = []
"""What upper apps say at the top of a member's page."""


class Members(ListPage):
    title = _("Members")
    subtitle = _("One row for each institution code in each fund.")
    empty = _("No members yet. Onboard one, or upload those already admitted as a file.")
    actions = [(_("Onboard a member"), "member-onboard"), (_("Name the types of activity"), "activity-types")]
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


def _open_grid(request: HttpRequest, found: Member, now: Positions) -> Grid | None:
    held_back = dues.held_back(now)
    rows = [
        [
            Noted(link(each), each.get_kind_display()),
            link(each.membership),
            obligations.flow(request, Money(due.owed, due.currency)),
            each.due,
            Noted(Badge(_("Held back"), "warn"), say(held_back[each]))
            if each in held_back
            else obligations.state(each),
        ]
        for each, due in member_money.open_items(found.pk, now)
    ]
    header = [_("Reference"), _("Contribution"), _("Outstanding"), _("Due"), _("State")]
    everything = url("obligations") if scope.is_member(request) else url("obligations", q=found.name)
    return Grid(_("Open payments"), header, rows, actions=[Action(_("All obligations"), everything)]) if rows else None


def _funds_grid(found: Member, covers: dict[Membership, member_money.Cover], now: Positions) -> Grid:
    """One row for each code. Amounts stand with the code that pays."""
    today, names, rows = clock.today(), activities.names(), list[list[object]]()
    for each in status.with_status(found.memberships.select_related("fund"), today):
        timeline, payer = now.rosters[each.fund_id].timeline, now.payer(each.pk)
        by_activity = timeline.book(today).separate_contributions
        amounts: list[object] = ["", ""]
        if cover := covers.get(each):
            amounts = [Noted(cover.required_cell, cover.required_note), Noted(pln(cover.paid_in), cover.paid_in_note)]
        through = fill(_("pays through {code}"), code=payer.code) if not cover and payer in covers else ""
        period = (
            fill("{first} – {last}", first=each.start_date, last=each.end_date)
            if each.end_date
            else fill(_("from {day}"), day=each.defaulted_on or each.start_date)
        )
        rows.append(
            [
                Noted(link(each, each.fund.title), names[each.activity] if each.activity and by_activity else ""),
                Noted(each.code, through),
                Noted(badge(each, today), period),
                *amounts,
            ]
        )
    return Grid(
        _("Funds"),
        [_("Fund"), _("Code"), _("State"), _("Required"), _("Paid in")],
        rows,
        _("In no fund yet."),
        total=[_("Total"), "", "", *_totals(covers)],
        actions=[Action(_("Join a fund"), url("member-join", found.pk))] if found.codes.exists() else [],
    )


def _totals(covers: dict[Membership, member_money.Cover]) -> tuple[Money, Money]:
    return pln(total(each.required for each in covers.values())), pln(total(each.paid_in for each in covers.values()))


def _administration(found: Member, codes: str) -> list[Block]:
    facts = {
        _("LEI"): found.lei,
        _("Tax residence"): found.country,
        _("Institution codes"): codes,
        _("Settlement agent"): found.settlement_agent,
        _("Collateral agent"): found.collateral_agent,
    }
    changes = [Action(_("Add a code"), url("member-code", found.pk)), Action(_("Edit"), url("member-edit", found.pk))]
    changes += [Action(_("Correct a code"), url("member-code-correct", found.pk))] if codes else []
    return [
        Heading(_("Codes, accounts and users")),
        Facts(_("Legal entity"), [(label, value or "–") for label, value in facts.items()], actions=changes, half=True),
        accounts_grid(found),
        safeguards.securities_grid(found),
        safeguards.users_grid(found),
    ]


def member(request: HttpRequest, pk: int) -> HttpResponse:
    found, now = scope.find(request, Member.objects.all(), pk=pk), Positions(member=pk)
    staff, longer = not scope.is_member(request), "earlier" in request.GET
    contributions = list(member_money.contributions_of(pk, now, clock.today()))
    covers = member_money.covers(contributions)
    required, paid_in = _totals(covers)
    figures = [
        *member_money.owed_figures(member_money.open_items(pk, now), to_member=not staff),
        Figure(_("Required in all funds"), required),
        Figure(_("Paid in to all funds"), paid_in),
    ]
    codes, debts = ", ".join(each.code for each in found.codes.all()), debts_of(found, dues=now)
    blocks = [
        *(awaiting(approvals.concerning(found)) if staff else []),
        *(block for source in staff_banners for block in source(found) if staff),
        *warnings.of(contributions, covers),
        onboarding.steps(found),
        member_money.MemberFigures(figures, half=staff),
        contacts.card(found) if staff else None,
        _open_grid(request, found, now),
        _funds_grid(found, covers, now),
        member_holdings.as_at(request, pk, now),
        member_timeline.timeline(found, internal=staff, longer=longer),
        member_timeline.staff_notes(found, longer=longer) if staff else None,
        *_administration(found, codes),
    ]
    late = Badge(_("Overdue"), "bad") if any(each.due.overdue for each in debts) else None
    trail = [Link(_("Members"), url("members"))] if staff else []
    subtitle = " · ".join(filter(None, [codes, f"LEI {found.lei}"]))
    return show(request, Document(found.name, blocks, subtitle, chasing.actions(found, debts), trail, late, [found]))
