"""Half-year and annual reports: prepared by the scheduler, commented and approved by the Board, then published."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from typing import Any

from django.db.models import Avg, Max, Min, Q, QuerySet, Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, outbox
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.models import Request, Role, User
from backoffice.phrases import phrase
from backoffice.ui.blocks import Block, Document, Facts, Grid, Prose
from backoffice.ui.cells import Noted
from collateral.balances import RESERVE_ACCOUNTS
from collateral.models import Account, Event, Instrument, Posting, quantity_of
from contributions.models import Run
from funds import lookup
from funds.models import Fund
from participants import notices
from reports import highlights
from reports.models import PeriodicReport
from rulebook.calendar import ONE_DAY, at
from rulebook.money import ZERO, rounded
from rulebook.valuation import CASH

PREPARED_AFTER = 5
"""Clearing days after the period's end."""
RESOURCES = {"basic": (Account.CONTRIBUTION,), "reserve": RESERVE_ACCOUNTS, "placed": (Account.PLACEMENT,)}


def _by_asset(postings: QuerySet[Posting], sign: int) -> dict[str, str]:
    return {
        asset: str(sign * held)
        for asset, held in postings.values_list("asset").annotate(Sum("quantity")).order_by("asset")
        if held
    }


def figures(fund: Fund, first: date, last: date) -> dict[str, Any]:
    start, end, found = at(first), at(last + ONE_DAY), dict[str, Any]()
    for name, accounts in RESOURCES.items():
        postings, sign = (
            Posting.objects.filter(fund=fund, account__in=accounts, time__lt=end),
            -1 if name == "placed" else 1,
        )
        moves: dict[str, dict[str, list[str]]] = defaultdict(dict)
        during = postings.filter(time__gte=start).values_list("asset", "entry__event")
        ways = {
            "came": Sum("quantity", filter=Q(quantity__gt=0), default=ZERO),
            "went": Sum("quantity", filter=Q(quantity__lt=0), default=ZERO),
        }
        for asset, event, came, went in during.annotate(**ways):
            moves[asset][event] = [str(sign * each) for each in (came, went)[::sign]]
        found[name] = {
            "opening": _by_asset(postings.filter(time__lt=start), sign),
            "moves": moves,
            "closing": _by_asset(postings, sign),
        }
    runs = Run.objects.current().filter(fund=fund, date__range=(first, last))
    sizes = runs.aggregate(lowest=Min("size"), mean=Avg("size"), highest=Max("size"))
    found["highlights"] = highlights.figures(fund, first, last)
    return found | {"sizes": {name: str(rounded(size)) for name, size in sizes.items() if size is not None}}


def _resource(title: str, stored: dict[str, Any], names: dict[str, str]) -> Grid:
    rows = []
    for asset in sorted(
        {*stored["opening"], *stored["moves"], *stored["closing"]}, key=lambda asset: (asset not in CASH, asset)
    ):
        came, went = (
            sum((Decimal(pair[way]) for pair in stored["moves"].get(asset, {}).values()), ZERO) for way in (0, 1)
        )
        amounts = [Decimal(stored["opening"].get(asset, 0)), came, went, Decimal(stored["closing"].get(asset, 0))]
        rows.append([Noted(asset, names.get(asset, "")), *(quantity_of(asset, each) for each in amounts)])
    return Grid(
        title,
        [_("Asset"), _("Opening balance"), _("Incoming"), _("Outgoing"), _("Closing balance")],
        rows,
        _("Nothing was held."),
    )


def _signatories(report: PeriodicReport) -> Facts | None:
    approved = Request.objects.filter(key=f"{PUBLISHING.name}:{report.pk}", state=Request.State.APPROVED).first()
    if approved is None or not (approved.requested_by and approved.decided_by):
        return None
    rows = [
        (_("Presented by"), Noted(approved.requested_by.name, approved.created)),
        (_("Approved by"), Noted(approved.decided_by.name, approved.decided)),
    ]
    return Facts(_("For the Management Board"), rows)


def document(report: PeriodicReport) -> Document:
    stored, titles = (
        report.figures,
        {"basic": _("Basic resource"), "reserve": _("Reserve resource"), "placed": _("Placements")},
    )
    cash = [
        [titles[name], Event(event).label, *(quantity_of(asset, Decimal(each)) for each in pair)]
        for name in ("basic", "reserve")
        for asset in CASH
        for event, pair in sorted(stored[name]["moves"].get(asset, {}).items())
    ]
    names = dict(Instrument.objects.values_list("isin", "name")) if "highlights" in stored else {}
    labels = {"lowest": _("Lowest"), "mean": _("Mean"), "highest": _("Highest")}
    sizes = [(label, pln(Decimal(stored["sizes"][name]))) for name, label in labels.items() if name in stored["sizes"]]
    blocks: list[Block | None] = [
        Prose(_("The Management Board's comment"), report.comment) if report.comment else None,
        *(highlights.blocks(stored["highlights"]) if "highlights" in stored else ()),
        *(_resource(title, stored[name], names) for name, title in titles.items()),
        Grid(
            _("Cash movements by cause"),
            [_("Resource"), _("Event"), _("Incoming"), _("Outgoing")],
            cash,
            _("Nothing moved."),
        ),
        Facts(_("Fund size"), sizes) if sizes else None,
        _signatories(report),
    ]
    title = fill(
        _("Annual report {year}") if report.annual else _("Half-year report {year}"), year=str(report.last.year)
    )
    if report.version > 1:
        title = fill(_("{title}, corrected version {number}"), title=title, number=report.version)
    paragraph = lookup.timeline(report.fund).book(report.last).cite("reports")
    return Document(
        title,
        blocks,
        fill(
            "{fund} · {first} – {last} · {paragraph}",
            fund=report.fund.title,
            first=report.first,
            last=report.last,
            paragraph=paragraph,
        ),
    )


def last_period(day: date) -> tuple[date, date]:
    return (
        (date(day.year, 1, 1), date(day.year, 6, 30))
        if day.month > 6
        else (date(day.year - 1, 1, 1), date(day.year - 1, 12, 31))
    )


@books()
def prepare(fund: Fund, first: date, last: date) -> PeriodicReport:
    report, new = PeriodicReport.objects.get_or_create(
        fund=fund, first=first, last=last, defaults={"figures": figures(fund, first, last)}
    )
    if new:
        audit.record(gettext_noop("Report prepared"), report, by=None)
        subject = phrase(gettext_noop("{fund}: a report awaits the Board's comment"), fund=fund)
        outbox.tell_role(Role.BOARD, f"report {report.pk}", subject, subject, report.get_absolute_url())
    return report


def prepare_due() -> None:
    first, last = last_period(clock.today())
    for fund in Fund.objects.exclude(pk__in=PeriodicReport.objects.filter(last=last).values("fund")):
        ready = clock.today() >= lookup.timeline(fund).calendar.shift(last, PREPARED_AFTER)
        if (
            ready
            and Posting.objects.filter(fund=fund, account=Account.CONTRIBUTION, time__lt=at(last + ONE_DAY)).exists()
        ):
            prepare(fund, first, last)


def _publish(*, report: PeriodicReport, by: User) -> PeriodicReport:
    now = figures(report.fund, report.first, report.last)
    if any(now[part] != stored for part, stored in report.figures.items()):
        raise Refusal(_("The register has changed for this period. Reject the report and send it again."))
    audit.change(gettext_noop("Report published"), report, by=by, published=clock.now())
    text = phrase(
        gettext_noop("{fund}: the Board's report for {first} to {last} is published."),
        fund=report.fund,
        first=report.first,
        last=report.last,
    )
    notices.send(
        notices.members_of(report.fund),
        f"report {report.pk}",
        text,
        report.get_absolute_url(),
        topic=notices.Topic.REPORT,
    )
    return report


PUBLISHING = Approvable(
    "report",
    _publish,
    lambda report: document(report).blocks,
    rehearse=False,
    way_back=WayBack(gettext_noop("The Board can publish a corrected version."), "report-revise"),
)


@books()
def revise(report: PeriodicReport, *, by: User) -> PeriodicReport:
    """A published report never changes. This gives the draft of its next version."""
    same = {"fund": report.fund, "first": report.first, "last": report.last}
    latest = PeriodicReport.objects.filter(**same).latest("version")
    if not latest.published:
        return latest
    draft = PeriodicReport.objects.create(
        **same,
        version=latest.version + 1,
        comment=latest.comment,
        figures=figures(report.fund, report.first, report.last),
    )
    audit.record(gettext_noop("Corrected report drafted"), draft, by=by)
    return draft


@books()
def propose(report: PeriodicReport, *, comment: str, by: User) -> Request:
    """The figures are taken afresh, in case something was booked late."""
    report.refresh_from_db()
    if report.published:
        raise Refusal(_("This report is already published."))
    audit.change(gettext_noop("Report commented"), report, by=by, comment=comment)
    PeriodicReport.objects.filter(pk=report.pk).update(figures=figures(report.fund, report.first, report.last))
    return PUBLISHING.request(
        phrase(gettext_noop("Publish the report {report}"), report=report),
        by=by,
        key=report.pk,
        role=Role.BOARD,
        report=report,
    )
