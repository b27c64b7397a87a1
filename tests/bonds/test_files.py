"""Terms, ratios, schedules, Catalyst's workbook and the depository's statement."""

import csv
import io
import random
from datetime import date

import pytest
from django.urls import reverse

from backoffice.db import rehearsal
from backoffice.intake import archives, kinds, loading, uploads
from backoffice.models import Load
from backoffice.ui import exports
from collateral.models import DepositoryBalance, Price
from fundadmin import verification
from participants.models import Notice
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import refused
from tests.world import BOND, d

pytestmark = pytest.mark.django_db
TERMS = "isin,name,issuer_country,currency,nominal,maturity,coupon_percent,coupons_a_year"
PERIODS = "isin,period_start,period_end,rate_percent"
SCHEDULE = "valid_from,issuer_country,currency,up_to_years,haircut_percent"
BONDS = world.SAMPLES / "bonds"


def value(day):
    return {row["isin"]: row for row in csv.DictReader(io.StringIO(world.command("value", day, "--format", "csv")))}


def terms(coupon="3.65", a_year=1):
    world.rows("instruments", TERMS, f"{BOND},Bond,PL,PLN,1000,2035-07-25,{coupon},{a_year}")


def undo(kind):
    uploads.UNDO.apply(subject=Load.objects.filter(kind=kind, state="loaded").latest("id"), reason="Wrong", by=None)


@world.needs_samples
def test_all_31_treasury_series_and_catalysts_prices():
    series = list(csv.DictReader((BONDS / "treasuries_20231011.csv").open()))
    for row in series:
        row["coupon"] = "" if row["series"].startswith("WZ") else row["rate_percent"]
    world.rows(
        "instruments",
        TERMS,
        *("{isin},{series},PL,PLN,1000,{maturity},{coupon},{coupons_a_year}".format(**row) for row in series),
    )
    floating = (
        "{isin},{period_start},{period_end},{rate_percent}".format(**row) for row in series if not row["coupon"]
    )
    world.rows("coupons", PERIODS, *floating)
    loading.load([loading.Source(kinds.ANY, "a.xls", (BONDS / "catalyst_20231011.xls").read_bytes())], by=None)
    found = value("2023-10-13")
    assert len(series) == 31
    assert {isin: row["accrued_interest"] for isin, row in found.items()} == {
        row["isin"]: row["accrued_published"] for row in series
    }
    assert (Price.objects.filter(date="2023-10-11").count(), found["PL0000113783"]["price_percent"]) == (17, "73.89")
    assert found["PL0000109427"]["price_percent"] == ""


@world.needs_samples
def test_the_inflation_linked_bond():
    published = list(csv.DictReader((BONDS / "iz0836_published.csv").open()))
    world.rows("instruments", TERMS, f"{BOND},IZ0836,PL,PLN,1000,2036-08-25,2,1")
    world.rows("index-ratios", "date,isin,ratio", *(f"{row['date']},{BOND},{row['index_ratio']}" for row in published))
    for row in published:
        found = value(row["date"])[BOND]
        assert (d(found["nominal"]), found["accrued_interest"]) == (d(row["index_ratio"]) * 1000, row["accrued"])
    assert value("2026-09-30")[BOND]["nominal"] == ""


def test_interest_given_with_the_price_comes_first_even_if_it_is_zero():
    terms()
    world.price("2025-07-25")
    assert value("2025-08-04")[BOND]["accrued_interest"] == "1.00"  # 36.50 × 10 / 365
    assert world.command("show", "prices", "--format", "csv").endswith("100.000,\n")
    world.rows("prices", "date,isin,price_percent,accrued_interest", f"2025-07-25,{BOND},100,0")
    assert value("2025-08-04")[BOND]["accrued_interest"] == "0.00"


@pytest.mark.parametrize("seed", range(4))
def test_worked_out_figures_give_the_same_run_as_the_same_figures_by_file(seed):
    chance, fund = random.Random(seed), story.opening("otc-2019")
    rate, ratio = d(chance.randrange(1, 900)) / 100, d(chance.randrange(100_000, 130_000)) / 100_000
    with rehearsal():
        terms("" if seed % 2 else rate, a_year := chance.choice([1, 2, 4]))
        if seed % 2:
            world.rows(
                "coupons",
                PERIODS,
                f"{BOND},{date(2025, 7, 25).replace(month=4 if a_year == 4 else 1)},2025-07-25,{rate}",
            )
        world.rows("index-ratios", "date,isin,ratio", f"2025-07-01,{BOND},{ratio}")
        world.rows(
            "haircut-schedules", SCHEDULE, "2025-06-02,PL,PLN,10,3", f"2025-06-02,PL,PLN,,{chance.randrange(4, 30)}"
        )
        worked_out, figures = world.amounts(story.evening(fund, "2025-07-01"), "adjustment"), value("2025-07-01")[BOND]
        assert verification.faults() == []
    world.rows(
        "instruments",
        "isin,name,issuer_country,currency,nominal,maturity",
        f"{BOND},Bond,PL,PLN,{figures['nominal']},2035-07-25",
    )
    world.rows(
        "prices", "date,isin,price_percent,accrued_interest", f"2025-07-01,{BOND},100,{figures['accrued_interest']}"
    )
    world.rows("haircuts", "date,asset,haircut_percent", f"2025-07-01,{BOND},{figures['haircut_percent']}")
    assert (
        world.amounts(world.run(fund, "2025-07-01", story.EXPOSURES), "adjustment")
        == worked_out
        != {"0901": 0, "0902": 0}
    )


def test_a_run_says_what_it_waits_for_and_its_statement_explains_the_interest(signed_in):
    fund = story.opening("otc-2019")
    assert "accrued interest of" in str(story.evening(fund, "2025-07-01").warnings)
    terms("", 2)
    world.rows("coupons", PERIODS, f"{BOND},2025-01-02,2025-07-02,6")
    with refused("has no coupon period, and so no rate, for 2 Jul 2025"):
        story.evening(fund, "2025-07-02")
    world.rows("coupons", PERIODS, f"{BOND},2025-07-02,2026-01-02,5.52")
    world.rows("index-ratios", "date,isin,ratio", f"2025-06-02,{BOND},1.1")
    with refused("index ratio of PL0000109427 is too old"):
        story.evening(fund, "2025-07-02")
    world.rows("index-ratios", "date,isin,ratio", f"2025-07-02,{BOND},1.2")
    story.evening(fund, "2025-07-02")
    line = world.line(story.evening(fund, "2025-07-03"), "0901")
    assert line.detail.collateral.securities_value == d("1080162.00")  # 1,000 × (1,200 + 0.18) × 90%
    page = world.text(signed_in(world.member_user("0901")).get(reverse("explanation", args=[line.pk])))
    assert "1,200 × 5.52% / 2 × 1 / 184 days" in page and "1,000 × 1.2" in page


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (
            "2025-07-24,2026-01-25,5",
            "row 2, column period_start: It overlaps the period of PL0000109427 from 25 Jan 2025",
        ),
        ("2025-07-25,2025-07-25,5", "row 2, column period_end: The period must end after it starts"),
        ("2035-01-25,2035-07-26,5", "row 2, column period_end: The period ends after the maturity"),
        ("2025-07-25,2026-01-25,", "row 2, column rate_percent: The value is missing"),
    ],
)
def test_a_wrong_period_gets_its_row_and_cause(row, cause):
    terms("", 2)
    world.rows("coupons", PERIODS, f"{BOND},2025-01-25,2025-07-25,6")
    with refused(cause):
        world.rows("coupons", PERIODS, f"{BOND},{row}")


def test_each_new_kind_can_be_undone():
    terms()
    world.rows("haircut-schedules", SCHEDULE, "2025-01-02,PL,PLN,,7")
    before = value("2025-07-01")
    world.rows("coupons", PERIODS, f"{BOND},2024-07-25,2025-07-25,9")
    world.rows("index-ratios", "date,isin,ratio", f"2025-07-01,{BOND},1.1")
    world.rows("haircut-schedules", SCHEDULE, "2025-01-02,PL,PLN,20,8")
    assert list(value("2025-07-01")[BOND].values())[1:] == ["1100.00", "", "92.49", "8.00"]  # 99 × 341 / 365
    for kind in ("coupons", "index-ratios", "haircut-schedules"):
        undo(kind)
    assert value("2025-07-01") == before


def test_a_schedule_with_a_gap_is_refused():
    terms()
    with refused("row 3, column up_to_years: The schedule has a gap: PL0000109427 matures on 25 Jul 2035"):
        world.rows("haircut-schedules", SCHEDULE, "2025-01-02,PL,PLN,1,1", "2025-01-02,PL,PLN,5,4")


def test_a_typed_schedule_shows_the_calls_and_members_see_it_and_the_next_bucket(signed_in):
    """1,000 bonds at par lose 20,000 when their haircut goes from 10% to 12%. From 25 July they have ten years left."""
    fund, desk = story.opening("otc-2019"), signed_in("operations")
    story.evening(fund, "2025-07-01")
    typed = {
        "valid_from": "2025-07-02",
        "issuer_country": "PL",
        "currency": "PLN",
        "years_0": 10,
        "haircut_0": 6,
        "haircut_1": 12,
    }
    with world.at("2025-07-02 10:00"):
        assert "Call 20,000.00" in world.text(desk.post(reverse("haircut-schedule"), typed))
        assert not Notice.objects.exists()
        world.agreed(desk, "haircut-schedule", **typed)
        member = signed_in(world.member_user("0901"))
        assert "up to 10 years: 6%; over 10 years: 12%" in (portal := world.text(member.get("/")))
        assert "moves to a shorter bucket, and its haircut to 6%, from the run of 25 Jul 2025" in portal
        assert "12% by the schedule 2 Jul 2025 CLEARING, OTC, LENDING 6% from 25 Jul 2025" in world.text(
            member.get(reverse("haircuts"))
        )


OTHER = "PL0000113783"


def mt535(page, *holdings):
    lines = ["{1:F01KDPWPLPWAXXX0000000000}{2:O535}{4:", ":16R:GENL", f":28E:{page}", ":20C::SEME//1", ":23G:NEWM"]
    lines += [":98A::STAT//20250701", ":97A::SAFE//1", ":16S:GENL", ":16R:SUBSAFE"]
    for isin, balance in holdings:
        lines += [":16R:FIN", f":35B:ISIN {isin}", "A NAME", f":93B::AGGR//{balance}"]
        lines += [":16R:SUBBAL", f":93B::AGGR//{balance}", ":16S:SUBBAL", ":16S:FIN"]
    return "\r\n".join([*lines, ":16S:SUBSAFE", "-}", ""])


FIRST, LAST = mt535("1/MORE", (BOND, "FAMT/1200000,")), mt535("2/LAST", (OTHER, "UNIT/N7,"))


@pytest.mark.parametrize("packed", [False, True])
def test_the_depositorys_pages_load_together(packed):
    terms()
    pages = [archives.File("b.txt", LAST.encode()), archives.File("a.txt", FIRST.encode())]
    data = exports.as_zip(pages) if packed else (FIRST + LAST + LAST).encode()
    loading.load([loading.Source(kinds.ANY, "statement", data)], by=None)
    assert dict(DepositoryBalance.objects.values_list("isin", "quantity")) == {BOND: 1200, OTHER: -7}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (FIRST, "Page 2 of the statement is missing"),
        (LAST, "Page 1 of the statement is missing"),
        (FIRST + LAST[:-40], "cut short"),
        (mt535("1/ONLY", (BOND, "FAMT/1500,")), "not a whole number of bonds"),
        (mt535("1/ONLY", (OTHER, "FAMT/1000,")), "not a known ISIN"),
        (mt535("1/ONLY", (BOND, "UNIT/1.5")), "UNIT or FAMT"),
        (mt535("1/LAST", (BOND, "UNIT/1,")) + LAST, "marked as the last"),
    ],
    ids=range(7),
)
def test_a_wrong_statement_stores_nothing(content, cause):
    terms()
    with refused(cause):
        world.load("depository", content)
    assert not DepositoryBalance.objects.exists()
