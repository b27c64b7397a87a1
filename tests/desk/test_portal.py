"""The member's portal, its statements as files, and why they changed."""

import csv
import io
import zipfile
from datetime import date

import pytest
from django.urls import reverse
from pypdf import PdfReader

from contributions.assets import deposits, instructions, withdrawals
from rulebook import prospects
from rulebook.parameters import Decision, Timeline
from rulebook.valuation import Bond
from tests import world
from tests.money import banking
from tests.money.conftest import EXPOSURES, morning
from tests.reports.reading import block, csv_rows, get, page, pdf_text, sheet
from tests.world import BOND, d

__all__ = ["morning"]


@pytest.fixture
def member(morning, signed_in):
    return signed_in(world.member_user("0901"))


@pytest.fixture
def code(member):
    """0901 also holds 1,000 bonds, which count for 900 each."""
    world.bond()
    world.price("2025-07-01")
    world.move("OTC", "0901", BOND, 1000, "2025-07-02 07:00")
    return world.membership("OTC", "0901")


def bar(since):
    world.resolve("OTC", "accepted_security", "no", since=since, member=BOND)


@pytest.mark.parametrize(
    ("decided", "day", "resolution"),
    [
        (("accepted_security", "no", date(2025, 7, 5), None, BOND), date(2025, 7, 7), "7/25"),
        (("accepted_security", "no", date(2025, 7, 5), date(2025, 7, 6), BOND), date(2025, 10, 13), ""),
        (("accepted_issuers", "DE", date(2025, 6, 2), None, ""), date(2025, 7, 2), "7/25"),
        (("min_days_to_maturity", "30", date(2025, 6, 2), None, ""), date(2025, 9, 16), "7/25"),
    ],
)
def test_the_first_run_in_which_a_bond_is_worth_zero(decided, day, resolution):
    timeline = Timeline({date(2020, 1, 1): "otc-2019"}, [Decision(*decided, "7/25")])
    end = prospects.worthless_from(Bond(BOND, "", "PL", "PLN", d(1000), date(2025, 10, 15)), timeline, date(2025, 7, 2))
    assert (end.day, end.resolution) == (day, resolution)


def test_a_paid_call_is_no_longer_a_demand_and_funds_add_up(member, code):
    world.move("OTC", "0901", "PLN", 2_500_000, "2025-07-02 07:30")
    world.members("CLEARING", "0901")
    world.move("CLEARING", "0901", "PLN", 3_000_000, "2025-06-02 09:00")
    response = get(member, "home")
    text = world.text(response)
    assert "Nothing is due." in text and "Paid by you since 2,500,000.00 PLN" in text
    assert 'class="flow call"' not in response.content.decode()
    assert [each.amount for each in block(response, "Your contributions").total[1:4]] == [
        22_500_000,
        26_500_000,
        26_400_000,
    ]


def test_no_page_counts_a_bond_that_is_about_to_be_barred(member, code):
    bar("2025-07-03")
    world.resolve("OTC", "fixed_contribution", 7_654_321, since="2025-07-03", member="0902")
    text = page(member, "home")
    assert f"{BOND} Bond is worth zero from the run of 3 Jul 2025: resolution" in text
    assert "2035" not in text and "7,654,321" not in text
    assert "the run of 3 Jul 2025 would give: Call 2,500,000.00" in text
    tried = page(member, "try-out", code.pk, into=BOND, more="1000")
    assert "With this change Call 2,500,000.00" in tried and "2 Jul 2025 would give: Call 700,000.00" in tried
    asked = world.send(member, "deposit", code.pk, asset=BOND, quantity="10", account="A")
    assert "is not accepted in this fund" in world.text(asked)


def test_try_out_remembers_and_hands_on_what_was_tried(member, code):
    first = get(member, "try-out", code.pk, into="PLN", more="1 500").content.decode()
    assert f"{reverse('deposit', args=[code.pk])}?asset=PLN&amp;quantity=1500" in first
    page(member, "try-out", code.pk, out=BOND, less="5000")
    assert [row[:2] for row in block(get(member, "try-out", code.pk), "Tried before").rows] == [["–", "PLN: 1,500"]]


def test_withdraw_and_confirm_are_offered_only_to_those_who_can_use_them(member, signed_in):
    code = world.membership("OTC", "0901")
    assert reverse("withdraw", args=[code.pk]) not in get(member, "home").content.decode()
    world.bond()
    given = deposits.instruct(code, asset=BOND, quantity=d(1), account="A", by=world.user("operations"))
    for number, offered in ((1, False), (2, True)):
        operator = signed_in(world.user("operations", number))
        for response in (get(operator, "instruction", given.pk), get(operator, "transfers")):
            assert (reverse("instructions-confirm") in response.content.decode()) == offered


def test_the_pdf_is_one_page_says_where_to_pay_and_shows_no_key(member, code):
    world.euro("2025-07-01")
    for minute in range(4):
        world.move("OTC", "0901", "EUR", 100, f"2025-07-02 07:1{minute}")
    given = deposits.instruct(code, asset=BOND, quantity=d(5), account="A", by=world.member_user("0901"))
    instructions.confirm(given, by=world.user("operations"))
    line = world.line(world.run("OTC", "2025-07-02", EXPOSURES), "0901")
    response = get(member, "statement-file", line.pk, "pdf")
    text = pdf_text(response)
    assert len(PdfReader(io.BytesIO(response.content)).pages) == 1
    assert f"{banking.iban(0)}withthereference{world.owed('OTC', '0901').reference}" in text.replace(" ", "")
    assert str(given) in text and "instruction:" not in text and "otc-20" not in text
    assert f"instruction:{given}" in str(csv_rows(get(member, "statement-file", line.pk, "csv")))
    old = pdf_text(get(member, "statement-file", code.lines.earliest("date").pk, "pdf"))
    assert "superseded" in old and "Pay to" not in old


def test_a_period_as_one_table_and_as_a_zip(morning, signed_in):
    world.move("OTC", "0902", "PLN", -500_000, "2025-07-02 08:00")
    world.run("OTC", "2025-07-02", EXPOSURES)
    user = world.member_user("0902")
    member = signed_in(user)
    header, *rows = csv_rows(get(member, "statement-bundle", file="csv"))
    assert "+ to the fund" in header[9] and {len(row) for row in rows} == {len(header)}
    assert [(row[0], row[5]) for row in rows if row[9] == "-500000.00"] == [
        ("2025-07-01", "Adjustment"),
        ("2025-07-02", "Movement"),
    ]
    assert len(sheet(get(member, "statement-bundle", file="xlsx"), "Statements")) == len(rows) + 1
    archive = zipfile.ZipFile(io.BytesIO(get(member, "statement-bundle", file="zip", fund="OTC").content))
    assert archive.namelist() == [f"statement-OTC-0902-2025-07-0{day}-v1.pdf" for day in (1, 2)]
    assert "4 statements" in page(signed_in("operations"), "statement-bundle")
    for wrong in ({"fund": "NONE"}, {"last": "soon"}, {"first": "2025-08-01"}):
        assert "There is no statement" in page(member, "statement-bundle", file="zip", **wrong)
    member.post(reverse("language"), {"language": "pl"})
    polish = get(member, "statement-file", world.owed("OTC", "0902").line_id, "csv", layout="flat")
    assert "-500000,00" in [row[9] for row in csv.reader(io.StringIO(polish.content.decode()), delimiter=";")]


@pytest.mark.parametrize(
    ("happen", "cause", "named"),
    [
        (lambda code: bar("2025-07-03"), "A bond that stopped", f"{BOND} Bond is worth zero"),
        (
            lambda code: withdrawals.instruct(
                code, asset=BOND, quantity=d(9), account="A", by=world.user("operations")
            ),
            "Payments, deposits",
            "Withdrawal W",
        ),
        (lambda code: world.resolve("OTC", "multiplier", "1.01", since="2025-07-03"), "The requirement", "resolution"),
    ],
)
def test_why_it_changed_leads_with_the_news_and_not_the_paid_call(member, code, happen, cause, named):
    world.run("OTC", "2025-07-02", EXPOSURES)
    with world.at("2025-07-03 08:10"):
        world.move("OTC", "0901", "PLN", 1_600_000, "2025-07-03 08:00")
        happen(code)
    line = world.line(world.run("OTC", "2025-07-03", EXPOSURES), "0901")
    lead = get(member, "changes", line.pk).context["blocks"][0]
    assert lead.cause.startswith(cause) and named in lead.details[0] and "adds" in lead.effect
