"""Every format of workbook gives the same cells, and nothing in one is passed over silently. No database is needed."""

import io
import random
import re
import time
import zipfile
from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
import xlsxwriter

from backoffice.errors import Refusal
from backoffice.intake import kinds, limits, loading
from backoffice.intake.columns import Column, Options, day, money
from backoffice.intake.report import Report
from backoffice.intake.spreadsheets import xlsx
from tests.intake.dialects import HEADER, LINE, workbook, zipped

FILES = Path(__file__).parent / "files"
COLUMNS = [day(), Column("code"), Column("share", "number", places=10, units=("%",)), money("amount")]
KIND = kinds.Kind("sample", "Sample", 0, COLUMNS, print)
NAMES = [column.name for column in COLUMNS]
NOISY = 1234567.89 - 1234500
EXPECTED = [
    (date(2025, 7, 31), "0901", Decimal("3.5"), Decimal("67.89")),
    (date(2025, 7, 31), "Żółć & <b>", Decimal("7.25"), Decimal("-123456789012.34")),
]


def sample(prefix):
    return next(FILES.glob(f"{prefix}*")).read_bytes()


def read(kind, data, **options):
    report, kind = Report(), kinds.named(kind) if isinstance(kind, str) else kind
    table = loading.read(kind, data if isinstance(data, bytes) else data.encode(), Options(**options), report)
    report.stop_if_problems()
    return table.frame.select(kind.header).rows(), report


def refusal(kind, data, **options):
    with pytest.raises(Refusal) as refused:
        read(kind, data, **options)
    return str(refused.value)


def as_xlsx(**options):
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, options) as book:
        sheet, shown = book.add_worksheet("Dane"), lambda code: book.add_format({"num_format": code})
        sheet.write_row(0, 0, NAMES)
        for index, pair in enumerate([(date(2025, 7, 31), 14), (901, "0000"), (0.035, 10), (NOISY, '#,##0.00 "zł"')]):
            sheet.write(1, index, pair[0], shown(pair[1]))
        sheet.write_row(2, 0, [45869 - 1462 * options.get("date_1904", 0), "Żółć & <b>"])
        sheet.write(2, 2, 7.25, shown('0.00"%"'))
        sheet.write_formula(2, 3, "=-123456789012.34", None, -123456789012.34)
    return out.getvalue()


def edited(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old:
        return zipped({name: change(old.read(name)) if "sheet1" in name else old.read(name) for name in old.namelist()})


def as_ods(rows):
    names = " ".join(f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"' for each in ("office", "table"))
    head = "".join(f"<table:table-cell><p>{name}</p></table:table-cell>" for name in NAMES)
    table = f'<table:table table:name="Dane"><table:table-row>{head}</table:table-row>{rows}</table:table>'
    return zipped(
        {"mimetype": "", "content.xml": f"<office:document-content {names}>{table}</office:document-content>"}
    )


def ods_row(*cells, repeated=1):
    written = "".join(f"<table:table-cell {stated}><p>{shown}</p></table:table-cell>" for stated, shown in cells)
    return f'<table:table-row table:number-rows-repeated="{repeated}">{written}</table:table-row>'


def typed(kind, value, shown="#"):
    return f'office:value-type="{kind}" office:{"date-" * (kind == "date")}value="{value}"', shown


def xml_row(*cells):
    written = (
        f'<Cell ss:StyleID="{style}"><Data ss:Type="{kind}">{value}</Data></Cell>' for kind, value, style in cells
    )
    return f"<Row>{''.join(written)}</Row>"


DAY, TEXT = typed("date", "2025-07-31"), "Żółć &amp; &lt;b&gt;"
FORMATS = {
    "xlsx": as_xlsx(),
    "xlsx from 1904": as_xlsx(date_1904=True),
    "xlsx with inline text": as_xlsx(constant_memory=True),
    "xlsx without references": edited(as_xlsx(), lambda xml: re.sub(rb' r="\w+"', b"", xml)),
    "xlsx with a comment": edited(
        as_xlsx(), lambda xml: xml.replace(b"</row>", b'<!--<c r="D9"><v>1</v></c>--></row>')
    ),
    "xlsx with a far cell": edited(
        as_xlsx(),
        lambda xml: xml.replace(b"</sheetData>", b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'),
    ),
    "xls": sample("formats-1900"),
    "xls from 1904": sample("formats-1904"),
    "ods": as_ods(
        ods_row(DAY, typed("float", 901, "0901"), typed("percentage", 0.035), typed("currency", NOISY))
        + ods_row(DAY, ("", TEXT), typed("float", 7.25), typed("float", -123456789012.34))
        + ods_row(('table:number-columns-repeated="16384"', ""), repeated=1048573)
    ),
    "SpreadsheetML": (
        '<?xml version="1.0"?><Workbook xmlns="urn:s" xmlns:ss="urn:s"><Styles>'
        '<Style ss:ID="p"><NumberFormat ss:Format="Percent"/></Style>'
        '<Style ss:ID="z"><NumberFormat ss:Format="0000"/></Style></Styles><Worksheet ss:Name="Dane"><Table>'
        + xml_row(*(("String", name, "") for name in NAMES))
        + xml_row(
            ("DateTime", "2025-07-31T00:00:00.000", ""),
            ("Number", 901, "z"),
            ("Number", 0.035, "p"),
            ("Number", NOISY, ""),
        )
        + xml_row(("Number", 45869, ""), ("String", TEXT, ""), ("Number", 7.25, ""), ("Number", -123456789012.34, ""))
        + "</Table></Worksheet></Workbook>"
    ).encode(),
    "html": (
        "<!DOCTYPE html><html><table><tr><th>date<th>code<th>share<th>amount"
        f'<tr><td rowspan=1>31.07.2025<td>0901<td>3,5%<td x:num="{NOISY}">68'
        f"<tr><td>31.07.2025<td><b>{TEXT}</b><td>7,25<td>-123&nbsp;456&nbsp;789&nbsp;012,34</table>"
    ).encode("cp1250"),
}


@pytest.fixture(params=["parsed", "at once"])
def either_way(request, monkeypatch):
    if request.param == "at once":
        monkeypatch.setattr(xlsx, "_LARGE", 0)
        monkeypatch.setattr(xlsx, "_PIECE", 100)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_values(name, either_way):
    assert read(KIND, FORMATS[name])[0] == EXPECTED


def test_a_usual_sheet_is_read_at_once(monkeypatch):
    monkeypatch.setattr(xlsx, "_LARGE", 0)
    for name in ("xlsx", "xlsx with inline text"):
        [page] = xlsx.pages(zipfile.ZipFile(io.BytesIO(FORMATS[name])))
        assert page.at_once(10).rows() == list(page.cells())


@pytest.mark.parametrize("prefix", ["7a", "7b", "7d", "8a", "8e"])
def test_five_prices_as_other_programs_save_them(prefix, either_way):
    rows, _report = read("prices", sample(prefix))
    assert (len(rows), rows[0]) == (5, (date(2025, 3, 20), "PL0000108197", Decimal("98.799"), Decimal("21.19")))


def test_noise_is_dropped_but_a_fraction_of_a_grosz_is_not(either_way):
    assert read("movements", sample("7c"))[0][0][-1] == Decimal("67.89")
    for value in (67.891, 67.890001, 100 / 3):
        assert "fraction of a grosz" in refusal(KIND, workbook([NAMES, ["2025-07-31", "A", 1, value]]))


def test_a_spreadsheets_number_does_not_settle_how_its_text_is_written():
    assert "ambiguous" in refusal(KIND, workbook([NAMES, ["2025-07-31", "A", 1, 1.5], ["2025-07-31", "B", 1, "1,234"]]))


def test_a_cell_without_a_value_is_refused(either_way):
    assert "row 2, column haircut_percent: The cell has a formula that was never" in refusal("haircuts", sample("6b"))
    unworked = ('table:formula="of:=1+1"', "")
    assert "never worked out" in refusal(KIND, as_ods(ods_row(DAY, DAY, DAY, unworked).replace("<p></p>", "")))
    error = edited(as_xlsx(), lambda xml: re.sub(rb'<c r="B2".*?</c>', b'<c r="B2" t="e"><v>#N/A</v></c>', xml))
    assert "row 2, column code: The cell shows the error #N/A" in refusal(KIND, error)


def test_a_hidden_sheet_is_read_only_by_name():
    message = refusal("prices", sample("6c"))
    assert all(words in message for words in ("lacks these columns", "“Ceny”", "Hidden sheets were not read: Stare"))
    assert read("prices", sample("6c"), sheet=" STARE")[0][0][2] == Decimal("91.5")
    assert "It has: Ceny, Stare" in refusal("prices", sample("6c"), sheet="Nowe")
    assert read(KIND, FORMATS["xls"])[1].warnings == ["Hidden sheets were not read: Stare."]


def test_a_skipped_sheet_is_named():
    assert read("prices", sample("6d"))[1].warnings == ["Other sheets hold data that was not read: Ceny (2)."]


STRESS = f"{LINE}\n2025-07-31,OTC,0901,A,own,UP,100.00,10.00\n"


@pytest.mark.parametrize(
    "title", ["Dane w tysiącach złotych", "(mln zł)", "PLN '000", "Amounts in millions", "kPLN", "PLN m", "[tys. PLN]"]
)
def test_a_title_that_scales_the_amounts_is_refused(title):
    assert "not thousands or millions" in refusal("stress", f"{title}\n{STRESS}")


def test_a_scale_is_found_wherever_it_stands():
    html = f"<html><h1>w tys. zł</h1><table><tr><td>{'<td>'.join(HEADER)}</table>"
    column = STRESS.replace("\n", ",Jednostka\n", 1)[:-1] + ",tys. PLN\n"
    for data in (sample("6e"), html, column, workbook([HEADER], sheets=["w mln"])):
        assert "not thousands or millions" in refusal("stress", data)


@pytest.mark.parametrize(
    "title", ["Fundusz 651 mln zł", "Limit 100 000 PLN", "Kwoty w PLN", "PLN, marzec", "Tysiąclecia 5"]
)
def test_an_ordinary_title_is_not(title):
    assert not read("stress", f"{title}\n{STRESS}")[1].warnings


def test_a_column_of_currencies_must_say_pln(either_reader):
    lines = f"{LINE},Waluta\n2025-07-31,OTC,0901,A,own,UP,1,1,zł\n2025-07-31,OTC,0901,B,own,UP,1,1,PLN\n"
    assert len(read("stress", lines)[0]) == 2
    for data in (text := lines.replace("PLN", "EUR"), workbook(line.split(",") for line in text.splitlines())):
        assert "row 3, column Waluta: Amounts must be in PLN" in refusal("stress", data)


def test_a_file_cut_anywhere_in_its_last_row_is_refused(either_reader):
    assert "row 3: The file ends inside this row" in refusal("stress", sample("6a"))
    last = "2025-07-31,OTC,0901,A,own,DOWN,8000000.00,7500000.00"
    for length in range(1, len(last)):
        assert "row 3" in refusal("stress", STRESS + last[:length])
    assert not read("stress", STRESS + last)[1].warnings


def test_weaker_signs_of_a_cut_give_a_warning():
    rows, report = read("fund-values", "date,fund,value\n2025-05-30,OTC,7500000\n2025-06-30,OTC,75")
    assert (len(rows), report.warnings[0][:21]) == (2, "The last row is short")


def test_signs_and_brackets_are_converted_without_python(monkeypatch):
    monkeypatch.setattr("backoffice.intake.numbers.spell", None)
    cells = ["1 234,50 zł", "5,00 PLN", "(7,25) zł", "−2,00zł", " PLN 3,10", "4,00-"]
    rows, _report = read(KIND, "\n".join([";".join(NAMES), *(f"45869;A;1;{each}" for each in cells), ""]))
    assert [str(row[-1]) for row in rows] == ["1234.50", "5.00", "-7.25", "-2.00", "3.10", "-4.00"]


@pytest.mark.parametrize("line", ["?{0},A,1,1", "45869,A,1,x{0}", "45869,A,1,{0}.001"])
def test_checking_stops_when_nearly_everything_is_wrong(line):
    assert "was not checked" in refusal(KIND, "\n".join([",".join(NAMES), *map(line.format, range(25_000)), ""]))


def test_many_sheets_are_refused_quickly():
    start = time.process_time()
    assert "lacks these columns" in refusal("prices", sample("9"))
    assert time.process_time() - start < 4


def test_limits_hold_in_every_format(either_way, monkeypatch):
    far = edited(as_xlsx(), lambda xml: re.sub(rb'r="([A-D]?)3"', rb'r="\g<1>3000000"', xml))
    assert "limit of 1,048,576 rows" in refusal(KIND, far)
    repeated = (f'{DAY[0]} table:number-columns-repeated="999999999"', "")
    assert "5,000,000 cells" in refusal(KIND, as_ods(ods_row(repeated, repeated=10**12)))
    assert "entities" in refusal(KIND, b'<!DOCTYPE Workbook [<!ENTITY e "x">]><Workbook>&e;</Workbook>')
    monkeypatch.setattr(limits, "SHEETS", 1)
    assert "limit of 1 sheets" in refusal(KIND, FORMATS["xls"])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}), "XLSB"),
        (zipped({"mimetype": "", "content.xml": b"\x8f\x01"}), "password"),
        (b"<html><p>Session expired</p></html>", "HTML page without a table"),
        (FORMATS["html"][:-20], "cut short"),
        (FORMATS["SpreadsheetML"][:-20], "damaged or cut short at line 1"),
    ],
    ids=["xlsb", "password", "page", "cut page", "cut xml"],
)
def test_what_cannot_be_read_is_named(data, cause):
    assert cause in refusal(KIND, data)


@pytest.mark.parametrize("name", ["xlsx", "xls", "ods", "SpreadsheetML", "html"])
def test_damage_gives_a_result_or_a_refusal_in_our_own_words(name, either_way):
    chance = random.Random(name)

    def damage(data):
        place = chance.randrange(len(data))
        return data[:place] + bytes([chance.choice(b'\0\xff09<>"A')]) + data[place + 1 :]

    for _attempt in range(25):
        try:
            read(KIND, edited(FORMATS[name], damage) if name == "xlsx" else damage(FORMATS[name]))
        except Refusal as refused:
            assert not re.search("Error|0x|token", str(refused))


def with_column(heading, cell):
    return STRESS.replace("\n", f",{heading}\n", 1)[:-1] + f",{cell}\n"


@pytest.mark.parametrize(
    "data",
    [
        *(
            f"{title}\n{STRESS}"
            for title in ("w 1 000 zł", "PLN ths", "tyś. zł", "MM PLN", "Skala: 1000", "Dane [mln]")
        ),
        *(f"{title}\n{STRESS}" for title in ("Jednostka;tys.;;", "w groszach", "Thousands of Polish zloty")),
        with_column("Mnożnik", 1000),
    ],
)
def test_a_scale_in_other_words_is_refused(data):
    assert "not thousands or millions" in refusal("stress", data)


@pytest.mark.parametrize(
    "data",
    [
        *(f"{title}\n{STRESS}" for title in ("Figures are thousands", "Waluta raportu: EUR", "Amounts in €", "w CZK")),
        with_column("Kwoty w tys. PLN", ""),
        with_column("Jednostka", "EUR"),
        with_column("Waluta transakcji", "EUR"),
        with_column("Currency pair", "EUR/PLN"),
    ],
)
def test_words_that_may_speak_of_the_amounts_are_doubted(data):
    assert len(read("stress", data)[1].doubts) == 1


@pytest.mark.parametrize(
    "data",
    [
        *(f"{title}\n{STRESS}" for title in ("Kwoty w PLN, M. Kowalski", "Zmiana PLN m/m", "Sporządził: MN")),
        *(f"{title}\n{STRESS}" for title in ("500 x 1000 scenariuszy", "Kwoty w PLN (nie w tys.)")),
        with_column("Jednostka organizacyjna", "MN"),
        with_column("Waluta", "złoty polski"),
    ],
)
def test_initials_and_counts_are_no_scale(data):
    assert not read("stress", data)[1].warnings


def shown_as(number_format):
    return workbook([HEADER, ["2025-07-31", "OTC", "0901", "A", "own", "UP", 100.5, 10]], {6: number_format})


def test_a_unit_in_a_cells_format_counts(either_way):
    for shown in ("#,##0.00 [$€-1]", '0.00 "EUR"', "[$USD] 0.00", '"$"0.00', '#,##0 "tys. zł"'):
        assert "row 2, column stress_loss" in refusal("stress", shown_as(shown))
    for shown in ("#,##0.00 [$zł-415]", '#,##0, "tys. zł"', "[$-415]0.00", r"#,##0.00\ _€"):
        assert read("stress", shown_as(shown))[0][0][6] == Decimal("100.5")
    euro = ('office:value-type="currency" office:currency="EUR" office:value="5"', "5,00 €")
    assert "column amount" in refusal(KIND, as_ods(ods_row(DAY, ("", "A"), typed("float", 1), euro)))
    prices = workbook(
        [["date", "isin", "price_percent", "accrued_interest"], [45869, "PL0000108197", 98, 1.125]], {3: "0.00 [$€-1]"}
    )
    assert read("prices", prices)[0][0][3] == Decimal("1.125")


@pytest.mark.parametrize("data", [f"{STRESS}2025-07-31,OTC,0901,A,own,DOWN,200,20", STRESS[:-5]])
def test_a_last_row_that_may_be_typed_or_cut_loads_with_a_warning(data):
    assert "The last row is short" in read("stress", data)[1].warnings[0]
