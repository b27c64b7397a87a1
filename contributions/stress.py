"""The `stress` file: every row is checked, and the day's exposures are summed exactly."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
from django.db.models import Max
from django.utils.translation import gettext_lazy as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.intake import limits
from backoffice.intake.columns import Column, clean, day, money
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import SHOWN, Report
from backoffice.intake.sheet import ROW
from backoffice.intake.table import Table
from backoffice.models import Load
from collateral.files import cause_of
from contributions.models import StressDay
from funds import lookup
from funds.models import Fund
from participants.roster import MEMBER_COLUMN, Roster, resolve_members
from rulebook.money import from_grosze
from rulebook.parameters import LARGEST_AMOUNT

DAY = ("fund", "date")
PORTFOLIO = (*DAY, "member", "portfolio")
UNNAMED_SCENARIO = "BASE"
JUMP = Decimal("0.5")


def summed(frame: pl.DataFrame, *keys: str) -> pl.LazyFrame:
    """Portfolio risks in grosze under each method. Monthly: with mark-to-market. Daily: clients floored at zero."""
    loss, margin, marked = (pl.col(name).to_physical() for name in ("stress_loss", "initial_margin", "mark_to_market"))
    uncovered = loss - margin
    floored = pl.when((pl.col("kind") == "client") & (uncovered < 0)).then(0).otherwise(uncovered)
    risks = frame.lazy().select(*keys, monthly=uncovered + marked.fill_null(0), daily=floored)
    return risks.group_by(keys).agg(pl.col("monthly", "daily").sum())


def name_scenarios(table: Table) -> None:
    frame = table.frame
    if frame["scenario"].has_nulls():
        named = frame["scenario"].cast(pl.String).fill_null(UNNAMED_SCENARIO)
        frame = frame.with_columns(named.cast(pl.Enum(named.unique().sort())))
    table.frame = frame.with_columns(pl.col("kind").cast(pl.Enum(["client", "own"])))


def _portfolios(frame: pl.DataFrame) -> pl.LazyFrame:
    kind = pl.col("kind").to_physical()
    return (
        frame.lazy()
        .group_by(PORTFOLIO)
        .agg(pl.col(ROW).min(), rows=pl.len(), scenarios=pl.col("scenario").n_unique(), mixed=kind.min() != kind.max())
    )


def _check_days(portfolios: pl.DataFrame, rosters: dict[str, Roster], report: Report) -> None:
    for fund, dated, row in portfolios.group_by(DAY).agg(pl.col(ROW).min()).sort(ROW).iter_rows():
        if not rosters[fund].timeline.calendar.is_open(dated):
            report.problem(row, "date", _("{day} is not a clearing day of {fund}."), day=dated, fund=fund)


def _untouched(table: Table, portfolios: pl.DataFrame) -> pl.DataFrame:
    """The portfolios that lost no row to another problem, which would be reported again as a missing scenario."""
    names = [clean(name or "").upper() for name in table.left_out()["portfolio"].unique()]
    if "" in names or not table.sheet.whole:
        return portfolios.clear()
    return portfolios.filter(~pl.col("portfolio").cast(pl.String).is_in(names))


def _check_portfolios(table: Table, portfolios: pl.DataFrame, sums: pl.DataFrame) -> None:
    report = table.report
    for row, name in portfolios.filter("mixed").sort(ROW).select(ROW, "portfolio").head(SHOWN).iter_rows():
        report.problem(row, "kind", _("Portfolio {name} is own in one row and client in another."), name=name)
    expected = sums.group_by(DAY).agg(expected=pl.col("scenario").unique())
    short = portfolios.join(expected.select(*DAY, count=pl.col("expected").list.len()), on=DAY)
    short = short.filter(pl.col("scenarios") < pl.col("count")).sort(ROW)
    listed = short.head(SHOWN).join(expected, on=DAY)
    report.problem_count += short.height - listed.height
    for each in listed.iter_rows(named=True):
        own = table.frame.filter(*(pl.col(name) == each[name] for name in PORTFOLIO))["scenario"]
        missing = sorted(set(each["expected"]) - set(own))
        report.problem(
            each[ROW],
            "scenario",
            _("Portfolio {name} of {code} on {day} is missing the scenario {missing}."),
            name=each["portfolio"],
            code=each["member"],
            day=each["date"],
            missing=", ".join(missing[:5]) + ("…" if len(missing) > 5 else ""),
        )


def matrices(sums: pl.DataFrame) -> dict[str, object]:
    """One day's sums as the fields of a StressDay."""
    ordered = sums.with_columns(pl.col("member", "scenario").cast(pl.String)).sort("member", "scenario")
    if any(ordered[method].abs().max() > LARGEST_AMOUNT * 100 for method in ("monthly", "daily")):  # type: ignore[operator]
        raise Refusal(_("An exposure is larger than {limit}."), limit=pln(LARGEST_AMOUNT))
    return {
        "codes": ordered["member"].unique(maintain_order=True).to_list(),
        "scenarios": ordered["scenario"].unique(maintain_order=True).to_list(),
        **{
            method: ordered[method].cast(pl.Int64).to_numpy().astype("<i8").tobytes() for method in ("monthly", "daily")
        },
    }


def _total(stress: StressDay, roster: Roster) -> Decimal:
    """The codes' worst exposures, added up."""
    grosze = stress.exposure(roster.timeline.book(stress.date).monthly).grosze
    return from_grosze(sum(np.maximum(grosze.max(axis=1), 0).tolist()))


def _compare(new: StressDay, others: list[StressDay], roster: Roster, report: Report) -> None:
    """`others` are the previous day and the version that `new` replaces, where they exist."""
    where = {"fund": roster.fund.code, "day": new.date}
    taking_part = {code.code for code in roster.codes(new.date) if code.takes_part(new.date)}
    if ignored := sorted(set(new.codes) - taking_part):
        report.note(
            _("Rows of {codes} outside their membership of {fund} do not count."), codes=", ".join(ignored), **where
        )
    if new.date > clock.today():
        report.warn(_("{fund}: {day} is still to come."), **where)
    for earlier in others:
        for text in jumps(new, earlier, roster):
            report.doubt(text)


def jumps(new: StressDay, earlier: StressDay, roster: Roster) -> Iterator[str]:
    where = {"fund": roster.fund.code, "day": new.date}
    taking_part = {code.code for code in roster.codes(new.date) if code.takes_part(new.date)}
    if absent := sorted(taking_part.intersection(earlier.codes).difference(new.codes)):
        message = _("{fund} on {day}: {codes} had results for {earlier}, but is missing here and counts as zero.")
        yield fill(message, codes=", ".join(absent), earlier=earlier.date, **where)
    before, after = _total(earlier, roster), _total(new, roster)
    if before and abs(after - before) > before * JUMP:
        message = _("{fund} on {day}: total exposure jumps from {before} to {after}.")
        yield fill(message, before=pln(before), after=pln(after), **where)


def _last_versions(fund: Fund, days: list[date]) -> dict[date, int]:
    return dict(StressDay.objects.filter(fund=fund, date__in=days).values_list("date").annotate(Max("version")))


def _save(new: list[StressDay], roster: Roster, intake: Intake) -> None:
    """`new` is one fund's days, in order."""
    report, current = intake.report, StressDay.objects.filter(fund=roster.fund, superseded=False)
    stored = {each.date: each for each in current.filter(date__in=[each.date for each in new])}
    previous = current.filter(date__lt=new[0].date).order_by("-date").first()
    fresh, versions = [], _last_versions(roster.fund, [each.date for each in new])
    for each in new:
        old, each.digest = stored.get(each.date), each.fingerprint()
        if old and old.digest == each.digest:
            report.unchanged += 1
        else:
            _compare(each, [other for other in (previous, old) if other], roster, report)
            fresh.append(each)
            each.version = versions.get(each.date, 0) + 1
            if old:
                report.changed += 1
                report.alters = True
                if old.load.state not in (Load.State.LOADED, Load.State.UNDONE):
                    message = _("{fund} on {day} is also in {name}. This file replaces it, and is not added to it.")
                    report.doubt(message, fund=roster.fund, day=each.date, name=old.load.name)
                message = _("{fund} on {day}: version {version} replaces the earlier results, which are kept.")
                report.change(message, fund=roster.fund, day=each.date, version=each.version)
            else:
                report.added += 1
                report.change(_("{fund} on {day}: the day's first results."), fund=roster.fund, day=each.date)
        previous = each
    for each in new[-5:]:
        label = _("{fund} on {day}: {portfolios} portfolios, {scenarios} scenarios; total exposure")
        counts = {"portfolios": each.portfolios, "scenarios": len(each.scenarios)}
        report.total(fill(label, fund=roster.fund, day=each.date, **counts), pln(_total(each, roster)))
    if fresh:
        current.filter(date__in=[each.date for each in fresh]).update(superseded=True)
        StressDay.objects.bulk_create(fresh, batch_size=50)
        lookup.note_change(roster.fund, fresh[0].date, cause_of(intake))


def _store(table: Table, intake: Intake) -> None:
    rosters = resolve_members(table)
    name_scenarios(table)
    complete = not intake.report.problems
    portfolios, sums = pl.collect_all([_portfolios(table.frame), summed(table.frame, *DAY, "member", "scenario")])
    if (portfolios["rows"] > portfolios["scenarios"]).any():
        table.frame = table.frame.with_columns(pl.col("mark_to_market").fill_null(0))
        table.distinct(*PORTFOLIO, "scenario")
        sums = summed(table.frame, *DAY, "member", "scenario").collect()
    counts = {(fund, dated): count for fund, dated, count in portfolios.group_by(DAY).len().iter_rows()}
    _check_days(portfolios, rosters, intake.report)
    _check_portfolios(table, portfolios if complete else _untouched(table, portfolios), sums)
    intake.report.stop_if_problems()
    days = sums.partition_by(DAY, as_dict=True)
    for code, roster in sorted(rosters.items()):
        new = [
            StressDay(fund=roster.fund, date=dated, load=intake.load, portfolios=count, **matrices(days[fund, dated]))
            for (fund, dated), count in sorted(counts.items())
            if fund == code
        ]
        _save(new, roster, intake)


def _undo(undoing: Undoing) -> None:
    """The results that it replaced apply again, as a new version. A day that it alone gave is missing again."""
    for each in StressDay.objects.filter(load=undoing.load, superseded=False).select_related("fund").order_by("date"):
        StressDay.objects.filter(pk=each.pk).update(superseded=True)
        same_day = StressDay.objects.filter(fund=each.fund, date=each.date).exclude(load__state=Load.State.UNDONE)
        if earlier := same_day.order_by("version").last():
            earlier.pk, earlier.superseded, earlier.version = (
                None,
                False,
                _last_versions(each.fund, [each.date])[each.date] + 1,
            )
            earlier.save()
        lookup.note_change(each.fund, each.date, undoing.cause)


_KINDS = dict.fromkeys(("own", "house", "wlasny", "wlasne", "wlasna"), "own") | dict.fromkeys(
    ("client", "klient", "klienta", "kliencki", "klienckie", "klientow", "klientowski"), "client"
)

STRESS = Kind(
    name="stress",
    label=_("Stress results"),
    order=90,
    columns=[
        day(),
        lookup.FUND_COLUMN,
        MEMBER_COLUMN,
        Column("portfolio", "code", ("portfel",)),
        Column("kind", aliases=("rodzaj", "typ", "rodzaj portfela", "typ portfela"), choices=_KINDS),
        Column("scenario", "code", ("scenariusz",), optional=True),
        money("stress_loss", "strata", "strata w scenariuszu", "strata stresowa", "strata hipotetyczna"),
        money(
            "initial_margin",
            "depozyt",
            "depozyt zabezpieczający",
            "właściwy depozyt zabezpieczający",
            "depozyt początkowy",
            low=0,
        ),
        money("mark_to_market", "mtm", "wyrównanie do rynku", "wycena rynkowa", "rozliczenia bieżące", optional=True),
    ],
    store=_store,
    undo=_undo,
    example=["2025-07-31", "OTC", "0901", "0901-own", "own", "rates-up", "2500000.00", "1800000.00", "0.00"],
    max_rows=limits.ROWS,
)
