"""Morning, an obligation's page, Today, the portal and the API show the same amounts, and the bank's."""

import pytest
from django.urls import reverse

from backoffice import tokens
from backoffice.formats import pln
from contributions.models import Obligation
from contributions.payments import alerts, obligations
from tests import world
from tests.money import banking
from tests.money.steps import both_paid, correct, deposit, mails, next_run, operator
from tests.reports.reading import page
from tests.world import at, moment, owed, text

pytestmark = pytest.mark.usefixtures("sound_books")


@pytest.fixture
def staff(signed_in):
    return signed_in("operations")


def api(client, code):
    headers = {"Authorization": f"Bearer {tokens.create(world.member_user(code), 'Test')}"}
    return client.get(reverse("api:obligations"), {"unsettled": True}, headers=headers).json()["items"]


def test_wrong_debits_are_shown_before_and_after_they_settle(staff, signed_in):
    batch, member = banking.batch(), signed_in(world.member_user("0901"))
    correct(20_700_000, 7_500_000)
    for shown in (page(staff, "morning"), text(staff.get(batch.get_absolute_url()))):
        assert "1,800,000.00 PLN Over-collected Once the bank has booked it, it is owed back" in shown
    assert "no longer owed: Example 0901" in page(staff, "home")
    assert "debit 1,800,000.00 PLN more than you now owe" in page(member, "home")
    banking.settle(batch)
    paid_on = page(staff, "morning", day="2025-07-02")
    assert (
        "Received 2,500,000.00 PLN" in paid_on
        and "Paid out 500,000.00 PLN" in paid_on
        and "Everyone has paid" in paid_on
    )
    for shown in (page(staff, "morning"), page(staff, "home")):
        assert "To collect 0.00 PLN" in shown and "To pay out 1,800,000.00 PLN" in shown
    assert "You receive 1,800,000.00 PLN" in page(member, "home")
    for call, paid in zip(Obligation.objects.filter(kind="call").order_by("id"), ("2,500,000", "700,000"), strict=True):
        shown = text(member.get(call.get_absolute_url()))
        assert f"Paid {paid}.00 PLN" in shown and f"Total {paid}.00 PLN" in shown


def test_a_return_is_overdue_everywhere(staff, signed_in, client):
    both_paid()
    debit = banking.payment("0901")
    next_run(21_600_000, 7_500_000)
    with at("2025-07-03 07:30"):
        banking.take_back(debit, "2025-07-03")
        for shown in (page(staff, "morning"), page(staff, "home")):
            assert (
                "To collect 1,600,000.00 PLN Of which overdue 1,600,000.00 PLN" in shown and "To pay out 0.00" in shown
            )
        assert "Overdue 1,600,000.00 PLN" in text(staff.get(owed("OTC", "0901").get_absolute_url()))
        portal = page(signed_in(world.member_user("0901")), "home")
        assert "You pay 1,600,000.00 PLN overdue since 2 Jul 2025, 08:30" in portal and "You receive" not in portal
        [short] = api(client, "0901")
        assert (short["paid"], short["owed"], short["overdue"]) == ("0.00", "1600000.00", "1600000.00")


def test_a_debit_that_the_bank_has_not_confirmed_is_overdue_everywhere(staff, signed_in, client):
    banking.batch()
    with at("2025-07-02 09:00"):
        for shown in (page(staff, "morning"), page(staff, "home")):
            assert "Of which overdue 2,500,000.00 PLN" in shown and "Overdue to members 500,000.00 PLN" in shown
        assert "Overdue since 2 Jul 2025, 08:30, until the bank" in page(signed_in(world.member_user("0901")), "home")
        assert "You receive 500,000.00 PLN overdue since" in page(signed_in(world.member_user("0902")), "home")
        assert [(each["at_bank"], each["overdue"]) for each in api(client, "0902")] == [("-500000.00", "-500000.00")]


def test_a_deposit_that_answers_a_call_is_not_asked_for_twice(staff, signed_in, client):
    deposit("0901", 2_500_000)
    assert "To collect 2,500,000.00 PLN" in page(staff, "home")
    assert page(signed_in(world.member_user("0901")), "home").count("You pay") == 1
    assert [each["owed"] for each in api(client, "0901")] == ["0.00", "2500000.00"]


def test_each_overdue_sum_has_its_own_date(staff, signed_in, client):
    next_run(24_000_000, 8_000_000)
    next_run(25_000_000, 8_000_000, "2025-07-03")
    with at("2025-07-04 09:00"):
        today, portal = page(staff, "home"), page(signed_in(world.member_user("0901")), "home")
        for amount, day in (("2,500,000", 2), ("1,500,000", 3), ("1,000,000", 4)):
            assert all(f"{amount}.00 PLN overdue since {day} Jul 2025, 08:30" in each for each in (today, portal))
        assert [each["amount"] for each in api(client, "0901")[0]["arrears"]] == [
            "2500000.00",
            "1500000.00",
            "1000000.00",
        ]


def test_what_kdpw_ccp_owes_is_chased(staff):
    margin = Obligation(
        membership=world.membership("OTC", "0901"), kind="margin", amount=pln(-5), due=moment("2025-06-27 08:30")
    )
    obligations.issue([margin], by=operator())
    shown = page(staff, "home")
    assert "Overdue to Example 0901 S.A.: Margin" in shown
    assert "Due today to Example 0902 S.A., and in no batch: Refund" in shown
    alerts.overdue()
    alerts.overdue()
    assert mails("Payments to members are overdue") == 1
