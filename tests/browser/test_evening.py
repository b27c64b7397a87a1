"""One evening in Chromium, from the risk system's file to the member's statement."""

import re

import pytest
from pypdf import PdfReader

from tests import world

pytestmark = pytest.mark.django_db(transaction=True)

DAY = "2025-07-01"


def test_an_operator_runs_the_day_and_only_the_member_gets_its_statement(browse, tmp_path):
    world.members("OTC", "0901", "0902", start=DAY)
    world.resolve("OTC", "multiplier", "1.5", since=DAY)
    world.bond(haircut="10")
    world.price(DAY, "98")
    world.move("OTC", "0901", world.BOND, 1000, "2025-06-30 08:00")
    world.move("OTC", "0901", "PLN", "1000000.00", "2025-06-30 08:00")
    (tmp_path / "risk.csv").write_text(world.stress_file("OTC", DAY, {"0901": 6_000_000, "0902": 2_000_000}))

    operator = browse(world.user("operations"))
    operator.goto("/files/upload/")
    operator.select_option("[name=kind]", "stress")
    operator.set_input_files("[name=file]", tmp_path / "risk.csv")
    operator.get_by_role("button", name="Check the file").click()
    operator.get_by_role("button", name="Load this file").click()
    operator.get_by_role("link", name="Download the original").wait_for()
    operator.goto("/runs/next/OTC/")
    operator.get_by_role("button", name="Send for approval").click()
    operator.wait_for_url(re.compile(r"/approvals/\d+/$"))
    second = browse(world.user("operations", 2))
    second.goto(operator.url)
    second.get_by_role("button", name="Approve").click()
    second.wait_for_url(re.compile(r"/runs/\d+/$"))

    member = browse(world.member_user("0901"))
    link = member.get_by_role("link", name="PDF")
    address = link.get_attribute("href")
    with member.expect_download() as download:
        link.click()
    text = " ".join(" ".join(page.extract_text() for page in PdfReader(download.value.path()).pages).split())
    # The fund is 1.5 × 6m, and 0901 has three quarters of the exposure.
    assert "6,750,000.00" in text
    # 1,000 bonds of 1,000 at 98%, then less the haircut of 10%.
    assert "980,000.00" in text
    assert "882,000.00" in text
    # The call is 6,750,000 − 882,000 − 1,000,000, due the next morning.
    assert "4,868,000.00" in text
    assert "2 Jul 2025, 08:30" in text
    assert "Example 0902" not in text

    other = browse(world.member_user("0902"))
    assert other.request.get(address).status == 404
    assert other.goto(address.replace(".pdf", "/")).status == 404
