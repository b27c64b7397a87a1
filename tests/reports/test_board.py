"""The dashboard, periodic reports and the public disclosure."""

from datetime import datetime

import pytest
from django.urls import reverse

from backoffice import approvals
from backoffice.errors import Refusal
from backoffice.models import Email
from contributions.reserve import income
from fundadmin import duties
from funds import lookup
from participants.models import Notice
from reports import periodic
from reports.models import PeriodicReport
from tests import world
from tests.money.conftest import EXPOSURES
from tests.reports.reading import block, facts, get, page, pdf_text, sheet
from tests.world import BOND, d, done

GERMAN = "DE0001102580"


def test_the_dashboard_shows_what_sets_the_size_and_a_breach_raises_an_alert(morning, signed_in):
    board, operator = signed_in("board"), signed_in("operations")
    world.run("OTC", "2025-07-02", {"0901": 28_000_000, "0902": 10_000_000})
    assert not Email.objects.filter(key__startswith="breach").exists()
    assert "exceeded the fund" not in page(board, "fund", "OTC")
    world.run("OTC", "2025-07-03", {"0901": 32_000_000, "0902": 10_000_000})

    response, alert = get(board, "fund", "OTC"), "OTC: stress exposure exceeded the fund on 3 Jul 2025"
    assert alert in world.text(response)
    told = Email.objects.filter(key__startswith="breach")
    assert {(each.to, each.subject) for each in told} == {
        (world.user(role).email, alert) for role in ("board", "operations")
    }
    assert "3 Jul 2025 32,000,000.00 PLN 4,000,000.00 PLN 1 Jul 2025 30,000,000.00" in page(operator, "fund", "OTC")
    sizing = facts(response, "What sets the size")
    assert sizing["Example 0901 S.A."] == sizing["Fund size"] == 32_000_000
    assert "2025" in sizing["Worst day and scenario"]
    size, exposure, *_limits = block(response, "Size against stress exposure").series
    assert [value / 10**6 for _day, value in size.points] == [30, 30, 32]
    assert [value / 10**6 for _day, value in exposure.points] == [30, 28, 32]
    assert block(response, "Required contributions by member").rows == [
        ("Example 0901 S.A.", [24_000_000]),
        ("Example 0902 S.A.", [8_000_000]),
    ]
    assert block(response, "Collateral mix").rows == [("PLN", [28_000_000, 28_000_000])]
    assert "has not been run yet" in page(board, "fund", "LENDING")


def test_the_dashboard_charts_a_monthly_funds_floor_and_ceiling(db, signed_in):
    world.members("CLEARING", *EXPOSURES)
    world.rows("fund-values", "fund,date,value", "CLEARING,2025-05-30,40000000")
    world.run("CLEARING", "2025-06-30", EXPOSURES)
    world.run("CLEARING", "2025-07-01", {"0901": 1_000_000})
    response = get(signed_in("board"), "fund", "CLEARING")
    assert "Worst day and scenario 30 Jun 2025" in world.text(response)
    chart = block(response, "Size against stress exposure")
    latest = {str(each.label): each.points[-1][1] for each in chart.series}
    assert (latest["Floor"], latest["Ceiling"]) == (20_000_000, 80_000_000)


@pytest.fixture
def report(db):
    world.members("OTC", "0901", "0902", start="2024-06-03")
    world.members("LENDING", "0903", start="2025-07-01")
    world.user("board")
    for code, amount, time in [
        ("0901", 5_000_000, "2024-12-31 23:59"),
        ("0902", 2_000_000, "2025-01-01 00:00"),
        ("0901", -300_000, "2025-06-30 23:59"),
        ("0901", 77, "2025-07-01 00:00"),
    ]:
        world.move("OTC", code, "PLN", amount, time)
    with world.at("2025-04-01 12:00"):
        first, last, received = (world.moment(f"2025-{each}").date() for each in ("01-01", "03-31", "04-01"))
        period = {"first": first, "last": last, "received": received, "basic": d(9000), "reserve": d(0)}
        income.record_revenue(
            fund=lookup.fund_named("OTC"), reference="Q1", currency="PLN", by=world.user("operations"), **period
        )
    assert periodic.prepare_due in duties.DUTIES
    for day, count in (("04", 0), ("07", 1), ("08", 1)):
        with world.at(f"2025-07-{day} 09:00"):
            periodic.prepare_due()
        assert PeriodicReport.objects.count() == count
    return PeriodicReport.objects.get()


def test_a_report_goes_from_the_scheduler_through_the_board_to_the_funds_members(report, signed_in):
    member, outsider = (signed_in(world.member_user(code)) for code in ("0901", "0903"))
    address = reverse("report-file", args=[report.pk])
    assert Email.objects.get(key=f"report {report.pk}").to == world.user("board").email
    with world.at("2025-07-10 12:00"):
        done(signed_in("board"), "report-comment", report.pk, comment="A quiet half-year. #set *text*")
        with pytest.raises(Refusal):
            periodic.propose(report, comment="Changed behind the approver's back", by=world.user("board"))
        with pytest.raises(Refusal):
            approvals.approve(world.pending(), by=world.user("board"))
        assert member.get(address).status_code == 404
        world.approve(world.pending(), "board")

    text = pdf_text(member.get(address))
    assert "Half-year report 2025" in text and "A quiet half-year. #set *text*" in text
    assert "5,000,000.00 PLN 2,000,000.00 PLN −300,000.00 PLN 6,700,000.00 PLN" in text
    assert "0.00 PLN 9,000.00 PLN 0.00 PLN 9,000.00 PLN" in text
    assert "Placements Nothing was held." in text
    assert "Approved by the Management Board on 10 Jul 2025" in text and "0902" not in text
    assert Notice.objects.filter(key=f"report {report.pk}").count() == 2
    assert outsider.get(address).status_code == 404


def test_a_report_is_not_published_if_the_register_changed_while_it_waited(report):
    request = periodic.propose(report, comment="Fine.", by=world.user("board"))
    world.move("OTC", "0902", "PLN", 1, "2025-06-30 12:00")
    with pytest.raises(Refusal, match="register has changed"):
        world.approve(request, "board")


def test_the_annual_report_covers_the_whole_year(report, signed_in):
    with world.at("2026-01-20 09:00"):
        periodic.prepare_due()
    text = page(signed_in("board"), "report", PeriodicReport.objects.latest("last").pk)
    assert "Annual report 2025" in text
    assert "5,000,000.00 PLN 2,000,077.00 PLN −300,000.00 PLN 6,700,077.00 PLN" in text


def disclosed(client):
    with world.at("2025-07-15 12:00"):
        header, *rows = sheet(get(client, "disclosure", quarter="2025-06-30", file=1), "Disclosure")
    assert header[:4] == ["ReportDate", "ReportLevel", "ReportLevelIdentifier", "Currency"]
    return {row[2]: dict(zip(header, row, strict=True)) for row in rows}


def test_disclosure_items(db, signed_in):
    world.members("OTC", "0901", "0902", "0903")
    decided = {"dedicated_resources_1": 1, "dedicated_resources_2": 2, "own_capital": 15, "capital_requirement": 10}
    for name, millions in decided.items():
        world.resolve("OTC", name, millions * 10**6, since="2025-01-02")
    world.bond(haircut="10")
    world.bond(GERMAN, currency="EUR", country="DE", haircut="20")
    world.price("2025-06-27", "98")
    world.price("2025-06-27", "100", GERMAN)
    world.euro("2025-06-27", "4.00", "5")
    for asset, quantity in {BOND: 1000, GERMAN: 100, "EUR": 10_000, "PLN": 9_000_000}.items():
        world.move("OTC", "0901", asset, quantity, "2025-06-02 09:00")
    for day, largest in (("06-27", 10), ("06-30", 20), ("07-01", 90)):
        world.run("OTC", f"2025-{day}", {"0901": largest * 10**6, "0902": 4_000_000, "0903": 1_000_000})

    found = disclosed(signed_in("operations"))
    assert found["OTC"] == {
        "ReportDate": datetime.fromisoformat("2025-06-30"),
        "ReportLevel": "Default Fund",
        "ReportLevelIdentifier": "OTC",
        "Currency": "PLN",
        "4.1.1": 1_000_000,
        "4.1.3": 2_000_000 + 15_000_000 - 11_000_000,
        "4.1.4": 20_000_000,
        "4.1.5": 882_000 + 320_000 + 38_000 + 9_000_000,
        "4.1.6": 0,
        "4.1.8": 10_000_000,
        "4.3.5_PreHaircut": 980_000,
        "4.3.5_PostHaircut": 882_000,
        "4.3.6_PreHaircut": 400_000,
        "4.3.6_PostHaircut": 320_000,
        "4.3.15_PreHaircut": 10_420_000,
        "4.3.15_PostHaircut": 10_240_000,
        # The prefunded resources are 10.24m paid in and 3m dedicated.
        "4.4.3_Peak": 20_000_000,
        "4.4.3_Mean": 15_000_000,
        "4.4.4": 1,
        "4.4.7_Peak": 24_000_000,
        "4.4.7_Mean": 19_000_000,
        "4.4.8": 2,
        "18.4.1": None,
        "18.4.2": None,
        "18.4.3": None,
    }
    assert set(list(found["LENDING"].values())[4:]) == {None}


@pytest.mark.parametrize(("count", "shares"), [(10, [50, None, None]), (25, [None, 20, 40])])
def test_concentration_follows_the_number_of_members_and_undecided_capital_stays_empty(db, signed_in, count, shares):
    codes = [f"09{number:02d}" for number in range(1, count + 1)]
    world.members("OTC", *codes)
    world.run("OTC", "2025-06-30", dict.fromkeys(codes, 50_000_000))
    found = disclosed(signed_in("board"))["OTC"]
    assert [found[f"18.4.{number}"] for number in (1, 2, 3)] == shares
    assert found["4.1.1"] is found["4.1.3"] is None
