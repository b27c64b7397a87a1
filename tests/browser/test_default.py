"""A default in Chromium, from the preview to the report, with a member's swap."""

import re

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from backoffice import clock
from contributions.assets import withdrawals
from contributions.models import Instruction, Obligation
from tests import world
from tests.browser.clicks import Clicks
from tests.defaults.desk import CLEARING_SYSTEM, Desk
from tests.desk.test_default import two_funds
from tests.world import BOND
from waterfall.models import Offer, Part

pytestmark = pytest.mark.django_db(transaction=True)


def test_two_operators_take_a_default_through_and_a_member_swaps(browse):
    with Desk() as desk:
        desk.set_up("clearing-2016")
    first, second = browse(world.user("operations")), browse(world.user("operations", 2))
    member = browse(world.member_user("0903"))
    for page in (first, second, member):
        page.set_default_timeout(60_000)

    # This test reloads the case by hand, which would collide with the page's own reload.
    first.route(re.compile(r"\?seen="), lambda route: route.fulfill(status=204))

    def send_and_approve():
        first.get_by_role("button", name="Send for approval").click()
        first.get_by_text("Sent for approval").wait_for()
        second.goto(first.url)
        second.get_by_role("button", name="Approve").click()
        second.wait_for_url(re.compile(r"/defaults/\d+/$"))
        second.get_by_text("Approved and carried out").wait_for()
        first.goto(second.url)
        second.goto("about:blank")

    def step(button, holding=None, **values):
        first.get_by_role("link", name=button, exact=True).first.click()
        first.wait_for_selector("form.asking")
        if holding:
            first.select_option("[name=holding]", f"{holding} {BOND}")
        for box in first.locator("[name=references]").all():
            box.check()
        for name, value in values.items():
            first.fill(f"[name={name}]", value)
        if values:
            first.get_by_role("button", name="Show the effect").click()
        send_and_approve()

    first.goto("/defaults/preview/?fund=CLEARING&loss=26000000")
    expect(first.get_by_role("img", name="How the loss is borne")).to_be_visible()
    first.goto("/defaults/open/")
    first.select_option("[name=member]", str(desk.member("0901").member_id))
    first.check("[name=funds][value=CLEARING]")
    first.fill("[name=reason]", "Invented: it did not pay.")
    first.get_by_role("button", name="Show the effect").click()
    send_and_approve()
    step("Record a loss", amount="26 000 000")
    step("Book a sale", "0901", quantity="10000", proceeds="9 910 000")
    step("Notify")

    member.goto("/")
    timer = member.locator("[data-seconds]").first
    expect(timer).to_have_text(re.compile(r"19:\d\d|20:00"))
    expect(timer).not_to_have_text(timer.inner_text())
    member.get_by_role("link", name="Declare a swap").click()
    expect(member.locator(".figures")).to_contain_text("900,000.00")
    member.get_by_role("link", name="Declare a swap").click()
    expect(member.locator("td").last).to_have_text("1,000")  # The 900,000 needed, at 900 a bond.
    member.fill("[name=quantity]", "1000")
    member.get_by_role("button", name="Show the effect").click()
    member.get_by_role("button", name="Declare").click()
    expect(member.locator("table")).to_contain_text("Declared")
    assert not re.search(r"\b090[124]\b|600,000", member.inner_text("body"))

    first.reload()
    step("Decide", cash_received="900000")
    Offer.objects.update(deadline=clock.now())
    member.reload()
    expect(member.get_by_text("The time is up")).to_be_visible()
    expect(member.locator("table")).to_contain_text("Swapped")
    first.reload()
    step("Book a sale", "0904", quantity="600", proceeds="600000")
    step("Call for them")
    for owed in Obligation.objects.live().filter(kind="replacement"):
        world.move("CLEARING", owed.membership.code, "PLN", owed.outstanding.amount, clock.now().isoformat())
    world.move("CLEARING", "0903", "PLN", 900_000, clock.now().isoformat())
    withdrawals.release(Instruction.objects.get(origin="swap"), by=desk.by)
    first.reload()
    step("Confirm")
    step("Pay", iban=CLEARING_SYSTEM)
    step("Confirm")
    first.get_by_role("link", name="Close the case").click()
    send_and_approve()
    expect(first.locator("h1")).to_contain_text("Closed")
    with first.expect_download() as download:
        first.get_by_role("link", name="Report as a PDF").click()
    read = " ".join(page.extract_text() for page in PdfReader(download.value.path()).pages)
    assert all(figure in read for figure in ("26,000,000.00", "19,000,000.00", "1,800,000.00"))


def test_a_default_in_two_funds_is_closed_within_forty_clicks(browse):
    """Both operators' clicks count. Typing does not, and neither does what members and the bank do."""
    with Desk() as desk:
        two_funds(desk)
    first, second = browse(world.user("operations")), browse(world.user("operations", 2))
    clicks = Clicks()
    for page in (first, second):
        page.set_default_timeout(60_000)

    def step(label, **typed):
        expect(button := first.locator(".up-next .primary")).to_have_text(label, timeout=60_000)
        clicks.follow(button)
        for box in first.locator("[name=references]").all():
            clicks.click(box)
        for name, value in typed.items():
            first.fill(f"[name={name}]", value)
        if typed:
            clicks.press(first, "Show the effect")
        clicks.press(first, "Send for approval")
        second.get_by_role("button", name="Approve").wait_for()
        clicks.press(second, "Approve")

    clicks.menu(first, "Defaults")
    clicks.link(first, "Open a case")
    clicks.choose(first.locator("[name=member]"), str(desk.member("0901").member_id))
    for fund in ("OTC", "LENDING"):
        clicks.click(first.locator(f"[name=funds][value={fund}]"))
    first.fill("[name=reason]", "Invented: it did not pay.")
    clicks.press(first, "Show the effect")
    clicks.press(first, "Send for approval")
    clicks.menu(second, "Approvals")
    clicks.link(second, "Open a default case")
    clicks.press(second, "Approve")
    clicks.reload(first)
    clicks.link(first, "See the result")

    losses = {"OTC": "25 000 000", "LENDING": "1 500 000"}
    step("Record a loss", **{f"fund_{part.pk}": losses[part.fund.code] for part in Part.objects.all()})
    for typed in ({"iban": CLEARING_SYSTEM}, {}):
        step("Call for them")
        step("Pay", **typed)
        step("Confirm")
    for owed in Obligation.objects.live().filter(kind="replacement"):
        payer = owed.membership
        world.move(payer.fund.code, payer.code, "PLN", owed.outstanding.amount, clock.now().isoformat())
    step("Close the case")
    expect(second.locator("h1")).to_contain_text("Closed")
    assert clicks.count <= 40
