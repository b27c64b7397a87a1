"""What every page can do by script."""

import pytest
from playwright.sync_api import expect

from backoffice.models import Load
from participants.models import Member
from tests import world
from tests.browser.clicks import Clicks

pytestmark = pytest.mark.django_db(transaction=True)


def test_search_by_keyboard_dropping_files_calendar_and_type_ahead(browse):
    world.members("OTC", *(f"09{number:02d}" for number in range(1, 18)))
    Member.objects.filter(codes="0907").update(name="Żuraw S.A.")
    world.bond()
    page, errors = browse(world.user("operations")), []
    page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)

    page.keyboard.press("/")
    page.keyboard.type("zuraw")
    expect(page.locator(".suggestions a")).to_have_count(1)
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("h1")).to_contain_text("Żuraw")

    files = {
        "a.csv": world.stress_file("OTC", "2025-07-01", {"0901": 6_000_000}),
        "b.csv": "date,currency,rate\n2025-07-01,EUR,4.25\n",
        "c.csv": f"date,isin,price,accrued\n2025-07-01,{world.BOND},99,0\n",
    }
    before = Load.objects.latest("id").pk
    page.goto("/")
    Clicks().drop(page, files)
    page.get_by_role("button", name="Load these files").click()
    page.get_by_role("link", name="Download the original").wait_for()
    assert {"stress", "fx", "prices"} <= set(
        Load.objects.filter(pk__gt=before, state="loaded").values_list("kind", flat=True)
    )

    page.goto("/bank/accounts/change/")
    page.get_by_label("Type to narrow the list").fill("zuraw")
    assert page.input_value("[name=member]") == str(Member.objects.get(codes="0907").pk)
    page.evaluate(
        "const picker = document.querySelector('.picker'); picker.value = '2020-01-02'; picker.dispatchEvent(new Event('change'))"
    )
    assert page.input_value("[name=mandate_signed]") == "2020-01-02"

    page.locator(".asking button.primary").click()
    page.goto("/members/")
    page.go_back()
    expect(page.locator("h1")).to_contain_text("Register or change an account")
    assert errors == []
