"""The `instruments`, `prices`, `haircuts` and `fx` files."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

import polars as pl
from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop
from stdnum import isin as stdnum_isin

from backoffice import audit, trails
from backoffice.errors import Refusal
from backoffice.formats import Percent, counted, plain
from backoffice.intake.columns import Column, day, excerpt
from backoffice.intake.kinds import Intake, Kind, Undoing
from backoffice.intake.report import Report
from backoffice.intake.table import Table
from backoffice.phrases import Phrase, phrase
from backoffice.ui.history import LABELS
from collateral import catalyst, nbp, quotes
from collateral.models import Haircut, Instrument, Price, Rate, Total
from funds import lookup
from participants.identifiers import country
from rulebook.coupons import COUPONS_A_YEAR
from rulebook.money import ZERO
from rulebook.valuation import EUR

CURRENCY_NAMES = {"pln": "PLN", "zl": "PLN", "eur": "EUR", "euro": "EUR"}
ASSET_COLUMN = Column("asset", "code", ("aktywo", "aktywa", "składnik", "walor", "instrument", "isin"), max_length=20)


def isin(value: str) -> str:
    if not value.isascii() or not stdnum_isin.is_valid(value):
        raise Refusal(_("“{cell}” is not a valid ISIN: its length or check digit is wrong."), cell=excerpt(value))
    return stdnum_isin.compact(value)


def _currency(value: str) -> str:
    if not re.fullmatch("[A-Z]{3}|EURO", value):
        raise Refusal(_("“{cell}” is not a three-letter currency code."), cell=excerpt(value))
    return value[:3]


def asset_resolver(*cash: str) -> Callable[[str], str]:
    known = {*Instrument.objects.values_list("isin", flat=True), *cash}

    def resolve(asset: str) -> str:
        asset = {"ZŁ": "PLN", "EURO": "EUR"}.get(asset, asset.replace(" ", ""))
        if asset not in known:
            raise Refusal(_("{asset} is not a known ISIN. Load it as an instrument first."), asset=asset)
        return asset

    return resolve


def cause_of(intake: Intake) -> Phrase:
    return phrase(gettext_noop("File {name}"), name=intake.load.name)


def _number(value: Decimal, places: int) -> Decimal:
    return Decimal(plain(value, places))


def _or_dash(value: object) -> object:
    return "–" if value is None else value


def _store_instruments(table: Table, intake: Intake) -> None:
    report = intake.report
    table.distinct("isin")
    intake.trail.watch(Instrument.objects.all())
    given = [name for name in INSTRUMENTS.header[1:] if name in table.sheet.cells.columns]
    for row in table.rows():
        if row.accepted_from and row.accepted_to and row.accepted_to < row.accepted_from:
            report.problem(row.row, "accepted_to", _("The acceptance ends before it starts."))
        if row.nominal_unit not in (None, row.currency):
            report.problem(row.row, "nominal", _("The sign {unit} does not belong here."), unit=row.nominal_unit)
        if row.coupons_a_year is not None and row.coupons_a_year not in COUPONS_A_YEAR:
            report.problem(row.row, "coupons_a_year", _("A year divides into 1, 2, 3, 4, 6 or 12 coupons."))
        if row.coupon_percent and row.coupon_percent > quotes.USUAL_COUPON:
            report.doubt(_("A rate of {rate} for {isin} is unusual."), rate=Percent(row.coupon_percent), isin=row.isin)
        row.coupons_a_year = row.coupons_a_year and int(row.coupons_a_year)
        values = {name: getattr(row, name) for name in given}
        instrument, new = Instrument.objects.get_or_create(isin=row.isin, defaults=values)
        before = {name: getattr(instrument, name) for name in values}
        if new:
            audit.record(gettext_noop("Instrument added"), instrument, by=intake.by, **values)
            report.added += 1
        elif audit.change(gettext_noop("Instrument changed"), instrument, by=intake.by, **values):
            report.changed += 1
            report.alters = True
            for name in (name for name in values if before[name] != values[name]):
                change = {"what": LABELS[name], "old": _or_dash(before[name]), "new": _or_dash(values[name])}
                report.change(_("{who}, {what}: {old} becomes {new}."), who=row.isin, **change)
            lookup.note_change(None, date.min, cause_of(intake))
        else:
            report.unchanged += 1
        if instrument.record_date and instrument.record_date > instrument.maturity:
            column = "record_date" if "record_date" in given else "maturity"
            report.problem(row.row, column, _("The record date is after the maturity."))
        if not new and instrument.periods.filter(end__gt=instrument.maturity).exists():
            report.problem(row.row, "maturity", _("A stored coupon period ends after this maturity."))
        if not instrument.bond().eligible:
            cause = _(
                "{isin} is neither a Polish Treasury security nor an EU state's bond in EUR, so it will not count."
            )
            report.warn(cause, isin=row.isin)


def _undo_instruments(undoing: Undoing) -> None:
    trail = undoing.trail()
    touched = set(trails.touched(trail, Instrument))
    trails.retrace(trail, by=undoing.by)
    removed = touched - set(Instrument.objects.values_list("isin", flat=True))
    if held := Total.objects.filter(asset__in=removed).values_list("asset", flat=True).first():
        raise Refusal(_("{row} has been used since, so it cannot be removed. Correct or end it instead."), row=held)
    if touched - removed:
        lookup.note_change(None, date.min, undoing.cause)


def _export_instruments() -> Iterator[list[Any]]:
    for each in Instrument.objects.all():
        values = (getattr(each, name) for name in INSTRUMENTS.header)
        yield [_number(value, 0) if isinstance(value, Decimal) else value for value in values]


def store_quotes(table: Table, intake: Intake, key: str, build: Callable[[Any], Any]) -> None:
    table.distinct("date", key)
    intake.report.stop_if_problems()
    figures = [build(row) for row in table.rows()]
    for each in figures:
        each.load = intake.load
    if figures:
        first, last = table.span("date")
        intake.report.total(_("First day"), first)
        intake.report.total(_("Last day"), last)
        intake.report.total(_("Assets"), len({each.asset for each in figures}))
    quotes.store(figures, cause=cause_of(intake), report=intake.report, by=intake.by)


def _keep_known(table: Table, known: Collection[str], report: Report) -> None:
    listed = table.frame.height
    table.frame = table.frame.filter(pl.col("isin").cast(pl.String).is_in(list(known)))
    report.sample = [list(row) for row in table.frame.select(report.header).head(len(report.sample)).rows()]
    if skipped := listed - table.frame.height:
        text = counted(
            "{count} bond that is not an instrument here is skipped.",
            "{count} bonds that are not instruments here are skipped.",
            count=skipped,
        )
        (report.note if table.frame.height else report.warn)(text)


def _store_prices(table: Table, intake: Intake) -> None:
    currencies = dict(Instrument.objects.values_list("isin", "currency"))
    if table.sheet.lists_others:
        _keep_known(table, currencies, intake.report)
    else:
        table.resolve("isin", asset_resolver())
    for row, asset, unit in table.frame.select("row", "isin", "accrued_interest_unit").drop_nulls().iter_rows():
        if unit != currencies[asset]:
            intake.report.problem(row, "accrued_interest", _("The sign {unit} does not belong here."), unit=unit)

    def price(row: Any) -> Price:
        interest, given = row.accrued_interest or ZERO, row.accrued_interest is not None
        return Price(
            asset=row.isin, date=row.date, value=row.price_percent, accrued_interest=interest, interest_given=given
        )

    store_quotes(table, intake, "isin", price)


def _store_haircuts(table: Table, intake: Intake) -> None:
    table.resolve("asset", asset_resolver(EUR))
    store_quotes(table, intake, "asset", lambda row: Haircut(asset=row.asset, date=row.date, value=row.haircut_percent))


def _store_rates(table: Table, intake: Intake) -> None:
    is_euro = pl.col("currency").cast(pl.String) == EUR
    others = table.frame.filter(~is_euro)
    table.frame = table.frame.filter(is_euro)
    if others.height and not table.frame.height:
        intake.report.problem(others["row"][0], "currency", _("The file has no rate for EUR, the only one needed."))
    elif others.height:
        intake.report.note(
            counted(
                "{count} row for another currency than EUR is ignored.",
                "{count} rows for other currencies than EUR are ignored.",
                count=others.height,
            )
        )
    store_quotes(table, intake, "currency", lambda row: Rate(asset=EUR, date=row.date, value=row.rate))


def _current(model: Any) -> Iterator[Any]:
    return model.objects.filter(superseded=False).order_by("date", "asset").iterator()


def _export_prices() -> Iterator[list[object]]:
    """Interest that the terms give is left empty, so that the file would load to the same effect."""
    with_terms = quotes.with_terms()
    for each in _current(Price):
        worked_out = each.asset in with_terms and not (each.accrued_interest or each.interest_given)
        yield [each.date, each.asset, _number(each.value, 3), None if worked_out else _number(each.accrued_interest, 2)]


ISIN_COLUMN = Column("isin", "code", ("kod isin",), check=isin)
_TINY = Decimal("0.0001")

INSTRUMENTS = Kind(
    name="instruments",
    label=_("Instruments"),
    order=30,
    columns=[
        ISIN_COLUMN,
        Column("name", aliases=("nazwa", "seria")),
        Column("issuer_country", "code", ("kraj emitenta", "państwo emitenta", "kraj", "emitent"), check=country),
        Column("currency", aliases=("waluta",), choices=CURRENCY_NAMES),
        Column(
            "nominal", "number", ("nominał", "wartość nominalna"), places=6, low=_TINY, high=10**9, units=("PLN", EUR)
        ),
        day("maturity", "wykup", "data wykupu", "termin wykupu", "zapadalność", "data zapadalności"),
        day("record_date", "dzień ustalenia praw", "data ustalenia praw", optional=True),
        day("accepted_from", "akceptowany od", "akceptowane od", "przyjmowany od", optional=True),
        day("accepted_to", "akceptowany do", "akceptowane do", "przyjmowany do", optional=True),
        Column(
            "coupon_percent",
            "number",
            ("kupon", "oprocentowanie"),
            optional=True,
            places=6,
            low=0,
            high=100,
            units=("%",),
        ),
        Column(
            "coupons_a_year",
            "number",
            ("kupony w roku", "liczba kuponów w roku"),
            optional=True,
            places=0,
            low=1,
            high=12,
        ),
    ],
    store=_store_instruments,
    export=_export_instruments,
    undo=_undo_instruments,
    example=["PL0000109427", "DS0727", "PL", "PLN", "1000", "2027-07-25", "2027-07-22", "", "", "2.5", "1"],
)
PRICES = Kind(
    name="prices",
    label=_("Prices"),
    order=70,
    columns=[
        day(),
        ISIN_COLUMN,
        Column(
            "price_percent",
            "number",
            ("price", "cena", "kurs", "cena procent"),
            places=10,
            high=999,
            low=0,
            units=("%",),
        ),
        Column(
            "accrued_interest",
            "number",
            ("odsetki", "odsetki narosłe", "narosłe odsetki", "odsetki naliczone"),
            optional=True,
            places=10,
            low=-(10**9),
            high=10**9,
            units=("PLN", EUR),
        ),
    ],
    store=_store_prices,
    undo=partial(quotes.undo, Price),
    export=_export_prices,
    foreign=catalyst.read,
    recognises=catalyst.recognises,
    example=["2025-07-31", "PL0000109427", "98.75", "0.41"],
)
HAIRCUTS = Kind(
    name="haircuts",
    label=_("Haircuts"),
    order=50,
    columns=[
        day(),
        ASSET_COLUMN,
        Column(
            "haircut_percent",
            "number",
            ("haircut", "stopa redukcji", "redukcja"),
            places=10,
            low=0,
            high=100,
            units=("%",),
        ),
    ],
    store=_store_haircuts,
    undo=partial(quotes.undo, Haircut),
    export=lambda: ([each.date, each.asset, _number(each.value, 2)] for each in _current(Haircut)),
    example=["2025-07-31", "PL0000109427", "3.5"],
)
RATES = Kind(
    name="fx",
    label=_("EUR rates"),
    order=60,
    columns=[
        day(),
        Column("currency", "code", ("waluta", "kod waluty"), check=_currency),
        Column("rate", "number", ("kurs", "kurs średni"), places=10, low=_TINY, high=999, units=("PLN",)),
    ],
    store=_store_rates,
    undo=partial(quotes.undo, Rate),
    export=lambda: ([each.date, each.asset, _number(each.value, 4)] for each in _current(Rate)),
    foreign=nbp.read,
    recognises=nbp.recognises,
    example=["2025-07-31", "EUR", "4.2661"],
)
