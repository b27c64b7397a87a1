"""The desk's main jobs, each walked from Today within its clicks. Nobody types an address."""

import re
from datetime import date
from urllib.parse import urlsplit

import pytest
import time_machine
from playwright.sync_api import expect

from backoffice.models import Request
from contributions.models import Batch, Run
from fundadmin import verification
from fundadmin.demo import bank
from participants.models import Member
from tests import world
from tests.browser.clicks import Clicks
from tests.money import banking
from tests.money.conftest import EXPOSURES
from tests.world import BOND, d

pytestmark = pytest.mark.django_db(transaction=True)

DAY = "2025-07-01"
FUNDS = ("OTC", "LENDING", "CLEARING")


@pytest.fixture(autouse=True)
def _evening(transactional_db):
    """Tuesday, after the runs. The server's threads see this time too."""
    with time_machine.travel(world.moment(f"{DAY} 21:00").timestamp()):
        yield
        assert verification.faults() == []


def run_the_day(*funds):
    """0901 holds 100 bonds in each fund. They have a nominal of 1,000 and stand at par, so after 10% they count for 90,000.

    OTC is 30m. 0901 has 75% of it and 20m in cash, so it pays 2,410,000. 0902 has 8m for its 7.5m, and receives 500,000.
    Any other fund is 6m and all 0901's, which pays 5,910,000.
    """
    with world.at(f"{DAY} 18:00"):
        exposures = {fund: EXPOSURES if fund == "OTC" else {"0901": 6_000_000} for fund in funds}
        for fund, codes in exposures.items():
            world.members(fund, *codes)
        world.accounts(*EXPOSURES)
        world.bond()
        world.rows("prices", "date,isin,price_percent", f"2025-06-10,{BOND},98", f"{DAY},{BOND},100")
        world.rows(
            "movements",
            "reference,time,fund,member,asset,quantity",
            "C1,2025-06-02 09:00,OTC,0901,PLN,15000000",
            "C2,2025-06-11 09:00,OTC,0901,PLN,5000000",
            "C3,2025-06-02 09:00,OTC,0902,PLN,8000000",
            *(f"{fund},2025-06-02 09:00,{fund},0901,{BOND},100" for fund in funds),
        )
    for fund in funds:
        world.run(fund, DAY, exposures[fund])


def from_today(*pages):
    """The last job has ended elsewhere. This one's count starts once everyone is back on their first page."""
    for page in pages:
        if urlsplit(page.url).path != "/":
            Clicks().menu(page, "Today")
    return Clicks()


def come_back_to(page):
    """Today refreshes itself when its window is looked at again."""
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def find(clicks, page, wanted):
    page.keyboard.press("/")
    page.keyboard.type(wanted)
    expect(suggested := page.locator(".suggestions a")).to_have_count(1)
    clicks.follow(suggested)


def take_next_step(clicks, page, label):
    expect(button := page.locator(".next-step .primary")).to_have_text(label, timeout=15_000)
    clicks.follow(button)


def review_and_approve(clicks, page):
    take_next_step(clicks, page, "Review")
    clicks.press(page, "Approve")


def payments(clicks, page):
    """Downloads both files for the bank, and gives the amounts in each."""
    files = [clicks.download(page, name) for name in ("Direct debits (pain.008)", "Credit transfers (pain.001)")]
    return [sorted(map(d, re.findall(r'<InstdAmt Ccy="PLN">([\d.]+)<', text))) for text in files]


def card(page, title):
    return page.locator("section.card").filter(has=page.get_by_role("heading", name=title, exact=True))


def reads(target, text):
    expect(target).to_contain_text(text, use_inner_text=True)


def answer_a_phone_call(page):
    call = from_today(page)
    find(call, page, "zuraw")
    reads(page.locator("h1"), "Żuraw S.A.")
    reads(page.locator(".member-figures"), "Owes now 14,230,000.00 PLN Next deadline: 2 Jul 2025, 08:30")
    for fund, amount in zip(FUNDS, ("2,410,000.00", "5,910,000.00", "5,910,000.00"), strict=True):
        reads(
            card(page, "Open payments").get_by_role("row").filter(has_text=world.owed(fund, "0901").reference), amount
        )
    reads(card(page, "Funds"), "Total 34,500,000.00 PLN 20,270,000.00 PLN")
    assert call.count == 1


def tell_what_was_held_on_a_day(page):
    question = from_today(page)
    find(question, page, "0901")
    question.type(page, day="10.06.2025")
    question.press(page, "Show")
    held = card(page, "Holdings at the end of 10 Jun 2025")
    # That day the bond stood at 98%, and the last 5m of cash had yet to come.
    expect(bonds := held.get_by_role("row").filter(has_text=BOND)).to_have_count(3)
    for row in bonds.all():
        reads(row, "100 98,000.00 PLN 88,200.00 PLN")
    reads(held, "Total 15,294,000.00 PLN 15,264,600.00 PLN")
    expect(held).to_be_in_viewport()
    assert question.count <= 3


def send_a_batch(maker, checker):
    clicks = from_today(maker, checker)
    take_next_step(clicks, maker, "Prepare a batch")
    clicks.press(maker, "Send for approval")
    come_back_to(checker)
    review_and_approve(clicks, checker)
    assert payments(clicks, checker) == [[2_410_000], [500_000]]
    assert list(Batch.objects.values_list("date", "state")) == [(date(2025, 7, 2), "sent")]
    assert clicks.count <= 6


def correct_a_price_and_mend_the_batch(first, second):
    """At 90% the bonds count for 81,000, so 0901 pays 9,000 more in each fund. OTC nets with no other fund."""
    wrong, earlier = banking.approved("2025-07-02"), Request.objects.count()
    clicks = from_today(first, second)
    clicks.drop(first, {"prices.csv": f"date,isin,price_percent\n{DAY},{BOND},90\n"})
    # So large a change is doubted, which makes this the longest way.
    expect(first.get_by_text("jumps from")).to_have_count(1)
    clicks.click(first.get_by_label("I have checked it, and it is right"))
    clicks.press(first, "Send for approval")
    come_back_to(second)
    review_and_approve(clicks, second)

    clicks.link(second, "Correct or leave them")
    clicks.link(second, "Issue a correction")
    clicks.type(second, reason="Invented: a wrong price.")
    clicks.press(second, "Show the effect")
    clicks.press(second, "Send for approval")
    clicks.menu(first, "Today")
    review_and_approve(clicks, first)

    clicks.link(first, "Rebuild")
    clicks.press(first, "Send for approval")
    clicks.menu(second, "Today")
    review_and_approve(clicks, second)

    assert payments(clicks, second) == [[2_419_000, 2 * 5_919_000], [500_000]]
    assert sorted(Run.objects.current().values_list("fund__code", "version")) == [(each, 2) for each in sorted(FUNDS)]
    assert [world.owed(fund, "0901").amount.amount for fund in FUNDS] == [2_419_000, 5_919_000, 5_919_000]
    mended = Batch.objects.get(state="sent")
    assert mended != wrong and mended.date == wrong.date
    assert Request.objects.count() - earlier <= 3
    assert clicks.count <= 20


def onboard_a_member_into_two_funds(maker, checker):
    """Five times the minimum of 100,000 under clearing-2016 §6(3), and once under lending-2022 §6(4)."""
    clicks, iban = from_today(maker, checker), bank.iban(903, "PLN")
    clicks.menu(maker, "Members")
    clicks.link(maker, "Onboard a member")
    clicks.type(maker, lei=world.lei("0903"), name="New S.A.", country="PL", code="0903", iban=iban, start="7.07.2025")
    for fund in ("CLEARING", "LENDING"):
        clicks.click(maker.locator(f"[name=funds][value={fund}]"))
    clicks.choose(maker.get_by_label("Type of activity"), "1")
    clicks.press(maker, "Show the effect")
    clicks.press(maker, "Send for approval")
    assert not Member.objects.filter(name="New S.A.").exists()
    come_back_to(checker)
    review_and_approve(clicks, checker)

    reads(checker.locator("h1"), "New S.A.")
    for fund, amount in (("CLEARING", 500_000), ("LENDING", 100_000)):
        reads(checker.locator("main"), f"{amount:,}.00 PLN in cash by 3 Jul 2025, 08:30")
        assert world.owed(fund, "0903").amount.amount == amount
        assert world.membership(fund, "0903").start_date == date(2025, 7, 7)
    assert Member.objects.get(codes="0903").accounts.get().iban == iban
    assert clicks.count <= 12


def test_a_phone_call_past_holdings_and_a_wrong_price(browse):
    run_the_day(*FUNDS)
    Member.objects.filter(codes="0901").update(name="Żuraw S.A.")
    first, second = browse(world.user("operations")), browse(world.user("operations", 2))
    answer_a_phone_call(first)
    tell_what_was_held_on_a_day(second)
    correct_a_price_and_mend_the_batch(first, second)


def test_a_batch_and_a_new_member(browse):
    run_the_day("OTC")
    first, second = browse(world.user("operations")), browse(world.user("operations", 2))
    send_a_batch(first, second)
    onboard_a_member_into_two_funds(first, second)
