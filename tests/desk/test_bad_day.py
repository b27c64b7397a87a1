"""Sending stray cash back, withdrawing a reminder, and what e-mails and counts say."""

import pytest
from django.urls import reverse
from django.utils import translation

from backoffice.errors import Refusal
from backoffice.formats import counted
from backoffice.models import Email
from backoffice.phrases import keep, recall
from contributions.assets import deposits
from contributions.bank import matching
from contributions.models import BankEntry, StrayReturn
from fundadmin.demo.bank import iban
from participants.models import Member, StaffNote
from tests import world
from tests.defaults.desk import Desk
from tests.lifecycle import story
from tests.money import banking
from tests.money.conftest import morning, sound_books  # noqa: F401
from tests.world import d

pytestmark = pytest.mark.django_db
STRANGER = iban(77)


@pytest.fixture
def stray(sound_books, signed_in):  # noqa: F811
    banking.load(banking.entry(1234, "rent", payer=STRANGER, ref="S1"), notification=True)
    world.agreed(signed_in("operations"), "bank-return", BankEntry.objects.get().pk, holder="Tenant", reason="Not ours")
    return StrayReturn.objects.get()


def test_stray_cash_goes_back_to_the_account_that_it_came_from(stray, signed_in):
    desk, address = signed_in("operations"), reverse("bank-return-file", args=[stray.pk])
    file = desk.get(address).content.decode()
    assert STRANGER in file.partition("<CdtrAcct>")[2] and ">1234.00<" in file
    assert "Match by hand" not in world.text(desk.get(stray.get_absolute_url()))
    with pytest.raises(Refusal, match="on its way back"):
        matching.pay(stray.bank_entry, world.owed("OTC", "0901"), d(1234), by=None)
    assert "ordered already" in world.text(world.send(desk, "bank-return", stray.bank_entry_id, holder="T", reason="x"))
    banking.load(banking.entry(-1234, stray.reference, ref="S2"), notification=True)
    assert not BankEntry.objects.exclude(unmatched=0).exists()
    assert desk.get(address).status_code == 404


def test_a_cancelled_return_frees_the_cash(stray, signed_in):
    world.agreed(signed_in("operations"), "bank-return-cancel", stray.pk, reason="It is 0901's")
    matching.pay(stray.bank_entry, world.owed("OTC", "0901"), d(1234), by=None)
    assert world.owed("OTC", "0901").outstanding.amount == 2_500_000 - 1234


@pytest.mark.usefixtures("morning")
def test_a_wrong_reminder_and_escalation_are_withdrawn_from_those_who_got_them(signed_in):
    desk, member = signed_in("operations"), Member.objects.get(codes="0901")
    user, board = world.member_user("0901"), world.user("board")
    with world.at("2025-07-02 09:00"):
        world.done(desk, "member-remind", member.pk)
        world.done(desk, "member-escalate", member.pk, reason="No answer")
        for note in list(StaffNote.objects.all()):
            world.done(desk, "note-withdraw", note.pk, reason="Wrong member")
        assert "withdrawn already" in world.text(world.send(desk, "note-withdraw", note.pk, reason="Again"))
    assert Email.objects.filter(to=user.email).latest("id").subject == "Please disregard KDPW_CCP's reminder"
    assert Email.objects.filter(to=board.email).latest("id").subject == f"Withdrawn: late payment by {member}"


@pytest.mark.usefixtures("morning")
def test_a_notice_names_its_subject_and_a_bond_barred_from_tomorrow_is_refused():
    world.bond()
    user, code = world.member_user("0901"), world.membership("OTC", "0901")
    deposits.instruct(code, asset=world.BOND, quantity=d(5), account="KDPW 1", by=user)
    assert Email.objects.get(to=user.email).subject == "About your deposit or withdrawal"
    world.resolve("OTC", "min_days_to_maturity", 36500, since="2025-07-03")
    with pytest.raises(Refusal, match="not accepted"):
        deposits.check(code, world.BOND, d(5))


@pytest.mark.parametrize(("count", "polish"), [(1, "1 rozbieżność."), (3, "3 rozbieżności."), (5, "5 rozbieżności.")])
def test_a_stored_count_is_worded_in_the_readers_language(count, polish):
    stored = keep(counted("{count} break.", "{count} breaks.", count=count))
    assert recall(stored) == ("1 break." if count == 1 else f"{count} breaks.")
    with translation.override("pl"):
        assert recall(stored) == polish


def _page(client, name="home", *args, **query):
    return world.text(client.get(reverse(name, args=args), query, follow=True))


@pytest.mark.usefixtures("morning")
def test_a_statement_asks_only_for_what_is_left_and_not_at_the_bank(signed_in):
    member, line = signed_in(world.member_user("0901")), world.owed("OTC", "0901").line_id
    world.move("OTC", "0901", "PLN", 1_000_000, "2025-07-02 07:59")
    assert "Pay 1,500,000.00 PLN to KDPW_CCP's account" in _page(member, "statement", line)
    batch = banking.batch()
    page = _page(member, "statement", line)
    assert "1,500,000.00 PLN is being debited" in page and "to KDPW_CCP's account" not in page
    banking.settle(batch)
    assert "you pay" not in _page(member, "statement", line)
    banking.take_back(banking.payment("0901"))
    desk = signed_in("operations")
    assert "Returned by the bank" in _page(desk, "morning")
    assert "00:00" not in _page(desk, "member", Member.objects.get(codes="0901").pk)


def test_a_defaulter_and_the_staff_read_the_same_of_its_default(signed_in):
    with Desk() as desk:
        desk.set_up("otc-2019")
        desk.open()
        portal = _page(signed_in(world.member_user("0901")))
        assert "OTC 0901 is in default" in portal and "has recorded your default" in portal
        assert "/deposit/" not in signed_in(world.member_user("0901")).get("/").content.decode()
        staff = _page(signed_in("operations"), "member", desk.member("0901").member_id)
        assert "OTC 0901 is in default" in staff and "Default of Example 0901" in staff


def test_a_leaver_sees_what_the_fund_still_holds(signed_in):
    fund = story.opening("otc-2019")
    story.evening(fund, "2025-07-01")
    story.leave(fund, "0901", "2025-07-02")
    with world.at("2025-07-04 10:00"):
        portal = _page(signed_in(world.member_user("0901")))
    assert "still holds its collateral" in portal and "4,500,000.00" in portal


def test_staff_see_the_call_that_a_barred_bond_brings_and_a_member_finds_the_resolution(signed_in):
    """Its 1,000 bonds count for 900,000."""
    fund = story.opening("otc-2019")
    story.evening(fund, "2025-07-01")
    with world.at("2025-07-02 10:00"):
        world.resolve(fund, "accepted_security", "no", since="2025-07-02", member=world.BOND)
        staff = _page(signed_in("operations"), "member", Member.objects.get(codes="0901").pk)
        assert "the run of 2 Jul 2025 would give: Call 900,000.00" in staff
        assert "1,000,000.00" in _page(signed_in("operations"), "holdings")
        assert "is not accepted" in _page(signed_in(world.member_user("0901")), "search", q="1/T")
