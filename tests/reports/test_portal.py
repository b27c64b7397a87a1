"""A member's first page, and trying out a change."""

import pytest

from contributions.assets import withdrawals
from contributions.models import Instruction
from tests import world
from tests.money import banking
from tests.money.conftest import EXPOSURES
from tests.money.test_batches import clearing_amounts
from tests.reports.reading import facts, get, page
from tests.world import BOND, d, owed


@pytest.fixture
def home(signed_in):
    return lambda code: page(signed_in(world.member_user(code)), "home")


def has_account(text, number):
    return banking.iban(number) in text.replace(" ", "")


def test_a_call_says_how_much_by_when_to_which_account_and_with_which_reference(morning, home):
    text = home("0901")
    assert "You pay 2,500,000.00 PLN by 2 Jul 2025, 08:30" in text
    assert owed("OTC", "0901").reference in text
    assert has_account(text, 0) and not has_account(text, 902)


def test_a_refund_goes_to_the_members_own_account(morning, home):
    text = home("0902")
    assert "You receive 500,000.00 PLN on 2 Jul 2025" in text and "You pay" not in text
    assert has_account(text, 902) and not has_account(text, 0)


def test_only_the_unpaid_part_is_asked_for(morning, home):
    world.move("OTC", "0901", "PLN", 1_000_000, "2025-07-02 07:00")
    assert "You pay 1,500,000.00 PLN" in home("0901")
    world.move("OTC", "0901", "PLN", 1_500_000, "2025-07-02 07:30")
    assert "Nothing is due." in home("0901")


def test_a_member_is_never_asked_to_transfer_what_is_being_debited(morning, home):
    banking.batch()
    debit = banking.payment("0901").reference
    text = home("0901")
    assert f"Being debited as {debit}. Do not pay it yourself." in text
    assert "Being debited 2,500,000.00 PLN" in text and "From your account" in text and "You pay" not in text
    # The next call is 24,750,000 − 20,000,000, of which 2,500,000 is still at the bank.
    world.resolve("OTC", "multiplier", "1.1", since="2025-07-02")
    world.run("OTC", "2025-07-02", EXPOSURES)
    with world.at("2025-07-03 07:00"):
        text = home("0901")
    assert "You pay 2,250,000.00 PLN by 3 Jul 2025, 08:30 Being debited 2,500,000.00 PLN" in text
    assert f"Already at the bank {debit} 2,500,000.00 PLN" in text
    assert "Left after that 2,250,000.00 PLN" in text


def test_each_deadline_has_its_own_sum(morning, home, signed_in):
    """Of the next call of 4,750,000, the first 2,500,000 has been overdue since the day before."""
    world.resolve("OTC", "multiplier", "1.1", since="2025-07-02")
    world.run("OTC", "2025-07-02", EXPOSURES)
    with world.at("2025-07-03 07:00"):
        clearing_amounts("K1,2025-07-04,OTC,0901,margin,700")
        text, today = home("0901"), page(signed_in("operations"), "home")
    assert "You pay 2,500,000.00 PLN overdue since 2 Jul 2025, 08:30" in text
    assert "You pay 2,250,000.00 PLN by 3 Jul 2025, 08:30 You pay 700.00 PLN by 4 Jul 2025, 08:30" in text
    assert "2,500,000.00 PLN due by 3 Jul 2025, 08:30." in today and "700.00 PLN due by 4 Jul 2025, 08:30." in today


def test_holdings_show_haircut_redemption_and_instructions(morning, home):
    world.bond(maturity="2025-07-25", record_date="2025-07-21", haircut="7.5")
    world.price("2025-07-01")
    world.move("OTC", "0901", BOND, 300, "2025-07-02 07:00")
    withdrawals.instruct(
        world.membership("OTC", "0901"), asset=BOND, quantity=d(40), account="A1", by=world.member_user("0901")
    )
    text = home("0901")
    # Two clearing days before Monday 21 July.
    assert f"{BOND} Bond 300 40 7.5% 17 Jul 2025" in text
    assert f"{Instruction.objects.get()} Withdrawal" in text


def test_the_month_end_call_is_shown_under_a_monthly_rulebook_only(morning, signed_in):
    world.members("CLEARING", "0901", "0902")
    world.resolve("CLEARING", "window_days", 1)
    world.move("CLEARING", "0901", "PLN", 3_000_000, "2025-06-02 09:00")
    world.run("CLEARING", "2025-07-01", {"0901": 3_000_000, "0902": 1_000_000})
    world.run("CLEARING", "2025-07-02", {"0901": 8_000_000, "0902": 2_000_000})
    with world.at("2025-07-03 08:00"):
        response = get(signed_in(world.member_user("0901")), "home")
    shown = facts(response, str(world.membership("CLEARING", "0901")))
    # Three quarters of 3m stands. An update would ask for four fifths of 8m.
    assert shown["Required contribution"] == 2_250_000
    assert shown["Indicative month-end adjustment"] == 6_400_000 - 3_000_000
    assert "31 Jul 2025" in world.text(response)
    assert "Indicative month-end adjustment" not in facts(response, str(world.membership("OTC", "0901")))


def test_trying_out_shows_the_call_and_sends_nothing(morning, signed_in):
    world.bond(haircut="10")
    world.price("2025-07-01", "100")
    world.euro("2025-07-01", "4.00", "5")
    world.move("OTC", "0901", BOND, 1000, "2025-07-02 07:00")
    member, pk = signed_in(world.member_user("0901")), world.membership("OTC", "0901").pk
    # 22,500,000 is required, against 20,000,000 in cash and 1,000 bonds at 900. A euro counts for 3.80.
    for asked, outcome in [
        ({"into": BOND, "more": "1 000"}, "With this change Call 700,000.00"),
        ({"into": "PLN", "more": "2000000"}, "With this change Refund 400,000.00"),
        ({"out": BOND, "less": "500"}, "With this change Call 2,050,000.00"),
        ({"out": BOND, "less": "1000", "into": "EUR", "more": "100000"}, "With this change Call 2,120,000.00"),
        ({"into": BOND, "more": "90000"}, "With this change Refund 17,750,000.00"),  # The cap is 20,250,000.
        ({"out": BOND, "less": "1001"}, "Only 1,000 of"),
        ({"more": "500"}, "Choose an asset and give its quantity."),
        ({"into": BOND}, f"1,778 of {BOND} covers what is missing"),  # 1,600,000 / 900
    ]:
        assert outcome in page(member, "try-out", pk, **asked)
    assert "With this change" not in page(member, "try-out", pk, into=BOND, more="many")
    assert not Instruction.objects.exists()
