"""The `fund-values` file: month-end sizes from before a fund's first run."""

from django.db.models import Min
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, trails
from backoffice.formats import pln
from backoffice.intake.columns import day, money
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.table import Table
from collateral.files import cause_of
from contributions.models import FundValue, Run
from funds import lookup


def _store(table: Table, intake: Intake) -> None:
    report, funds = intake.report, lookup.funds_by_code()
    table.resolve("fund", lookup.fund_resolver(funds))
    table.distinct("date", "fund")
    first_runs = dict(Run.objects.values_list("fund__code").annotate(Min("date")))
    intake.trail.watch(FundValue.objects.all())
    for row in table.rows():
        if row.fund in first_runs and row.date >= first_runs[row.fund]:
            cause = _("From its first run on {day}, the values of {fund} come from its own runs.")
            report.problem(row.row, "date", cause, day=first_runs[row.fund], fund=row.fund)
            continue
        value = pln(row.value)
        stored, new = FundValue.objects.get_or_create(fund=funds[row.fund], date=row.date, defaults={"value": value})
        if new:
            report.added += 1
        elif audit.change(gettext_noop("Fund value corrected"), stored, by=intake.by, value=value):
            report.changed += 1
        else:
            report.unchanged += 1
            continue
        report.alters |= not new or row.fund in first_runs
        lookup.note_change(funds[row.fund], row.date, cause_of(intake))


def _undo(undoing: Undoing) -> None:
    trail = undoing.trail()
    for each in FundValue.objects.filter(pk__in=trails.touched(trail, FundValue)):
        lookup.note_change(each.fund, each.date, undoing.cause)
    trails.retrace(trail, by=undoing.by)


FUND_VALUES = Kind(
    name="fund-values",
    label=_("Earlier fund values"),
    order=40,
    columns=[day(), lookup.FUND_COLUMN, money("value", "wartość", "wartość funduszu", low=0)],
    store=_store,
    undo=_undo,
    export=lambda: FundValue.objects.order_by("date", "fund__code").values_list("date", "fund__code", "value"),
    example=["2025-06-30", "CLEARING", "651000000.00"],
)
