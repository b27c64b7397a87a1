"""The `coupons` and `index-ratios` files."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import pairwise

from django.utils.translation import gettext_lazy as _

from backoffice import trails
from backoffice.formats import Percent, plain
from backoffice.intake.columns import Column, day
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.table import Table
from collateral import quotes
from collateral.files import ISIN_COLUMN, asset_resolver, cause_of, store_quotes
from collateral.models import CouponPeriod, IndexRatio, Instrument
from funds import lookup
from rulebook.calendar import ONE_DAY
from rulebook.coupons import months_on

_FIGURES = ("end", "rate_percent", "record_date", "payment_date")


def _check_period(number: int, period: CouponPeriod, report: Report) -> None:
    instrument = period.instrument
    if period.end <= period.start:
        report.problem(number, "period_end", _("The period must end after it starts."))
    elif period.end > instrument.maturity:
        report.problem(number, "period_end", _("The period ends after the maturity, {day}."), day=instrument.maturity)
    elif period.record_date and not period.start <= period.record_date <= period.end:
        report.problem(number, "record_date", _("The record date lies outside the period."))
    elif period.payment_date and period.payment_date < (period.record_date or period.end - ONE_DAY):
        report.problem(number, "payment_date", _("The coupon would be paid before its holders are known."))
    elif abs(months_on(period.start, 12 // (instrument.coupons_a_year or 1)) - period.end).days > 20:
        report.doubt(
            _(
                "The period of {isin} from {day} does not fit its coupons a year, {number}. Interest is divided by that."
            ),
            isin=instrument.isin,
            day=period.start,
            number=instrument.coupons_a_year or 1,
        )
    if period.rate_percent > quotes.USUAL_COUPON:
        report.doubt(
            _("A rate of {rate} for {isin} is unusual."), rate=Percent(period.rate_percent), isin=instrument.isin
        )


def _check_sequence(periods: list[tuple[int | None, CouponPeriod]], report: Report) -> None:
    """One bond's periods, each with its row unless it is already stored."""
    for (row, one), (next_row, other) in pairwise(sorted(periods, key=lambda pair: pair[1].start)):
        if other.start < one.end:
            known = one if next_row else other
            cause = _("It overlaps the period of {isin} from {first} to {last}.")
            report.problem(
                next_row or row, "period_start", cause, isin=one.instrument_id, first=known.start, last=known.end
            )
        elif other.start > one.end and one.instrument.coupon_percent is None and (row or next_row):
            cause = _("{isin} has no rate from {first} to {last}. A run on those days will wait for it.")
            report.warn(cause, isin=one.instrument_id, first=one.end, last=other.start)


def _store_periods(table: Table, intake: Intake) -> None:
    """A row replaces the stored period that starts on the same day."""
    report = intake.report
    table.resolve("isin", asset_resolver())
    table.distinct("isin", "period_start")
    instruments = Instrument.objects.in_bulk(table.frame["isin"].to_list())
    rows = CouponPeriod.objects.filter(instrument__in=instruments)
    stored = {(each.instrument_id, each.start): each for each in rows.select_related("instrument")}
    given: dict[int, CouponPeriod] = {}
    for row in table.rows():
        given[row.row] = CouponPeriod(
            instrument=instruments[row.isin],
            start=row.period_start,
            end=row.period_end,
            rate_percent=row.rate_percent,
            record_date=row.record_date,
            payment_date=row.payment_date,
        )
        _check_period(row.row, given[row.row], report)
    together: dict[str, dict[object, tuple[int | None, CouponPeriod]]] = defaultdict(dict)
    for number, period in (*((None, each) for each in stored.values()), *given.items()):
        together[period.instrument_id][period.start] = number, period
    for periods in together.values():
        _check_sequence(list(periods.values()), report)
    report.stop_if_problems()
    intake.trail.watch(rows)
    starts = [
        period.start
        for period in given.values()
        if _save(period, stored.get((period.instrument_id, period.start)), report)
    ]
    if starts:
        report.alters = True
        lookup.note_change(None, min(starts), cause_of(intake))


def _save(period: CouponPeriod, old: CouponPeriod | None, report: Report) -> bool:
    if old and all(getattr(old, name) == getattr(period, name) for name in _FIGURES):
        report.unchanged += 1
        return False
    if old:
        period.pk, report.changed = old.pk, report.changed + 1
    else:
        report.added += 1
    period.save()
    message = _("{isin} pays {rate} a year from {first} to {last}.")
    report.change(
        message, isin=period.instrument_id, rate=Percent(period.rate_percent), first=period.start, last=period.end
    )
    return True


def _undo_periods(undoing: Undoing) -> None:
    trail = undoing.trail()
    touched = CouponPeriod.objects.filter(pk__in=trails.touched(trail, CouponPeriod))
    if starts := list(touched.values_list("start", flat=True)):
        lookup.note_change(None, min(starts), undoing.cause)
    trails.retrace(trail, by=undoing.by)


def _export_periods() -> Iterator[list[object]]:
    for each in CouponPeriod.objects.order_by("instrument", "start"):
        rate = Decimal(plain(each.rate_percent, 2))
        yield [each.instrument_id, each.start, each.end, rate, each.record_date, each.payment_date]


def _store_ratios(table: Table, intake: Intake) -> None:
    table.resolve("isin", asset_resolver())
    linked = set(IndexRatio.objects.filter(superseded=False).values_list("asset", flat=True).distinct())
    for isin in sorted(set(table.frame["isin"]) - linked):
        intake.report.alters = True
        intake.report.change(_("{isin} becomes inflation-linked."), isin=isin)
    store_quotes(table, intake, "isin", lambda row: IndexRatio(asset=row.isin, date=row.date, value=row.ratio))


def _export_ratios() -> Iterator[list[object]]:
    for each in IndexRatio.objects.filter(superseded=False).order_by("date", "asset").iterator():
        yield [each.date, each.asset, Decimal(plain(each.value, 5))]


COUPONS = Kind(
    name="coupons",
    label=_("Coupon periods"),
    order=35,
    columns=[
        ISIN_COLUMN,
        day("period_start", "początek okresu", "pierwszy dzień okresu"),
        day("period_end", "koniec okresu", "ostatni dzień okresu"),
        Column(
            "rate_percent", "number", ("oprocentowanie", "stopa procentowa"), places=6, low=0, high=100, units=("%",)
        ),
        day("record_date", "dzień ustalenia praw", "data ustalenia praw", optional=True),
        day("payment_date", "dzień wypłaty", "data wypłaty", "dzień wymagalności", optional=True),
    ],
    store=_store_periods,
    export=_export_periods,
    undo=_undo_periods,
    example=["PL0000108817", "2023-07-25", "2024-01-25", "6.70", "2024-01-23", ""],
)
INDEX_RATIOS = Kind(
    name="index-ratios",
    label=_("Index ratios"),
    order=65,
    columns=[
        day(),
        ISIN_COLUMN,
        Column("ratio", "number", ("index ratio", "współczynnik indeksacji"), places=10, low=Decimal("0.01"), high=100),
    ],
    store=_store_ratios,
    export=_export_ratios,
    undo=partial(quotes.undo, IndexRatio),
    example=["2026-10-01", "PL0000109427", "1.10467"],
)
