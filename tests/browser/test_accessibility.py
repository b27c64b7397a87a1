"""The main pages under axe, by keyboard alone, and on a phone."""

from datetime import date

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.urls import reverse
from playwright.sync_api import expect

from backoffice import clock
from contributions.models import Line
from contributions.payments import batches
from reports import periodic
from tests import world
from waterfall import cases

pytestmark = pytest.mark.django_db(transaction=True)

PHONE = {"width": 375, "height": 700}


@pytest.fixture
def pages():
    """Each role's main pages, in a fund that has a call, a refund and a bond."""
    world.members("OTC", "0901", "0902")
    world.accounts("0901", "0902")
    world.bond()
    world.price("2025-07-01")
    world.move("OTC", "0901", world.BOND, 1000, "2025-06-02 09:00")
    world.move("OTC", "0902", "PLN", 8_000_000, "2025-06-02 09:00")
    for day, exposure in (("2025-07-01", 30_000_000), ("2025-07-02", 31_000_000)):
        run = world.run("OTC", day, {"0901": exposure, "0902": 10_000_000})
    line, report = world.line(run, "0901"), periodic.prepare(run.fund, date(2025, 1, 1), date(2025, 6, 30))
    own = [reverse(name, args=[line.pk]) for name in ("statement", "changes", "exposure")]
    lists = [reverse(name) for name in ("statements", "obligations", "notices", "statement-bundle", "forecast")]
    member = line.membership.member.get_absolute_url()
    return {
        "member": [
            "/",
            member,
            line.membership.get_absolute_url(),
            *own,
            *lists,
            reverse("try-out", args=[line.membership_id]),
        ],
        "operations": [
            "/",
            run.get_absolute_url(),
            reverse("morning"),
            "/files/upload/",
            member,
            reverse("search") + "?find=example",
        ],
        "board": [
            "/",
            reverse("cover") + "?fund=OTC",
            run.fund.get_absolute_url(),
            report.get_absolute_url(),
            reverse("resolution-new"),
        ],
        "auditor": [
            reverse("audit"),
            reverse("run-inputs", args=[run.pk]),
            reverse("exposure", args=[line.pk]) + f"?day={run.date}",
            reverse("verification"),
        ],
        "administrator": [reverse("users")],
    }


def serious_faults(page):
    options = {"resultTypes": ["violations"], "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]}
    return [
        (page.url, each["id"], each["nodes"][0]["html"])
        for each in Axe().run(page, options=options).response["violations"]
        if each["impact"] in ("serious", "critical")
    ]


def faults_in_approving_together_and_a_default(page):
    """A default changes the other pages, so these come last."""
    by, member = world.user("operations", 3), world.membership("OTC", "0902").member
    batches.prepare(day=batches.banking_day(clock.today(), "PLN"), currency="PLN", by=by)
    opening = cases.request_opening(member=member, day=clock.today(), funds=["OTC"], reason="Invented.", by=by)
    page.goto(reverse("approve-together"))
    expect(page.locator(".together article")).to_have_count(1)
    expect(page.get_by_text("The member has defaulted")).to_be_visible()  # So the batch is left out.
    faults = serious_faults(page)
    part = world.approve(opening).parts.get()
    world.approve(cases.LOSS.request(part, by=by, amount=world.d(12_000_000), purpose="closing"))
    page.goto(part.get_absolute_url())
    expect(page.locator(".waterfall")).to_be_visible()
    return faults + serious_faults(page)


def test_axe_finds_no_serious_fault(pages, browse):
    faults, opened = [], {}
    for role, addresses in pages.items():
        page = opened[role] = browse(world.member_user("0901") if role == "member" else world.user(role))
        for address in addresses:
            assert page.goto(address).ok
            faults += serious_faults(page)
    page = opened["operations"]
    page.get_by_role("searchbox", name="Find anything").fill("example")
    expect(page.locator(".suggestions a")).to_have_count(2)
    faults += serious_faults(page) + faults_in_approving_together_and_a_default(page)
    page.get_by_role("button", name="Sign out").click()
    page.wait_for_selector("[name=login]")
    assert faults + serious_faults(page) == []


def tab_to(page, name):
    """Every stop on the way must show its focus."""
    for _stop in range(80):
        page.keyboard.press("Tab")
        label, outline = page.evaluate(
            "() => { const at = document.activeElement;"
            " return [(at.labels?.[0] ?? at).innerText, getComputedStyle(at).outlineStyle] }"
        )
        assert outline != "none", label
        if label.startswith(name):
            return
    pytest.fail(f"Tab never reaches {name}.")


def follow(page, name):
    tab_to(page, name)
    with page.expect_navigation():
        page.keyboard.press("Enter")


def test_a_member_gets_about_by_keyboard_and_on_a_phone(pages, browse):
    page = browse(world.member_user("0901"), viewport=PHONE)
    for address in [*pages["member"], reverse("profile")]:
        page.goto(address)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], address

    page.goto("/")
    tab_to(page, "Skip to content")
    page.keyboard.press("Enter")
    follow(page, "Try out")
    tab_to(page, "Put in")
    page.keyboard.type("PLN")
    tab_to(page, "Quantity in")
    page.keyboard.type("1000")
    follow(page, "Show the effect")
    assert "into=PLN&more=1000" in page.url

    tab_to(page, "Menu")
    page.keyboard.press("Space")
    follow(page, "Statements")
    tab_to(page, "PDF")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == f"statement-OTC-0901-{Line.objects.latest('date').date}-v1.pdf"


def test_the_api_documentation_works_under_the_content_security_policy(browse, live_server):
    page, errors, fetched = browse(world.user("operations")), [], []
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
    page.on("request", lambda request: fetched.append(request.url))
    page.goto("/api/v1/docs")
    page.get_by_text("/api/v1/withdrawals").first.click()
    page.get_by_role("button", name="Try it out").wait_for()
    assert errors == [] and all(each.startswith((live_server.url, "data:")) for each in fetched)
