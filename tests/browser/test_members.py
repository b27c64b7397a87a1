"""Onboarding and a withdrawal, in Chromium."""

import pytest
import time_machine
from playwright.sync_api import expect

from fundadmin import verification
from fundadmin.demo import bank
from tests import world
from tests.lifecycle import story

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def clock():
    """The server's threads see this time too."""
    with time_machine.travel(world.moment("2025-07-01 10:00").timestamp()) as traveller:
        yield lambda time: traveller.move_to(world.moment(time).timestamp())
    assert verification.faults() == []


def press(page, *names):
    for name in names:
        page.get_by_role("button", name=name).click()


def follow(page, name):
    page.locator("main").get_by_role("link", name=name).first.click()


def test_an_operator_onboards_a_member_step_by_step(clock, browse):
    """Five times the minimum under clearing-2016 §6(3)."""
    fund, amount = "CLEARING", 500_000
    page = browse(world.user("operations"))
    page.goto("/members/")
    follow(page, "Onboard a member")
    follow(page, "Go step by step instead")
    for name, value in {"lei": world.lei("0903"), "name": "New S.A.", "country": "PL"}.items():
        page.fill(f"[name={name}]", value)
    press(page, "Continue")
    follow(page, "Add a code")
    member = page.url.removesuffix("code/")
    page.get_by_label("Institution code").fill("0903")
    press(page, "Save")
    follow(page, "Register")
    page.get_by_label("IBAN").fill(bank.iban(903, "PLN"))
    press(page, "Send for approval")
    expect(page.get_by_text("someone else must decide it")).to_be_visible()
    world.approve(world.pending())

    page.goto(member)
    follow(page, "Join a fund")
    page.select_option("[name=fund]", fund)
    page.get_by_label("Start date").fill("2025-07-07")
    page.select_option("[name=activity]", "1")
    press(page, "Show the effect", "Send for approval")
    expect(page.get_by_text("someone else must decide it")).to_be_visible()
    world.approve(world.pending())
    page.goto(member)
    expect(page.locator("main")).to_contain_text(f"{amount:,}.00 PLN in cash by 3 Jul 2025, 08:30")
    expect(page.locator("main")).to_contain_text("Awaiting first contribution")
    world.move(fund, "0903", "PLN", amount, "2025-07-01 09:30")
    page.reload()
    expect(page.locator("main")).to_contain_text("Starting")


def test_a_member_withdraws_a_bond(clock, browse):
    """lending-2022 §12. 600 bonds at par, less 10%, leave a call of 540,000."""
    fund = story.opening("lending-2022")
    story.evening(fund, "2025-06-30")
    member = browse(world.member_user("0901"))
    member.goto(world.membership(fund, "0901").get_absolute_url())
    follow(member, "Withdraw")
    member.get_by_label("Quantity").fill("600")
    member.get_by_label("Securities account").fill("KDPW 0901-1")
    press(member, "Show the effect")
    expect(member.locator(".figures")).to_contain_text("540,000.00")
    press(member, "Send the instruction")
    expect(member.locator("main")).to_contain_text("not due until 2 Jul 2025")

    story.evening(fund, "2025-07-01")
    story.pay(fund, "0901", 540_000, "2025-07-02 08:00")
    clock("2025-07-02 09:00")
    operator = browse(world.user("operations"))
    operator.goto("/instructions/transfers/")
    expect(operator.locator("main")).to_contain_text("waits until KDPW_CCP has approved the securities account")
    world.approve(world.pending())
    operator.reload()
    follow(operator, "Release")
    press(operator, "Send for approval")
    expect(operator.locator("main")).to_contain_text("KDPW 0901-1")
    world.approve(world.pending())
    operator.goto("/instructions/transfers/")
    follow(operator, "Confirm the transfer")
    press(operator, "Confirm the transfer")
    expect(operator.locator("main")).to_contain_text("No transfer is waiting")
    assert world.held(fund, "0901") == {world.BOND: 400, "PLN": 4_140_000}
