"""A fund's reserve resource: shares, income, placements and payouts."""

from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet, Sum
from django.db.models.functions import ExtractYear
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext_lazy as _
from djmoney.money import Money

from backoffice import approvals, clock
from backoffice.access import user_of
from backoffice.db import CURRENCIES
from backoffice.formats import fill, pln
from backoffice.pages.approvals import awaiting, propose
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, link, url
from backoffice.ui.forms import Data, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral.models import Account
from contributions.models import Income, Line, Payout, Placement, Withholding
from contributions.pages.choices import MembershipField, reference_field
from contributions.position.holds import Holding
from contributions.reserve import income, payouts, placements, shares
from contributions.runs.publish import latest_run
from funds import lookup
from funds.models import Fund
from participants import scope
from participants.roster import Roster
from rulebook.books import RULEBOOKS
from rulebook.money import ZERO, total
from rulebook.valuation import CASH


def surplus(line: Line) -> Decimal:
    """Under the daily rulebooks, what is held above the required amount belongs to the reserve until it is returned."""
    if not RULEBOOKS[line.run.rulebook].surplus_is_reserve:
        return ZERO
    obligation = getattr(line, "obligation", None)
    refunded = -min(obligation.paid.amount, ZERO) if obligation else ZERO
    return max(line.detail.collateral.value - line.required.amount - refunded, ZERO)


def first(request: HttpRequest) -> HttpResponse:
    return redirect("reserve", Fund.objects.all()[0].code)


def _shares(roster: Roster) -> list[Block]:
    run, book = latest_run(roster.fund), roster.timeline.book(clock.today())
    surpluses = {line.detail.code: surplus(line) for line in run.lines.select_related("obligation")} if run else {}
    rows: list[list[Any]] = []
    for code, share in shares.of_fund(roster, clock.today()).items():
        amounts = [share[Account.REVENUE], share[Account.RESERVE], surpluses.get(code, ZERO)]
        if any(amounts):
            rows.append(
                [
                    Noted(link(roster.memberships[code], code), roster.memberships[code].member.name),
                    *map(pln, [*amounts, total(amounts)]),
                ]
            )
    labels = [_("Investment revenue"), _("Recoveries"), _("Surplus over the required amount"), _("Reserve resource")]
    sums = [sum((row[index] for row in rows), pln(0)) for index in range(1, 5)]
    empty = _("No member has a share yet. Record investment revenue when it comes in.")
    return [
        Figures([Figure(*pair) for pair in zip(labels, sums, strict=True)]),
        Grid(_("Shares"), [_("Member"), *labels], rows, empty, [_("Total"), *sums], source=book.cite("reserve")),
    ]


def _undone(found: Income) -> Badge | None:
    return Badge(_("Undone")) if hasattr(found.entry, "reversal") else None


def page(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    roster = Roster(fund)
    suspended = Holding().payouts_stopped(roster)
    latest = list(Placement.objects.filter(fund=fund).order_by("-returned", "-id")[:20])
    quarters = list(Payout.objects.filter(fund=fund).order_by("-quarter_end")[:12])
    placed = [
        [
            each.reference,
            Noted(each.counterparty, _("Secured") if each.secured else _("Unsecured")),
            each.amount,
            each.start,
            each.maturity,
            [
                Badge(_("Returned"))
                if each.returned
                else Action(_("Book its return"), url("placement-return", each.pk)),
                *placements.UNDO_RETURN.offered(each, _("Undo the return")),
                *placements.UNDO.offered(each),
            ],
        ]
        for each in latest
    ]
    earned = [
        [Noted(link(each, each.entry.get_event_display()), _undone(each)), each.first, each.last, each.amount]
        for each in Income.objects.filter(fund=fund).select_related("entry__reversal").order_by("-id")[:12]
    ]
    paid = [
        [
            each.quarter_end,
            Link(each.approved, url("obligations", fund=code, kind="payout"))
            if each.approved
            else Badge(_("Not approved"), "warn"),
            payouts.UNDO.offered(each),
        ]
        for each in quarters
    ]
    figures, grid = _shares(roster)
    blocks = [
        *awaiting(approvals.concerning(*quarters, *latest)),
        Message(_("The Board has suspended payouts. The money stays in the reserve."), "warn") if suspended else None,
        figures,
        Grid(
            _("Income"),
            [_("Kind"), _("From"), _("To"), _("Amount")],
            earned,
            _("No income yet. Record revenue when the bank pays it."),
            half=True,
            actions=[
                Action(_("Record revenue"), url("revenue", code)),
                Action(_("Record a recovery"), url("recovery", code)),
            ],
        ),
        Grid(
            _("Payouts"),
            [_("Quarter ending"), _("Approved"), ""],
            paid,
            _("The scheduler prepares one after each quarter."),
            half=True,
            actions=[Action(_("Prepare now"), url("payout", code)), Action(_("Tax summary"), url("tax"))],
        ),
        Grid(
            _("Placements"),
            [_("Reference"), _("Placed with"), _("Amount"), _("From"), _("Maturity"), ""],
            placed,
            _("No cash is placed. Record a placement when you make one."),
            actions=[Action(_("Record a placement"), url("placement", code))],
        ),
        grid,
    ]
    tabs = [Action(each.code, url("reserve", each.code), each == fund) for each in Fund.objects.all()]
    return show(
        request,
        Document(
            _("Reserve resource"),
            blocks,
            fund.title,
            tabs,
            subjects=[*quarters, *Placement._base_manager.filter(fund=fund).order_by("-id")[:20]],
        ),
    )


def income_detail(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Income, pk=pk)
    facts = [
        (_("Amount"), found.amount),
        *([(_("Rate"), found.rate)] if found.rate else []),
        (_("From"), found.first),
        (_("To"), found.last),
        (_("Entry"), link(found.entry, found.entry.name)),
    ]
    rows = [
        [
            Noted(each.membership.code, each.membership.member.name),
            *(Decimal(found.weights.get(name, {}).get(each.membership.code, 0)) for name in ("basic", "reserve")),
            each.amount,
        ]
        for each in found.entry.postings.select_related("membership__member").order_by("membership__code")
        if each.membership
    ]
    intro = _(
        "Revenue is split by PLN balances added up over the period's days. A recovery is split by the basic resource at the last run before the default."
    )
    grid = Grid(
        _("Shares"),
        [_("Member"), _("Weight in the basic resource"), _("Weight in the reserve"), _("Share")],
        rows,
        _("Revenue on EUR belongs to KDPW_CCP."),
        intro=intro,
    )
    trail = [Link(_("Reserve resource"), url("reserve", found.fund.code))]
    return show(
        request,
        Document(
            found.entry.get_event_display(),
            [*awaiting(approvals.concerning(found)), Facts(found.fund.title, facts), grid],
            actions=income.UNDO.offered(found),
            trail=trail,
            badge=_undone(found),
            subjects=[found],
        ),
    )


def money_fields() -> dict[str, forms.Field]:
    return {
        "amount": fields.AmountField(label=_("Amount"), units=CASH),
        "currency": forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
    }


def with_money(data: Data) -> Data:
    return {name: value for name, value in data.items() if name != "currency"} | {
        "amount": Money(data["amount"], data["currency"])
    }


def revenue(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    form = form_of(
        first=fields.DateField(label=_("Earned from")),
        last=fields.DateField(label=_("Earned through")),
        currency=forms.ChoiceField(label=_("Currency"), choices=CURRENCIES),
        basic=fields.NumberField(label=_("On the basic resource"), units=CASH),
        reserve=fields.NumberField(label=_("On the reserve resource"), units=CASH, initial=ZERO),
        received=fields.DateField(label=_("Received"), initial=clock.today()),
        reference=reference_field(),
    )
    return propose(
        request,
        _("Record revenue"),
        form,
        lambda data: income.request_revenue(fund=fund, by=user_of(request), **data),
        back=url("reserve", code),
        subtitle=fund.title,
    )


def recovery(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    form = form_of(
        defaulter=MembershipField(fund.memberships.all(), label=_("Defaulter")),
        default_day=fields.DateField(label=_("Day of the default")),
        **money_fields(),
        rate=fields.NumberField(
            label=_("Rate"),
            places=6,
            low=Decimal("0.0001"),
            high=999,
            required=False,
            help_text=_("PLN for one EUR, as converted."),
        ),
        received=fields.DateField(label=_("Received"), initial=clock.today()),
        reference=reference_field(),
    )
    return propose(
        request,
        _("Record a recovery"),
        form,
        lambda data: income.request_recovery(by=user_of(request), **with_money(data)),
        back=url("reserve", code),
        subtitle=fund.title,
    )


def placement(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    banks = lookup.timeline(fund).terms(clock.today()).get("approved_banks")
    unlisted = _("The Board has not yet approved a list of banks.")
    form = form_of(
        counterparty=forms.ChoiceField(label=_("Placed with"), choices=[(name, name) for name in banks])
        if banks
        else fields.TextField(label=_("Placed with"), help_text=unlisted),
        secured=forms.BooleanField(label=_("It is secured, as a reverse repo is"), required=False),
        **money_fields(),
        start=fields.DateField(label=_("From"), initial=clock.today()),
        maturity=fields.DateField(label=_("Maturity")),
        reference=reference_field(),
    )
    return propose(
        request,
        _("Record a placement"),
        form,
        lambda data: placements.request_placing(fund=fund, by=user_of(request), **with_money(data)),
        back=url("reserve", code),
        subtitle=fund.title,
    )


def placement_return(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Placement, pk=pk)
    return propose(
        request,
        fill(_("Book the return of placement {reference}"), reference=found),
        form_of(day=fields.DateField(label=_("Day"), initial=min(found.maturity, clock.today()))),
        lambda data: placements.request_return(found, by=user_of(request), **data),
        back=found.get_absolute_url(),
        subtitle=_("This books the principal. Record the interest as revenue."),
    )


def payout(request: HttpRequest, code: str) -> HttpResponse:
    fund = get_object_or_404(Fund, code=code)
    subtitle = _("It takes what was earned up to the last quarter's end and has not been paid out.")
    return propose(
        request,
        fill(_("Prepare the payout of {fund}"), fund=code),
        form_of(),
        lambda data: payouts.prepare(fund, by=user_of(request)),
        back=url("reserve", code),
        subtitle=subtitle,
    )


class TaxSummary(ListPage):
    title = _("Tax summary")
    subtitle = _("Income passed to each member in each year, and the tax withheld from it.")
    empty = _("No income has been passed on yet.")
    columns = [
        Col(_("Year"), "year", lambda row: str(row.year)),
        Col(_("Member"), "membership__member__name"),
        Col(_("Tax residence"), "country"),
        Col(_("Kind"), "kind", lambda row: Withholding.Kind(row.kind).label),
        Col(_("Income"), "earned", lambda row: Money(row.earned, row.income_currency)),
        Col(_("Tax withheld"), "withheld", lambda row: Money(row.withheld, row.income_currency)),
    ]
    filters = {"q": lists.search("membership__member__name"), "year": lists.exact("year", _("Year"))}
    tie_break = ("year", "membership__member", "kind", "income_currency")

    def rows(self) -> QuerySet[Any]:
        keys = ("year", "membership__member", "membership__member__name", "country", "kind", "income_currency")
        own = scope.visible(user_of(self.request), Withholding.objects.all()).annotate(year=ExtractYear("date"))
        sums = own.values(*keys).annotate(earned=Sum("income"), withheld=Sum("tax"))
        return sums.order_by("-year", "membership__member__name").values_list(*keys, "earned", "withheld", named=True)
