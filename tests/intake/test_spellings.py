"""An ordinary file gives the same result as a clean one, and forms take the same spellings."""

import csv
from datetime import date
from decimal import Decimal

import pytest
from django.forms import ValidationError

from backoffice.ui import fields
from collateral.models import Haircut
from participants.models import Member
from tests import world
from tests.intake.dialects import HEADER, amount, exposures, workbook, written

ROWS = [
    ["2025-07-31", "OTC", "0901", "A", "own", "WZROŚĆ", "1234567.89", "1000.00"],
    ["2025-07-31", "OTC", "0901", "B", "client", "WZROŚĆ", "500.10", "700.00"],
    ["2025-07-31", "OTC", "0902", "C", "own", "WZROŚĆ", "-2500.50", "0.25"],
]
CLEAN = [HEADER, *ROWS]
# 1,234,567.89 − 1,000 with the client's surplus floored at zero; −2,500.50 − 0.25.
EXPECTED = {("2025-07-31", "0901", "WZROŚĆ"): 123356789, ("2025-07-31", "0902", "WZROŚĆ"): -250075}
POLISH = ["Data", "Fundusz", "Uczestnik", "Portfel", "Rodzaj", "Scenariusz", "Strata (PLN)", "Depozyt zabezpieczający"]
AMOUNTS = {
    "decimal comma": {"mark": ","},
    "spaces": {"group": " ", "mark": ","},
    "no-break spaces": {"group": "\u00a0", "mark": ","},
    "narrow spaces": {"group": "\u202f", "mark": ","},
    "commas": {"group": ","},
    "points": {"group": ".", "mark": ","},
    "złoty sign": {"group": " ", "mark": ",", "unit": "{} zł"},
    "currency first": {"group": ",", "unit": "PLN {}"},
    "brackets": {"group": ",", "negative": "({})"},
    "typographic minus": {"mark": ",", "negative": "−{}"},
    "trailing minus": {"negative": "{}-"},
}
DATES = [
    *("2025-07-31", "31.07.2025", "31.7.25", "20250731", "31/07/2025", "7/31/2025", "2025/07/31", "45869"),
    *("31 lipca 2025 r.", "31 July 2025", "Jul 31, 2025", "31-lip-25", "31 VII 2025", "2025-07-31 00:00:00"),
]


def changed(change, *indexes):
    return [HEADER, *([change(cell) if index in indexes else cell for index, cell in enumerate(row)] for row in ROWS)]


FILES = {
    "clean": written(CLEAN),
    **{name: written(CLEAN, encoding=name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: written(CLEAN, ";", encoding=name) for name in ("cp1250", "iso-8859-2")},
    "tabs": written(CLEAN, "\t"),
    "sep line": written(CLEAN, ";", "\r\n", above="sep=;\r\n"),
    **{f"ends {end!r}": written(CLEAN, end=end) for end in ("\r\n", "\r", "\r\r\n")},
    "no last line end": written(CLEAN).rstrip(),
    "all quoted": written(CLEAN, quoting=csv.QUOTE_ALL),
    "title": written(CLEAN, ";", above='Raport "dzienny, OTC\n\n'),
    "empty rows": written([[], HEADER, [], ROWS[0], [""] * 8, [" "], *ROWS[1:], [], []]),
    "empty columns": written([["", *row[:3], "", *row[3:], "", ""] for row in CLEAN]),
    "columns reversed": written([row[::-1] for row in CLEAN]),
    "upper case": written([[cell.upper() for cell in row] for row in CLEAN]),
    "lower case": written([[cell.lower() for cell in row] for row in CLEAN]),
    "stray spaces": written([[f" {cell}\u00a0 " for cell in row] for row in CLEAN]),
    "Polish": written([POLISH, *changed({"own": "Własny", "client": "KLIENT"}.get, 4)[1:]], ";", encoding="cp1250"),
    "zeros dropped": written(changed(int, 2)),
    "zeros guarded": written(changed('="{}"'.format, 2), ";"),
    "identical rows": written([*CLEAN, ROWS[0]]),
    "padded decimals": written(changed(lambda cell: f"{cell}00".replace(".", ","), 6, 7), ";"),
    "exact exponents": written(changed(lambda cell: f"{Decimal(cell):E}", 6)),
    "xlsx of text": workbook(CLEAN),
    "xlsx typed": workbook(
        [["Raport"], [], HEADER]
        + [[date(2025, 7, 31), row[1], int(row[2]), *row[3:6], float(row[6]), float(row[7])] for row in ROWS]
    ),
    **{
        f"{name} {separator}": written(changed(lambda cell, style=style: amount(cell, **style), 6, 7), separator)
        for name, style in AMOUNTS.items()
        for separator in ",;"
    },
    **{day: written(changed(lambda _cell, day=day: day, 0)) for day in DATES},
}


@pytest.mark.parametrize("name", FILES)
def test_an_ordinary_file_gives_the_clean_result(members, name):
    world.load("stress", FILES[name])
    assert exposures() == EXPECTED


def test_extra_columns_and_restored_zeros_are_noted(members):
    header, *rows = changed(int, 2)
    report = world.load("stress", written([[*header, "Uwagi"], *([*row, "brak"] for row in rows)]))
    assert exposures() == EXPECTED
    assert "Columns ignored: Uwagi." in report.notes
    assert any("901 was read as 0901" in note for note in report.notes)


@pytest.mark.parametrize(
    "data",
    [
        b"date,asset,haircut_percent\n2025-07-31,eur,3.5%\n",
        b"date;asset;haircut_percent\n2025-07-31;EUR;3,5 %\n",
        b"date,asset,haircut_percent\n2025-07-31,EUR,3.500\n",
        workbook([["date", "asset", "haircut_percent"], [date(2025, 7, 31), "EUR", 0.035]], {2: "0.0%"}),
        workbook([["date", "asset", "haircut_percent"], [45869, "EUR", 3.5]], {2: '0.0"%"'}),
    ],
    ids=["sign", "Polish sign", "unquoted point", "percent cell", "literal sign"],
)
def test_three_and_a_half_percent(db, data):
    world.load("haircuts", data)
    assert Haircut.objects.values_list("date", "value").get() == (date(2025, 7, 31), Decimal("3.5"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1250", "iso-8859-2"])
def test_every_polish_letter_survives(db, encoding):
    name = "Zażółć gęślą jaźń ZAŻÓŁĆ GĘŚLĄ JAŹŃ Müller"
    text = f"fund;member;lei;name;country;start_date\nOTC;0901;{world.lei('0901')};{name};PL;2025-01-02"
    world.load("members", text.encode(encoding))
    assert Member.objects.get().name == name


@pytest.mark.parametrize("style", AMOUNTS.values(), ids=AMOUNTS)
def test_forms_take_the_same_amounts(style):
    assert fields.NumberField(low=-(10**9)).clean(amount("-1234567.89", **style)) == Decimal("-1234567.89")


@pytest.mark.parametrize("day", DATES)
def test_forms_take_the_same_dates(day):
    assert fields.DateField().clean(day) == date(2025, 7, 31)


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        (fields.AmountField, "1,234", "ambiguous"),
        (fields.AmountField, "1,0050", "fraction of a grosz"),
        (fields.AmountField, "NaN", "not a number"),
        (fields.AmountField, "5%", "sign % does not belong"),
        (fields.DateField, "03/04/2025", "ambiguous"),
    ],
)
def test_forms_refuse_what_files_refuse(field, typed, cause):
    with pytest.raises(ValidationError) as refused:
        field().clean(typed)
    assert cause in refused.value.messages[0]
    assert "--" not in refused.value.messages[0]
