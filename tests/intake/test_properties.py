"""Random tables read back equal, and damaged files give a result or a refusal. MUTATIONS=5000 tries harder."""

import csv
import os
import random
from datetime import date
from decimal import Decimal
from unittest import mock

import pytest
from django.db import transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from backoffice.intake import delimited, kinds, loading
from backoffice.intake.columns import Column, Options, day, money
from backoffice.intake.report import FileRefused, Report
from tests import world
from tests.intake.dialects import amount, workbook, written

KIND = kinds.Kind("random", "Random", 0, [day(), Column("name"), money("amount")], store=lambda table, intake: None)
WORDS = st.lists(st.text('abcXYZ019ąćęłńóśźżŚĄ,;"-', min_size=1, max_size=4), min_size=1, max_size=3)
ROW = st.tuples(
    st.dates(date(1990, 1, 1), date(2099, 12, 31)),
    WORDS.map(lambda words: "N " + " ".join(words)),
    st.integers(-(10**14), 10**14).map(lambda grosze: Decimal(grosze) / 100),
)
STYLES = st.builds(
    lambda marks, negative, unit: {"group": marks[0], "mark": marks[1], "negative": negative, "unit": unit},
    st.sampled_from([("", "."), ("", ","), (" ", ","), ("\u00a0", ","), (" ", "."), (",", "."), (".", ",")]),
    st.sampled_from(["-{}", "({})"]),
    st.sampled_from(["{}", "{} zł", "PLN {}"]),
)
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t"),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1250", "iso-8859-2"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


@settings(max_examples=250)
@given(
    rows=st.lists(ROW, min_size=1, max_size=8),
    style=STYLES,
    dates=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%Y%m%d", "%d %B %Y", "%b %d, %Y"]),
    dialect=DIALECTS,
    form=st.sampled_from(["small", "small", "large", "large", "xlsx"]),
    order=st.permutations(range(5)),
    title=st.booleans(),
    gap=st.integers(0, 9),
)
def test_a_random_table_in_a_random_dialect_reads_back_equal(rows, style, dates, dialect, form, order, title, gap):
    if form == "xlsx":
        cells = [[dated, name, float(value), "x", ""] for dated, name, value in rows]
    else:
        cells = [[dated.strftime(dates), name, amount(value, **style), "x", ""] for dated, name, value in rows]
    table = [[row[index] for index in order] for row in [["Data", " NAME ", "Amount", "Uwagi", ""], *cells]]
    table.insert(gap, [])
    table = [["Zestawienie"]] * title + table
    data, report = workbook(table) if form == "xlsx" else written(table, **dialect), Report()
    with mock.patch.object(delimited, "_LARGE", 0 if form == "large" else delimited._LARGE):
        read = loading.read(KIND, data, Options(), report)
    assert report.problems == []
    assert read.frame.select("date", "name", "amount").rows() == rows


PIECES = [
    *(bytes([code]) for code in b"\",;\t\n\r\0 -.%(09e'<&{\xff\xb3\xa0"),
    *(text.encode() for text in ("NaN", "9" * 40, "1e99", "²", "٣", "\ue000", "\u2028", "0001-01-01", "{x}", "1,234")),
]


def mutated(data, chance):
    for _change in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        lines, cells = data.split(b"\n"), data.split(b",")
        cells[chance.randrange(len(cells))] = chance.choice([b"", *PIECES, *cells])
        data = chance.choice(
            [
                data[:start],
                data[:start] + data[start + chance.randint(1, 12) :],
                data[:start] + chance.choice(PIECES) + data[start + chance.randint(0, 1) :],
                data[:start] + chance.randbytes(1) + data[start + 1 :],
                b"\n".join([*lines, chance.choice(lines)]),
                b",".join(cells),
                b",".join(cells),
            ]
        )
    return data


NBP = [
    b'{"code":"EUR","rates":[{"effectiveDate":"2025-07-31","mid":4.2661}]}',
    b"<ExchangeRatesSeries><Code>EUR</Code><Rates><Rate><EffectiveDate>2025-07-31</EffectiveDate>"
    b"<Mid>4.2661</Mid></Rate></Rates></ExchangeRatesSeries>",
    b"data;1USD;1EUR\n;dolar;euro\n20250731;3,7257;4,2661\nkod ISO;USD;EUR\n",
]


@pytest.mark.django_db
@pytest.mark.parametrize("path", sorted((world.CASES / "clearing" / "input").iterdir()), ids=lambda path: path.stem)
def test_a_mutated_file_gives_a_result_or_a_clear_refusal(path, either_reader):
    for needed in {"members", "instruments"} - {path.stem}:
        world.load(needed, path.with_stem(needed).read_bytes())
    lines = path.read_text(encoding="utf-8").splitlines()[:5]
    rows = list(csv.reader(lines))
    originals = [written(rows)] * 4 + [written(rows, ";", "\r\n", "cp1250"), workbook(rows)] + NBP * (path.stem == "fx")
    chance = random.Random(path.stem)
    for _attempt in range(int(os.environ.get("MUTATIONS", "15"))):
        data = mutated(chance.choice(originals), chance)
        with transaction.atomic():
            try:
                world.load(path.stem, data)
            except FileRefused as refused:
                assert refused.report.problems, data
                assert all(problem.cause for problem in refused.report.problems), data
            except BaseException as error:
                error.add_note(repr(data))
                raise
            transaction.set_rollback(True)
