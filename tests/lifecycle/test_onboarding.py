"""From a legal entity to the first run."""

import pytest

from contributions.assets import deposits
from contributions.lifecycle import onboarding
from contributions.models import Obligation
from participants.models import Member
from tests import world
from tests.lifecycle.story import (
    DAILY,
    EXPOSURES,
    calls,
    code_of,
    day,
    evening,
    fund_under,
    join,
    opening,
    operator,
    page,
    pay,
    refused,
    required,
    told,
)
from tests.world import BOND, at, d, membership, moment, owed


@pytest.mark.parametrize(
    ("book", "amount"),
    [("clearing-2016", 500_000), ("otc-2018", 5_000_000), ("otc-2019", 1_000_000), ("lending-2022", 100_000)],
)
def test_the_first_contribution_is_five_times_or_once_the_minimum(book, amount):
    """clearing-2016 §6(3), otc-2018 §6(4), lending-2022 §6(4). For Monday 7 July it is due on Thursday."""
    fund = fund_under(book)
    with at("2025-07-01 10:00"):
        assert not join(code_of("0903"), fund, "2025-07-07").admitted
    first = owed(fund, "0903", "first")
    assert (first.amount.amount, first.due) == (amount, moment("2025-07-03 08:30"))
    pay(fund, "0903", amount, "2025-07-03 08:00")
    assert (membership(fund, "0903").admitted, membership(fund, "0903").start_date) == (True, day("2025-07-07"))


@pytest.mark.parametrize(
    ("start", "due"),
    [
        pytest.param("2025-04-22", "2025-04-16T06:30+00:00", id="Easter"),
        pytest.param("2025-12-29", "2025-12-22T07:30+00:00", id="Christmas"),
        pytest.param("2025-03-31", "2025-03-27T07:30+00:00", id="clocks forward"),
        pytest.param("2025-10-27", "2025-10-23T06:30+00:00", id="clocks back"),
    ],
)
def test_it_is_due_two_clearing_days_before_the_start_on_the_minimum_then_in_force(start, due):
    """lending-2022 §6(2), §8(2). 08:30 in Warsaw, here in UTC."""
    world.resolve("LENDING", "minimum_contribution", 250_000, since=start)
    with at("2025-03-03 10:00"):
        join(code_of("0903"), "LENDING", start)
    first = owed("LENDING", "0903")
    assert (first.amount.amount, first.due.isoformat(timespec="minutes")) == (250_000, due)


def test_a_start_in_danger_shows_on_the_first_page_and_moves_with_a_late_payment(signed_in):
    """lending-2022 §6(1-2). The last 1,000 comes on Friday 4 July, so the start is on Tuesday."""
    fund = opening("lending-2022")
    with at("2025-07-01 10:00"):
        new = join(code_of("0903"), fund, "2025-07-04")
        with refused("cash only (lending-2022 §6)"):
            deposits.instruct(new, asset=BOND, quantity=d(200), account="KDPW 3", by=operator())
    pay(fund, "0903", 99_000, "2025-07-02 08:00")
    assert "on 4 Jul 2025 is in danger: 1,000.00 PLN" in page(signed_in("operations"), "/", "2025-07-02 09:00")
    pay(fund, "0903", 1_000, "2025-07-04 08:00")
    assert "0903" not in required(evening(fund, "2025-07-04"))
    assert "0903" not in required(evening(fund, "2025-07-07"))
    assert required(evening(fund, "2025-07-08"))["0903"] == 100_000


def test_what_cannot_start_is_refused_with_its_paragraph(signed_in):
    """clearing-2016 §5(2), §6(1)."""
    client = signed_in("operations")
    entity = {"name": "New S.A.", "country": "PL"}
    assert "lei" in world.send(client, "member-new", lei=world.lei("0903")[:-2] + "00", **entity).context["form"].errors
    world.done(client, "member-new", lei=world.lei("0903"), **entity)
    member = Member.objects.get()
    world.done(client, "member-code", member.pk, code="0903")
    wrong = world.send(client, "bank-account", member=member.pk, currency="PLN", iban="PL61109010140000071219812875")
    assert "iban" in wrong.context["form"].errors
    with at("2025-07-01 08:31"):
        with refused("PLN account first (clearing-2016 §5(2))"):
            join(member.codes.get(), "CLEARING", "2025-07-07")
        code = code_of("0904")
        with refused("two clearing days before the start (clearing-2016 §6)"):
            join(code, "CLEARING", "2025-07-03")
        with refused("not a clearing day"):
            join(code, "CLEARING", "2025-08-15")


def test_taking_over_as_clearing_member_costs_a_first_contribution_and_a_further_entity_does_not():
    """clearing-2016 §6(2), §29."""
    with at("2025-07-01 10:00"):
        join(code_of("0903"), "CLEARING", "2025-07-07", clears_for="Broker One")
    assert owed("CLEARING", "0903").due == moment("2025-07-03 08:30")
    pay("CLEARING", "0903", 500_000, "2025-07-03 08:00")
    onboarding.represent(membership("CLEARING", "0903"), entity="Broker Two", since=day("2025-08-01"), by=operator())
    assert [each.amount.amount for each in Obligation.objects.all()] == [500_000]
    assert membership("CLEARING", "0903").representations.count() == 2


def test_each_type_of_activity_has_its_own_declared_contribution():
    """clearing-2016 §6(4-5), §7(3). On its first day it is updated to the minimum, and 400,000 goes back."""
    with at("2025-07-01 10:00"):
        join(code_of("0903"), "CLEARING", "2025-07-07")
        pay("CLEARING", "0903", 500_000, "2025-07-01 11:00")
        second = code_of("0913", of="0903")
        with refused("written declaration of its activity type (clearing-2016 §6(5))"):
            join(second, "CLEARING", "2025-07-07", activity=2)
        join(second, "CLEARING", "2025-07-07", activity=2, declaration="D/1")
        assert join(code_of("0923", of="0903"), "CLEARING", "2025-07-07").pays_through == "0903"
    pay("CLEARING", "0913", 500_000, "2025-07-03 08:00")
    run = world.run("CLEARING", "2025-07-07", {"0903": 200_000, "0923": 300_000, "0913": 0})
    assert (required(run), calls(run)) == ({"0903": 500_000, "0913": 100_000}, {"0913": -400_000})


@pytest.mark.parametrize("book", DAILY)
def test_the_paying_code_is_chosen_at_once_or_declared_for_the_next_day(book):
    """otc-2019 and lending-2022 §3a(2-3)."""
    fund = opening(book)
    with at("2025-07-01 10:00"):
        second = join(code_of("0911", of="0901"), fund, "2025-07-01")
        onboarding.declare_paying_code(second, chosen_by_ccp=True, by=operator())
    assert "KDPW_CCP has chosen 0911" in told("0901")
    assert required(evening(fund, "2025-07-01")) == {"0911": 4_500_000, "0902": 1_500_000}
    with at("2025-07-02 10:00"):
        onboarding.declare_paying_code(membership(fund, "0901"), by=world.member_user("0901"))
        with refused(f"cannot choose one ({book} §3a)"):
            onboarding.declare_paying_code(second, chosen_by_ccp=True, by=operator())
    assert "0911" in required(evening(fund, "2025-07-02"))
    run = evening(fund, "2025-07-03", EXPOSURES)
    assert (required(run)["0901"], calls(run)) == (4_500_000, {})


def test_bonds_count_for_only_one_of_a_members_contributions():
    """clearing-2016 §5(5). The bonds are 0901's, so 0911 has only its cash."""
    fund = opening("clearing-2016")
    with at("2025-06-23 10:00"):
        join(code_of("0911", of="0901"), fund, "2025-07-01", activity=2, declaration="D/1")
    pay(fund, "0911", 500_000, "2025-06-24 08:00")
    paid_in = world.amounts(evening(fund, "2025-07-01"), "paid_in")
    assert paid_in == {"0901": 4_500_000, "0902": 1_500_000, "0911": 500_000}


def test_a_member_that_declares_no_code_is_told_once_that_its_lowest_pays():
    """lending-2022 §3a(3)."""
    fund = opening("lending-2022")
    with at("2025-07-01 10:00"):
        world.rows(
            "members",
            "fund,member,lei,name,country,start_date",
            f"{fund},0900,{world.lei('0901')},Example 0901 S.A.,PL,2025-07-02",
        )
    evening(fund, "2025-07-01")
    assert "paying code" not in told("0901")
    for dated in ("2025-07-02", "2025-07-03"):
        assert required(evening(fund, dated)) == {"0900": 4_500_000, "0902": 1_500_000}
    assert "KDPW_CCP has chosen 0900 as your paying code in LENDING from 2 Jul 2025." in told("0901")
    assert (told("0901").count("paying code"), told("0902").count("paying code")) == (1, 0)
