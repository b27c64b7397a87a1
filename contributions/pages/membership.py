"""One institution code in one fund, for staff and for its member."""

from dataclasses import replace
from datetime import date
from typing import Any

from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import approvals, clock
from backoffice.formats import fill, pln
from backoffice.pages.approvals import awaiting
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Flow, Link, Noted, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.page import show
from contributions.lifecycle import exit_undoing, exits, onboarding, status, suspensions
from contributions.models import Exit, Line, Suspension, Takeover
from contributions.pages import member_money
from contributions.pages.holdings import Holdings
from contributions.position import positions
from contributions.position.dues import Dues
from contributions.reserve import shares
from participants import activities, scope
from participants.models import Membership
from participants.roster import Roster, contribution_now
from rulebook.money import total


def badge(each: Any, day: date) -> Badge:
    """`each` comes from `status.with_status`."""
    ended = each.end_date is not None and each.end_date < day
    states = [
        (each.defaulted_on, _("Defaulted"), "bad"),
        (not each.admitted and each.end_date, _("Called off"), "plain"),
        (not each.admitted, _("Awaiting first contribution"), "warn"),
        (each.taken_over or each.absorbed_by_id, _("Taken over"), "plain"),
        (
            ended and each.leaving and not each.refunded and not each.contribution_goes_on,
            _("Left, refund to make"),
            "warn",
        ),
        (ended, _("Left"), "plain"),
        (each.leaving and not each.end_date, _("Exit held"), "warn"),
        (each.suspended, _("Suspended"), "warn"),
        (each.end_date, _("Leaving"), "info"),
        (each.start_date > day, _("Starting"), "info"),
    ]
    return next((Badge(label, tone) for holds, label, tone in states if holds), Badge(_("Active"), "good"))


def current_lines() -> QuerySet[Line]:
    return Line.objects.filter(run__superseded=False).order_by("-date")


def cover_chart(group: list[Membership], title: Any, *, half: bool = False) -> Lines:
    days = sorted(current_lines().filter(membership__in=group).values_list("date", "required", "paid_in")[:130])
    series = [
        Series(_("Required"), [(day, required) for day, required, _paid in days], "step"),
        Series(_("Paid in"), [(day, paid) for day, _required, paid in days], "limit"),
    ]
    return Lines(title, series, from_zero=False, half=half, empty=_("No run has covered this contribution yet."))


def _facts(found: Membership, payer: Membership, group: list[Membership]) -> Facts:
    rows: list[tuple[Any, Any]] = [(_("From"), found.start_date)]
    optional = {
        _("Last day"): found.end_date,
        _("Type of activity"): found.activity and Noted(activities.names()[found.activity], found.declaration),
        _("Pays through"): payer != found and payer.member_id == found.member_id and link(payer, payer.code),
        _("Also covers"): payer == found and ", ".join(each.code for each in group if each != found),
        _("Clears for"): ", ".join(each.entity for each in found.representations.all()),
    }
    rows += [(label, value) for label, value in optional.items() if value]
    rows += [
        (_("Suspended"), fill("{first} – {last}", first=each.start, last=each.returns))
        for each in suspensions.unfinished(found, clock.today())
    ]
    rows += [(_("Refund deadline"), each.deadline) for each in Exit.objects.filter(membership=found) if each.deadline]
    return Facts(
        _("Membership"), rows, result=(_("Reserve share"), pln(total(shares.of_group(group).values()))), half=True
    )


def _actions(found: Membership, roster: Roster, payer: Membership, group: list[Membership]) -> list[Action]:
    today = clock.today()
    live = found.admitted and not found.defaulted_on and (found.end_date or today) >= today
    suspended = suspensions.unfinished(found, today).filter(returns=None).exists()
    several = sum(each.member_id == found.member_id for each in group) > 1 and not roster.timeline.book(today).monthly
    left_over = positions.of(payer).counting or any(shares.of_group(group).values())
    unsettled = left_over or Exit.objects.filter(membership__in=group, deadline=None).exists()
    offered = [
        (_("Call off the start"), "membership-call-off", onboarding.can_call_off(found)),
        (_("Make this the paying code"), "membership-paying-code", live and several),
        (_("Clear for a further entity"), "membership-represent", live),
        (_("Suspend"), "membership-suspend", live and not suspended),
        (_("End the suspension"), "membership-restore", live and suspended),
        (_("Takeover"), "membership-takeover", live),
        (_("Record an exit"), "membership-exit", live),
        (_("Exit refund"), "membership-refund", found == payer and unsettled and not exits.obstacle(roster, group)),
    ]
    return [
        Action(label, url(name, found.pk), name == "membership-refund") for label, name, possible in offered if possible
    ]


def _changes(found: Membership, suspended: list[Suspension], taken: list[Takeover]) -> Grid | None:
    """What has been recorded for it, each with its way back."""
    rows: list[list[Any]] = []
    for leaver in Exit.objects.filter(membership=found):
        rows += (
            [[_("Exit refund"), leaver.deadline, exit_undoing.UNDO_REFUND.offered(found)]] if leaver.deadline else []
        )
        rows.append([_("Exit"), leaver.last_day, exit_undoing.UNDO_NOTICE.offered(found)])
    for takeover in taken:
        rows.append(
            [
                Noted(_("Takeover"), str(takeover)),
                takeover.day,
                [Action(_("Undo"), url("undo", "takeover", takeover.pk))],
            ]
        )
    for each in suspended:
        rows += (
            [[_("End of the suspension"), each.returns, suspensions.UNDO_RETURN.offered(each)]] if each.returns else []
        )
        rows.append([_("Suspension"), each.start, suspensions.UNDO.offered(each)])
    return Grid(_("Recorded changes"), [_("Change"), _("Day"), ""], rows) if rows else None


def _figures(request: HttpRequest, contribution: member_money.Contribution) -> Figures:
    member = contribution.payer.member_id
    cover = member_money.covers([contribution])[contribution.payer]
    items = [
        pair
        for pair in member_money.open_items(member, Dues(member=member))
        if pair[0].membership in contribution.group
    ]
    owed = member_money.owed_figures(items, to_member=scope.is_member(request))
    listed = url("obligations", q=contribution.payer.member.name, fund=contribution.roster.fund.code, state="live")
    return Figures(
        [
            Figure(_("Required"), cover.required_cell, cover.required_note),
            Figure(_("Paid in"), pln(cover.paid_in), cover.paid_in_note),
            *(replace(each, value=Link(each.value, listed)) for each in owed),
        ]
    )


def page(request: HttpRequest, pk: int) -> HttpResponse:
    found = scope.find(request, status.with_status(Membership.objects.all(), clock.today()), pk=pk)
    roster, payer, group = contribution_now(found)
    if taken_over := payer.member_id != found.member_id:  # The contribution is now another member's.
        payer, group = found, [found]
    own = [each for each in group if each.member_id == found.member_id]
    statements = [
        [link(line, line.date), line.required, Flow(line.adjustment)]
        for line in current_lines().filter(membership__in=own).defer("stored")[:5]
    ]
    suspended = list(Suspension.objects.filter(fund=found.fund_id, member=found.member_id).order_by("-start")[:3])
    taken = list(Takeover.objects.filter(Q(source=found) | Q(acquirer=found)).order_by("-id")[:3])
    leaving = Exit.objects.filter(membership=found, deadline=None).exists() and exits.obstacle(roster, group)
    blocks: list[Block | None] = [
        *([] if scope.is_member(request) else awaiting(approvals.concerning(found, *suspended, *taken))),
        Message(leaving) if leaving else None,
        None if taken_over else _figures(request, member_money.Contribution(roster, payer, group)),
        Holdings(group).grid(roster, payer, group),
        cover_chart(own, _("Required against paid in")),
        _facts(found, payer, group),
        Grid(
            _("Latest statements"),
            [_("Day"), _("Required"), _("Adjustment")],
            statements,
            _("No run has covered this contribution yet."),
            actions=[Action(_("All statements"), url("statements", fund=found.fund.code, code=payer.code))],
            half=True,
        ),
        None if scope.is_member(request) else _changes(found, suspended, taken),
    ]
    trail = [*([] if scope.is_member(request) else [Link(_("Members"), url("members"))]), link(found.member)]
    return show(
        request,
        Document(
            str(found),
            blocks,
            found.fund.title,
            _actions(found, roster, payer, group),
            trail,
            badge(found, clock.today()),
            [found, *suspended, *(each for each in taken if each.source_id == pk)],
        ),
    )
