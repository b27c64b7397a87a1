"""`load fx` reads the National Bank of Poland's own files."""

import pytest
from django.core.management import CommandError

from backoffice.errors import Refusal
from tests import world
from tests.world import command

pytestmark = pytest.mark.django_db

ARCHIVE = """\
data;1USD;1EUR;100HUF;nr tabeli;pełny numer tabeli
;dolar amerykański;euro;forint (Węgry);;
20250701;3,6000;4,2500;1,0600;125;125/A/NBP/2025
20250702;3,6100;4,26;1,0700;126;126/A/NBP/2025

kod ISO;USD;EUR;HUF;;
nazwa waluty;dolar amerykański;euro;forint (Węgry);;
liczba jednostek;1;1;100;;
"""


def rates():
    lines = command("show", "fx", "--format", "csv").splitlines()[1:]
    return dict(line.split(",EUR,") for line in lines)


@world.needs_samples
@pytest.mark.parametrize(
    ("name", "days", "day", "rate"),
    [
        ("archiwum_tab_a_2025.csv", 251, "2025-12-31", "4.2267"),
        ("archiwum_tab_a_2019.csv", 241, "2019-01-02", "4.3016"),
        ("resaved_tab_a_2024_stripped.csv", 252, "2024-12-31", "4.2730"),
        ("LastA_2023-10-17.xml", 1, "2023-10-17", "4.4389"),
        ("api_tables_A_2017-11-22.xml", 1, "2017-11-22", "4.2183"),
        ("api_tables_A_2026-03-02_05.json", 4, "2026-03-02", "4.2304"),
    ],
)
def test_each_public_sample(name, days, day, rate):
    command("load", "fx", world.SAMPLES / "nbp" / name)
    found = rates()
    assert (len(found), found[day]) == (days, rate)


@world.needs_samples
def test_a_worked_period_comes_out_the_same_on_the_yearly_archive(tmp_path):
    for path in (world.CASES / "lending" / "input").iterdir():
        source = world.SAMPLES / "nbp" / "archiwum_tab_a_2025.csv" if path.stem == "fx" else path
        (tmp_path / path.name).write_bytes(source.read_bytes())
    command("load", tmp_path)
    printed = command("update", "LENDING", "2025-12-15", "--through", "2025-12-30", "--format", "csv")
    assert printed == (world.CASES / "lending" / "expected" / "update.csv").read_text()


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8-sig", "utf-16"])
def test_the_archive_gives_only_the_euro(encoding):
    world.load("fx", ARCHIVE.encode(encoding))
    assert rates() == {"2025-07-01": "4.2500", "2025-07-02": "4.2600"}


def test_a_damaged_rate_in_the_archive_is_named_by_its_row(tmp_path):
    (tmp_path / "a.csv").write_text(ARCHIVE.replace("4,26", "brak"), encoding="cp1250")
    with pytest.raises(CommandError, match=r"row 4, column rate.*brak"):
        command("load", "fx", tmp_path / "a.csv")
    assert rates() == {}


def test_the_api_answer_for_one_currency():
    world.load("fx", '{"table":"A","code":"EUR","rates":[{"effectiveDate":"2025-07-01","mid":4.251}]}')
    assert rates() == {"2025-07-01": "4.2510"}


@pytest.mark.parametrize(
    "content",
    [
        '[{"table":"C","effectiveDate":"2025-07-01","rates":[{"code":"EUR","bid":4.2,"ask":4.3}]}]',
        '{"table":"A","code":"USD","rates":[{"effectiveDate":"2025-07-01","mid":3.6}]}',
        '[{"table":"A","effectiveDate":"2025-07-01","rates":[{"code":"EUR","mid":4.2',
        "<tabela_kursow><data_publikacji>2025-07-01</data_publikacji>",
        "<html><body>404</body></html>",
        "data;1USD;1EUR\n20250701;3,6000;4,2500\n20250702;3,6100",
    ],
)
def test_a_file_without_whole_mid_rates_for_the_euro_is_refused(content):
    with pytest.raises(Refusal):
        world.load("fx", content)
    assert rates() == {}
