"""Members and their codes, as staff see them."""

from datetime import date
from typing import Any

from django.db.models import OuterRef, QuerySet, Subquery
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.formats import pln
from backoffice.ui import lists
from backoffice.ui.blocks import Document, Facts, Grid
from backoffice.ui.cells import Action, Badge, Flow, Link, link, url
from backoffice.ui.charts import Lines, Series
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral import balances
from collateral.models import quantity_of
from collateral.pages.register import asset_link
from contributions.models import Line
from funds.lookup import fund_choices
from participants.models import Member, Membership
from participants.pages.bank_accounts import accounts_grid


def status(membership: Membership, day: date) -> Badge:
    if membership.has_defaulted(day):
        return Badge(_("Defaulted"), "bad")
    if membership.end_date and membership.end_date < day:
        return Badge(_("Left"))
    return Badge(_("Starting"), "info") if membership.start_date > day else Badge(_("Active"), "good")


def current_lines() -> QuerySet[Line]:
    return Line.objects.filter(run__superseded=False).order_by("-date")


class Members(ListPage):
    title = _("Members")
    subtitle = _("One row for each institution code in each fund.")
    empty = _("No members yet. Upload the members already admitted as a file.")
    columns = [
        Col(_("Fund"), "fund__code"),
        Col(_("Code"), "code", lambda each: link(each, each.code)),
        Col(_("Member"), "member__name", lambda each: link(each.member)),
        Col(_("Country"), "member__country"),
        Col(_("Since"), "start_date"),
        Col(_("State"), "", lambda each: status(each, clock.today())),
        Col(
            _("Last required"),
            "required",
            lambda each: None if each.required is None else Link(pln(each.required), url("explanation", each.line)),
        ),
    ]
    filters = {
        "q": lists.search("code", "member__name", "member__lei"),
        "fund": lists.choice("fund__code", _("Fund"), fund_choices),
    }

    def rows(self) -> QuerySet[Any]:
        latest = current_lines().filter(membership=OuterRef("pk"))[:1]
        found = Membership.objects.select_related("fund", "member")
        return found.annotate(required=Subquery(latest.values("required")), line=Subquery(latest.values("pk")))


def member(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Member, pk=pk)
    rows = [
        [
            each.fund.code,
            link(each, each.code),
            each.start_date,
            each.end_date,
            each.pays_through,
            status(each, clock.today()),
        ]
        for each in found.memberships.select_related("fund")
    ]
    blocks = [
        Facts(_("Legal entity"), [(_("LEI"), found.lei), (_("Tax residence"), found.country)]),
        accounts_grid(found),
        Grid(_("Memberships"), [_("Fund"), _("Code"), _("From"), _("To"), _("Pays through"), _("State")], rows),
    ]
    return show(request, Document(found.name, blocks, trail=[Link(_("Members"), url("members"))], subjects=[found]))


def cover_chart(membership: Membership, title: Any) -> Lines:
    days = sorted(current_lines().filter(membership=membership).values_list("date", "required", "paid_in")[:130])
    series = [
        Series(_("Required"), [(day, required) for day, required, _paid in days], "step"),
        Series(_("Paid in"), [(day, paid) for day, _required, paid in days], "step"),
    ]
    return Lines(title, series, from_zero=False, empty=_("No run has covered this contribution yet."))


def membership(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Membership.objects.select_related("fund", "member"), pk=pk)
    own = {"fund": found.fund.code, "code": found.code}
    holdings = [[asset_link(asset), quantity_of(asset, held)] for asset, held in balances.held([found]).items()]
    statements = [
        [link(line, line.date), line.required, Flow(line.adjustment)]
        for line in current_lines().filter(membership=found).defer("stored")[:5]
    ]
    blocks = [
        cover_chart(found, _("Required against paid in")),
        Grid(
            _("Holdings"),
            [_("Asset"), _("Quantity")],
            holdings,
            _("Nothing is held."),
            actions=[Action(_("Movements"), url("register", **own))],
            half=True,
        ),
        Grid(
            _("Latest statements"),
            [_("Day"), _("Required"), _("Adjustment")],
            statements,
            _("No run has covered this contribution yet."),
            actions=[Action(_("All statements"), url("statements", **own))],
            half=True,
        ),
    ]
    trail = [Link(_("Members"), url("members")), link(found.member)]
    return show(
        request, Document(str(found), blocks, found.member.name, [], trail, status(found, clock.today()), [found])
    )
