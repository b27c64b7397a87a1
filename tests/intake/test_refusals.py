"""Doubt, bad rows and limits: each is refused with its place, and nothing is stored."""

import io
import zipfile
from datetime import date
from decimal import Decimal

import pytest

from backoffice.intake import limits
from backoffice.intake.report import FileRefused
from contributions.models import FundValue
from participants.models import Member
from tests import world
from tests.intake.dialects import LINE, row_counts, workbook

pytestmark = pytest.mark.django_db

GOOD = "2025-07-31,OTC,0901,A,own,UP,100.00,10.00"
VALUES = [["date", "fund", "value"], ["2025-06-30", "OTC", 5]]


def refusal(kind, data, **options):
    before = row_counts()
    with pytest.raises(FileRefused) as refused:
        world.load(kind, data, **options)
    assert row_counts() == before
    return refused.value


def places(refused):
    return [(problem.row, problem.column) for problem in refused.report.problems]


@pytest.mark.parametrize(
    ("line", "column", "flag", "options", "expected"),
    [
        ("2025-06-30;OTC;1,230", "value", "--decimal", {"decimal": ","}, (date(2025, 6, 30), Decimal("1.23"))),
        ("2025-06-30;OTC;1,234", "value", "--decimal", {"decimal": "."}, (date(2025, 6, 30), 1234)),
        ("2025-06-30;OTC;1.234", "value", "--decimal", {"decimal": ","}, (date(2025, 6, 30), 1234)),
        ("03/04/2025;OTC;5", "date", "--dates", {"dates": "dmy"}, (date(2025, 4, 3), 5)),
        ("03/04/2025;OTC;5", "date", "--dates", {"dates": "mdy"}, (date(2025, 3, 4), 5)),
    ],
)
def test_doubt_is_refused_until_the_format_is_stated(line, column, flag, options, expected):
    refused = refusal("fund-values", f"date;fund;value\n{line}\n")
    assert places(refused) == [(2, column)]
    assert "ambiguous" in str(refused)
    assert flag in str(refused)
    world.load("fund-values", f"date;fund;value\n{line}\n", **options)
    assert FundValue.objects.values_list("date", "value").get() == expected


def test_another_cell_of_the_column_settles_doubt():
    world.load("fund-values", "date;fund;value\n03/04/2025;OTC;1,234\n30/04/2025;OTC;1,000.50\n")
    found = FundValue.objects.order_by("date").values_list("date", "value")
    assert list(found) == [(date(2025, 4, 3), 1234), (date(2025, 4, 30), Decimal("1000.5"))]


@pytest.mark.parametrize(
    ("lines", "column"), [("31/01/2025;OTC;1\n02/28/2025;OTC;1", "date"), ("45869;OTC;1,5\n45870;OTC;1.5", "value")]
)
def test_a_column_has_one_format(lines, column):
    assert places(refusal("fund-values", f"date;fund;value\n{lines}\n")) == [(3, column)]


def test_a_quoted_point_in_a_comma_separated_file_is_in_doubt():
    assert "ambiguous" in str(refusal("fund-values", 'date,fund,value\n2025-06-30,OTC,"1.230"\n'))


@pytest.mark.parametrize("name", ["Rögö".encode() + b"\xeb", "Датасу".encode("cp1251"), b"\xb9 \xb1"])
def test_an_unclear_encoding_is_refused_until_stated(name):
    head = f"fund,member,lei,country,start_date,name\nOTC,0901,{world.lei('0901')},PL,2025-01-02,".encode()
    assert "--encoding" in str(refusal("members", head + name))
    world.load("members", head + name, encoding="cp1250")
    assert Member.objects.get().name == name.decode("cp1250")


def test_two_fitting_sheets_are_refused_until_one_is_named():
    data = workbook(VALUES, sheets=("Stare", "Nowe"))
    assert "Stare, Nowe" in str(refusal("fund-values", data))
    assert world.load("fund-values", data, sheet="Nowe").added == 1


def test_dropped_zeros_are_not_restored_when_two_members_fit(members):
    world.members("OTC", "00901")
    refused = refusal("stress", f"{LINE}\n{GOOD.replace('0901', '901')}")
    assert places(refused) == [(2, "member")]
    assert "00901, 0901" in str(refused)


BAD = [
    ("2025-07-31,OTC,0999,B,own,UP,1,1", "member", "no member with the code 0999"),
    ("2025-07-31,LENDING,0902,C,own,UP,1,1", "member", "not a member of LENDING"),
    ("2025-07-31,OTC,0901,A,own,UP,100.01,10.00", "fund, date, member, portfolio, scenario", "duplicates row"),
    ("2025-08-15,OTC,0901,D,own,UP,1,1", "date", "not a clearing day"),
    ("2025-07-31,OTC,0901,E,own,UP,0.005,1", "stress_loss", "fraction of a grosz"),
    ("2025-07-31,OTC,0901,M,own,UP,1.0050,1", "stress_loss", "fraction of a grosz"),
    ("2025-07-31,OTC,0901,F,own,UP,NaN,1", "stress_loss", "not a number"),
    ("2025-07-31,OTC,0901,G,own,UP,1.2E+11,1", "stress_loss", "scientific"),
    ("2025-07-31,OTC,0901,H,own,UP,1,", "initial_margin", "missing"),
    ("2025-07-31,OTC,0901,I,own,UP,1,-1", "initial_margin", "outside"),
    ("2025-07-31,OTC,0901,J,own,UP,5 EUR,1", "stress_loss", "sign EUR"),
    ("2025-07-31,OTC,0901,K,mine,UP,1,1", "kind", "not one of"),
    ("2025-02-30,OTC,0901,L,own,UP,1,1", "date", "not a date"),
]


@pytest.mark.parametrize(("line", "column", "cause"), [*BAD, (f"{GOOD},5", "", "more cells than the header")])
def test_a_bad_stress_row_is_named(members, either_reader, line, column, cause):
    refused = refusal("stress", f"Title\n{LINE}\n{GOOD}\n\n{line}\n")
    assert places(refused) == [(5, column)]
    assert cause in str(refused)


def test_all_problems_come_at_once(members, either_reader):
    other_day = ["2025-07-30,OTC,0901,X,own,UP,1,1", "2025-07-30,OTC,0901,X,own,DOWN,1,1"]
    lines = [*(line for line, _column, _cause in BAD), "2025-07-30,OTC,0902,Y,own,UP,1,1"]
    refused = refusal("stress", "\n".join([LINE, GOOD, *other_day, *lines]))
    assert places(refused) == list(enumerate([*(column for _line, column, _cause in BAD), "scenario"], 5))
    assert "missing the scenario DOWN" in str(refused)


def test_a_refused_row_is_not_also_a_missing_scenario(members, either_reader):
    lines = [GOOD, GOOD.replace("UP", "DOWN"), "2025-07-31,OTC,0902,b,own,UP,1,1", "2025-07-31,OTC,0902,b,own,DOWN,x,1"]
    assert places(refusal("stress", "\n".join([LINE, *lines]))) == [(5, "stress_loss")]


def test_a_flood_of_problems_is_cut_short_and_counted(members):
    refused = refusal("stress", "\n".join([LINE, *(f"2025-07-31,OTC,0901,P{n},own,UP,x,y" for n in range(500))]))
    assert (len(refused.report.problems), refused.report.problem_count) == (100, 1000)


def test_an_unknown_isin_and_a_fraction_of_a_bond(members):
    world.bond()
    lines = ["M1,2025-07-01 08:00,OTC,0901,PL0000105391,1", f"M2,2025-07-01 08:00,OTC,0901,{world.BOND},1.5"]
    refused = refusal("movements", "\n".join(["reference,time,fund,member,asset,quantity", *lines]))
    assert places(refused) == [(2, "asset"), (3, "quantity")]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"date,isin,price_percent\n2025-07-31,PL0000109427,99\n", "kind prices (“Prices”), not stress"),
        (b"", "empty"),
        (b"%PDF-1.7\n\0\1\2" + b"x" * 50, "not a text file"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (b"PK\x03\x04 cut short", "not a readable XLSX"),
    ],
)
def test_a_file_of_the_wrong_kind(data, cause):
    assert cause in str(refusal("stress", data))


def rezipped(change):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(VALUES))) as old, zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name).partition(b"\n")[2]) if "sheet1" in name else old.read(name))
    return out.getvalue()


def test_the_limits_are_above_real_use():
    assert limits.ROWS >= 10_000_000
    assert limits.FILE_BYTES >= 10_000_000 * 150


def test_the_limit_on_size(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    assert "limit of 1 MB" in str(refusal("stress", b"x" * (2**20 + 1)))


@pytest.mark.parametrize("line", [b"\n", b"2025-06-30,OTC,1\n"])
def test_the_limit_on_rows(line):
    assert "limit of 1,048,576 rows" in str(refusal("fund-values", b"date,fund,value\n" + line * (2**20 + 1)))


def test_the_limit_on_columns():
    assert "limit of 500 columns" in str(refusal("fund-values", "date,fund,value" + ",x" * 498))


def test_the_limit_on_an_unpacked_workbook(monkeypatch):
    monkeypatch.setattr(limits, "XLSX_UNPACKED_BYTES", 2**20)
    assert "unpacks to more" in str(refusal("fund-values", rezipped(lambda xml: xml + b" " * 2**20)))


@pytest.mark.parametrize("padding", [b"", b" " * 500], ids=["plain", "padded"])
def test_the_limit_on_xml_depth(padding):
    deep = b"<a>" * 65 + b"</a>" * 65
    assert "64 levels" in str(refusal("fx", deep))
    assert "64 levels" in str(refusal("fund-values", rezipped(lambda xml: padding + deep)))


@pytest.mark.parametrize("entity", ['"EXPANDED"', 'SYSTEM "file://{path}"'])
def test_xml_entities_are_never_read(tmp_path, entity):
    (tmp_path / "entity").write_text("EXPANDED")
    doctype = f"<!DOCTYPE a [<!ENTITY e {entity.format(path=tmp_path / 'entity')}>]>".encode()
    for kind, data in (("fx", doctype + b"<a>&e;</a>"), ("fund-values", rezipped(lambda xml: doctype + xml))):
        message = str(refusal(kind, data))
        assert "entities" in message
        assert "EXPANDED" not in message
