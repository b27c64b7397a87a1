"""Hypothetical capital: its input file, a run's figures, and each month's notice."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import audit, clock, trails
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.intake.columns import day, money
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.table import Table
from backoffice.phrases import phrase
from contributions.models import Run
from funds import lookup
from funds.models import Fund
from oversight.models import CapitalNotice, ExposureAtDefault
from participants import notices
from participants.models import Member
from participants.roster import MEMBER_COLUMN, resolve_members
from rulebook import capital as rules
from rulebook.cover import prefunded

FIGURES = TypeAdapter(rules.Capital)
_MONTHS_FOLLOWED = 3


def _store(table: Table, intake: Intake) -> None:
    report, rosters = intake.report, resolve_members(table)
    table.distinct("date", "fund", "member")
    rows = list(table.rows())
    report.stop_if_problems()
    same_days = ExposureAtDefault.objects.filter(date__in={row.date for row in rows})
    intake.trail.watch(same_days)
    stored = {(known.date, known.membership_id): known for known in same_days.all()}
    new = []
    for row in rows:
        membership = rosters[row.fund].memberships[row.member]
        if (known := stored.pop((row.date, membership.pk), None)) is None:
            new.append(ExposureAtDefault(membership=membership, date=row.date, amount=pln(row.amount)))
        elif audit.change(gettext_noop("Exposure at default corrected"), known, by=intake.by, amount=pln(row.amount)):
            report.changed += 1
        else:
            report.unchanged += 1
    report.added, report.alters = len(ExposureAtDefault.objects.bulk_create(new)), bool(report.changed)
    days = {(row.fund, row.date) for row in rows}
    for fund, dated in sorted(days):
        if dated > clock.today() or not rosters[fund].timeline.calendar.is_open(dated):
            report.doubt(_("{fund} has no published run for {day}."), fund=fund, day=dated)
    for kept in (kept for kept in stored.values() if (kept.membership.fund.code, kept.date) in days):
        report.warn(_("{row} is not in this file, so its earlier {amount} still counts."), row=kept, amount=kept.amount)


def _undo(undoing: Undoing) -> None:
    """A notice that has lost all its exposures is withdrawn. The scheduler corrects one that has lost some."""
    trails.retrace(undoing.trail(), by=undoing.by)
    left = ExposureAtDefault.objects.filter(membership__fund=OuterRef("fund"), date=OuterRef("day"))
    for notice in CapitalNotice.objects.filter(~Exists(left), withdrawn=False):
        audit.change(gettext_noop("Capital notice withdrawn"), notice, by=undoing.by, withdrawn=True)
        _tell(notice, gettext_noop("{fund}: the hypothetical capital notice for {day} is withdrawn. Do not use it."))


def _tell(notice: CapitalNotice, message: str) -> None:
    members = Member.objects.filter(memberships__fund=notice.fund, memberships__lines__date=notice.day)
    text = phrase(message, fund=notice.fund, day=notice.day)
    notices.tell(members, text, notice.get_absolute_url(), topic=notices.Topic.REPORT)


def _export() -> Iterator[tuple[object, ...]]:
    columns = ("date", "membership__fund__code", "membership__code", "amount")
    return ExposureAtDefault.objects.order_by(*columns).values_list(*columns).iterator()


EXPOSURE_AT_DEFAULT = Kind(
    name="exposure-at-default",
    label=_("Exposures at default"),
    order=89,
    columns=[day(), lookup.FUND_COLUMN, MEMBER_COLUMN, money("amount", "kwota", "ekspozycja", "ead", low=0)],
    store=_store,
    undo=_undo,
    export=_export,
    example=["2025-07-31", "OTC", "0901", "30000000.00"],
)


def of_run(run: Run) -> rules.Capital:
    exposures = ExposureAtDefault.objects.filter(membership__fund=run.fund_id, date=run.date)
    if not (amounts := list(exposures.values_list("amount", flat=True))):
        raise Refusal(_("No exposure-at-default file is loaded for {fund} on {day}."), fund=run.fund, day=run.date)
    lines = run.lines.values_list("membership__code", "required", "paid_in")
    return rules.hypothetical(amounts, {code: prefunded(*held) for code, *held in lines}, run.inputs.terms)


def month_ends(fund: Fund) -> list[tuple[Run, bool]]:
    """The latest few, each with whether its exposures at default are in."""
    runs = list(Run.objects.current().filter(fund=fund, month_end=True).order_by("-date")[:_MONTHS_FOLLOWED])
    loaded = ExposureAtDefault.objects.filter(membership__fund=fund, date__in=[run.date for run in runs])
    days = set(loaded.values_list("date", flat=True))
    return [(run, run.date in days) for run in runs]


def issue(run: Run) -> None:
    figures = FIGURES.dump_python(of_run(run), mode="json")
    last = CapitalNotice.objects.filter(fund=run.fund_id, day=run.date).order_by("version").last()
    if last and last.figures == figures and not last.withdrawn:
        return
    with books():
        notice = CapitalNotice.objects.create(
            fund=run.fund, day=run.date, version=last.version + 1 if last else 1, figures=figures
        )
        audit.record(gettext_noop("Capital notice issued"), notice, by=None)
        message = (
            gettext_noop("{fund}: the hypothetical capital notice for {day} has been corrected.")
            if last
            else gettext_noop("{fund}: the hypothetical capital notice for {day} is ready.")
        )
        _tell(notice, message)


def issue_due() -> None:
    """A corrected file or run gives a new version."""
    for fund in Fund.objects.all() if ExposureAtDefault.objects.exists() else ():
        for run, loaded in reversed(month_ends(fund)):
            if loaded:
                issue(run)
