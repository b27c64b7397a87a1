"""MT940 and MT942 as Polish banks write them."""

from datetime import date

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backoffice.errors import Refusal
from backoffice.intake import decoding
from collateral import balances
from contributions.bank import narrative, swift
from contributions.models import BankEntry
from tests import world
from tests.bank.writing import (
    ALFA,
    BETA,
    FILES,
    MARGIN,
    amounts,
    at_bank,
    file,
    line,
    listed,
    load,
    mt940,
    mt942,
    outstanding,
    waiting,
)
from tests.world import d


def item(content):
    [statement] = swift.read(content if isinstance(content, bytes) else content.encode())
    return statement.items[0]


@pytest.mark.parametrize(
    ("name", "title", "payer"),
    [
        ("3a", "Wpłata uzupełniająca", "Spółka Przykładowa S.A."),
        ("3b", "WPŁATA UZUPEŁNIAJĄCA", "BANK ŚLĄSKI PRZYKŁADOWY"),
    ],
)
def test_code_page_852(november, name, title, payer):
    assert listed(file(name))[0]["reference"] == title
    load(file(name))
    assert BankEntry.objects.get().counterparty_name == payer


@pytest.mark.parametrize("encoding", ["cp852", "cp1250", "iso-8859-2", "utf-8", "utf-16"])
@pytest.mark.parametrize("title", ["Wpłata", "Zażółć gęślą jaźń", "SPÓŁKA ŚLĄSKA", "opłata miesięczna"])
def test_each_polish_code_page_is_told(encoding, title):
    assert item(mt940(line(5, f"020~20{title}")).encode(encoding)).title == title


def test_a_stated_encoding_is_used(db):
    assert listed(file("3c"), "--encoding", "cp1250")[0]["reference"] == "Wpłata ŻÓŁĆĘ bieżąca"


@pytest.mark.parametrize("name", ["4a", "4b", "4c", "4d", "4e", "4f", "5a", "5b", "5c", "5d", "8f"])
def test_one_credit_is_read_from_each(november, name):
    load(file(name))
    assert (amounts(), outstanding()) == ([250_000], 250_000 if name in ("4f", "5c") else 0)


def test_a_value_date_after_the_closing_day(morning):
    load(file("4g"))
    assert set(BankEntry.objects.values_list("date", flat=True)) == {date(2025, 7, 2)}


@pytest.mark.parametrize(("name", "account"), [("5a", ALFA), ("5b", ALFA), ("5e", BETA)])
def test_the_account_is_the_one_in_subfield_38(name, account):
    assert item(file(name)).counterparty == account


def test_each_entry_has_its_own_text(db):
    assert item(file("5c")).text == "Wplata DM Przyklad"
    assert item(file("5d")).text == f"Wplata zlecona 05-11-2026T09:21:37 {MARGIN}"
    assert listed(file("5a"))[0]["reference"] == f"Wplata do funduszu OTC {MARGIN}"


@pytest.mark.parametrize(
    "field",
    [
        *(f"020~00PRZELEW~20Wplata do fun~21duszu~32DM ALFA~33 SA~38{ALFA[2:]}".replace("~", mark) for mark in "~^<>?"),
        f"020~00150~20Wplata do funduszu~21\xa0~22˙~3099900002~310000000000000777~32DM ALFA SA~38{ALFA}~60\xa0",
        f"076/OCMT/PLN5,00 076~00COCG~20Wplata do ~21funduszu~29{ALFA[2:]}~32DM ALFA SA~34076",
        f"0510<00PRZELEW<101<20Wplata do funduszu<27DM ALFA<28 SA<29WARSZAWA<38{ALFA[2:]}<63REF2026110500012345",
        f"911 COLLECT; Z RACH.: {ALFA[2:]}; OD: DM ALFA SA; TYT.: Wplata do funduszu   ; TNR: 1791.01",
        f"/TRTP/PRZELEW/IBAN/{ALFA}/NAME/DM ALFA SA/REMI/USTD//Wplata do funduszu/EREF/1",
    ],
)
def test_title_payer_and_account_in_each_banks_way(field):
    said = narrative.read(field)
    assert (said.title, said.name, said.account) == ("Wplata do funduszu", "DM ALFA SA", ALFA)


@pytest.mark.parametrize("field", [f"020~20Zwrot na {BETA}", f"020~20x~38{BETA}~32DM~38", f"TYT.: na {BETA}; TNR: 1"])
def test_an_account_in_the_title_is_not_the_payers(field):
    assert narrative.read(field).account == ""


@pytest.mark.parametrize(
    "dress",
    [
        lambda text: "{1:F01BANKPLPWAXXX0000000000}{2:O940}{4:\n" + text[:-1] + "}{5:{CHK:1}}",
        lambda text: "\x01\r\n" + text.replace("\n", "\r\n") + "\x03",
        lambda text: text.replace("\n", "@@"),
        lambda text: "BANKPLPW\n940 00\n" + text.replace("-\n", ""),
        lambda text: text.replace(":86:a", ":86:a\n-\n:25:00").replace(":28C:", ":NS:22x\n:28C:"),
    ],
)
def test_envelopes_and_wrapped_lines(dress):
    pages = [mt940(line(5, "a"), line(-2, "b")), mt940(line(7, "a"), opening=3)]
    read = swift.read("".join(map(dress, pages)).encode())
    assert [[each.amount for each in page.items] for page in read] == [[5, -2], [7]]


@pytest.mark.parametrize(
    ("written", "day", "amount", "reversal", "pending"),
    [
        ("2612310102C5,NTRF", "2027-01-02", 5, False, False),
        ("2701021231DN5,1NTRF", "2026-12-31", d("-5.1"), False, False),
        ("261105RC5,00NTRF", "2026-11-05", -5, True, False),
        ("261105RDR5,00S103", "2026-11-05", 5, True, False),
        ("261105EC5,00FTRF", "2026-11-05", 5, False, True),
    ],
)
def test_dates_and_marks(written, day, amount, reversal, pending):
    read = item(mt942((0, f":61:{written}NONREF\n")))
    assert (str(read.date), read.amount, read.reversal, read.pending) == (day, amount, reversal, pending)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("C250000,00N150", "X250000,00N150", "Line 6, .*an entry needs"),
        ("2611051105C", "2613051105C", "Line 6, .*no such date"),
        ("1PLN250000,00", "2PLN250005,00", "Line 9, .*do not add up"),
        (":90C", ":61:2611051105C5,00N150\n:90C", "Line 9, .*after the end"),
    ],
)
def test_a_refusal_names_its_line(old, new, cause):
    with pytest.raises(Refusal, match=cause):
        swift.read(file("8f").replace(old.encode(), new.encode()))


@pytest.mark.parametrize("content", [mt940(line(5), last="M"), mt942(line(5))[:-2]])
def test_a_file_that_may_be_cut_short_is_warned_of(november, content):
    assert "A page may be missing" in " ".join(load(content).warnings)


def test_the_banks_charge_is_booked_as_one(november):
    load(mt940(line(-35, "Oplata", kind="CHG"), line(-5000, "Oplata", kind="CHG"), line(-7, "Przelew")))
    assert (balances.balance("ccp", "PLN"), waiting(), at_bank()) == (-35, [-5000, -7], -5042)


_EDIT = st.tuples(
    st.integers(0, 400),
    st.integers(0, 30),
    st.sampled_from(
        [b"", b"\n", b":", b":61:", b"\n:62F:", b"\n:20:", b"\n-\n", b"9", b"~38", b"\xff", b"\n:13D:", b"\n:60M:"]
    )
    | st.binary(max_size=4),
)


@settings(max_examples=1500)
@given(st.sampled_from(sorted(FILES.glob("*.sta"))), st.lists(_EDIT, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_refused_in_our_words(path, edits):
    data = path.read_bytes()
    for start, length, inserted in edits:
        data = data[:start] + inserted + data[start + length :]
    try:
        assert sum(len(each.items) for each in swift.read(data)) <= data.count(b":61:") + data.count(b"\0")
    except Refusal as refusal:
        assert str(refusal).startswith(("Line ", "The file ", "This is not a text"))


@given(st.text("abcXYZ 0123456789:-.,żŁ", min_size=1, max_size=120), st.integers(5, 35), st.sampled_from("~^<>?"))
def test_a_title_survives_any_cutting(title, width, mark):
    pieces = [title[start : start + max(width, 18)] for start in range(0, len(title), max(width, 18))]
    field = f"020{mark}00X" + "".join(f"\n{mark}2{number}{piece}" for number, piece in enumerate(pieces))
    assert item(mt940(line(5, field))).title == " ".join(title.split())


def test_the_days_statement_books_nothing_of_the_mornings_report_again(morning):
    load(file("8g"), file("4g"))
    assert (amounts(), world.owed("OTC", "0901").state) == ([2_500_000, 10], "settled")


@pytest.mark.parametrize(
    ("field", "title"),
    [
        ("020<00Przelew<20Wplata OTC<27DM ALFA<28UL. PROSTA 1<32DM ALFA", "Wplata OTC"),
        ("/NAME/DM ALFA/REMI/Wplata 12/OTC/2026", "Wplata 12/OTC/2026"),
        ("OD: DM ALFA; TYT.: WPLATA; FUNDUSZ: OTC; TNR: 1791.01", "WPLATA; FUNDUSZ: OTC"),
    ],
)
def test_where_a_title_ends(field, title):
    assert narrative.read(field).title == title


@pytest.mark.parametrize(
    ("text", "encoding"), [("Bank Bär", "cp1252"), ("Société Générale", "cp1252"), ("до да", "cp1251")]
)
def test_other_languages_are_not_taken_for_code_page_852(text, encoding):
    assert decoding.detect(text.encode(encoding)) != "cp852"
