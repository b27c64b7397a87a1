"""A default's page, its banner, and the fund's chart. The figures are those of `tests/defaults/desk.py`."""

import re
from datetime import date

import pytest
from django.conf import settings
from django.urls import reverse

from backoffice.ui.charts import Lines, Series
from funds import lookup
from tests import world
from tests.defaults.desk import Desk
from tests.reports.reading import block
from tests.world import d
from waterfall import cases
from waterfall.pages.banner import banners


def two_funds(desk):
    """0901 also has 1m in LENDING, as has 0902."""
    desk.set_up("otc-2019", all_cash=True)
    world.members("LENDING", "0901", "0902")
    for code in ("0901", "0902"):
        world.move("LENDING", code, "PLN", 1_000_000, "2025-05-05 09:00")
    world.run("LENDING", "2025-07-22", {"0901": 2_000_000, "0902": 2_000_000})


@pytest.fixture
def desk(db):
    with Desk() as desk:
        yield desk


def primary(response):
    return re.findall(r'class="(?:button )?primary"[^>]*>([^<]*)', response.content.decode())


def test_a_case_leads_from_one_step_to_the_next(desk, signed_in):
    desk.set_up("clearing-2016").open()
    first, second, address = (
        signed_in("operations"),
        signed_in(world.user("operations", 2)),
        desk.part.get_absolute_url(),
    )
    new = first.get(address)
    assert primary(new) == ["Record a loss"]
    assert world.text(new).count("The case is opened in CLEARING") == 1
    watch, polling = new.context["watch"], {"HX-Request": "true"}
    session = first.session
    session["seen"] = 0
    session.save()
    unchanged = first.get(watch, headers=polling)
    assert "HX-Refresh" not in unchanged and settings.SESSION_COOKIE_NAME not in unchanged.cookies

    assert world.done(first, "case-loss", desk.part.pk, amount="26 000 000", purpose="closing").url == address
    assert "HX-Refresh" in first.get(watch, headers=polling)
    assert primary(first.get(address)) == primary(signed_in("board").get(address)) == []
    asked = second.get(address)
    assert primary(asked) == ["Approve"] and "What this step does" in world.text(asked)
    desk.approve(world.pending())
    desk.sell("0901", 10_000, 9_910_000)

    first = signed_in("operations")
    sold = first.get(address)
    assert primary(sold) == ["Notify"]
    assert not re.search(r"[a-z]+:[0-9]+|clearing-2016(?! §)", world.text(sold))
    layers = {each.name: each for each in block(sold, "CLEARING: the waterfall").layers}
    millions = {name: each.holds.amount / 10**6 for name, each in layers.items() if each.holds is not None}
    assert [millions[name] for name in ("defaulter", "dedicated_1", "members", "own_capital")] == [19, 1, 12, 2]
    assert (
        layers["members"].used.amount == 3_000_000 + 900_000 + 600_000
    )  # Half of each one's share, as far as cash goes.
    position = sold.context["blocks"].index(block(sold, "CLEARING: uses of the fund"))
    assert "26000000" in first.get(address, {"export": "csv", "table": position}).getvalue().decode()

    assert "What this step does" in world.text(first.get(reverse("case-offer", args=[desk.part.pk])))
    assert first.post(reverse("case-offer", args=[desk.part.pk])).url == address
    desk.approve(world.pending())
    fund = signed_in("operations").get(reverse("fund", args=["CLEARING"]))
    read = world.text(fund)
    assert "A loss of 26,000,000.00 PLN, of which 1,500,000.00 PLN is still to cover" in read
    assert "CLEARING: time left to swap 19:00" in read and "Next step:" in read
    assert "Clearing Fund Rules 2016" in read
    assert banners(lookup.fund_named("OTC")) == []


def test_a_suggested_value_is_sent_at_once_and_a_changed_one_is_shown_first(desk, signed_in):
    desk.set_up("otc-2019", all_cash=True).open()
    desk.loss(25_000_000)
    client, address = signed_in("operations"), reverse("case-replacement", args=[desk.part.pk])
    opened = client.get(address)
    assert "What this step does" in world.text(opened)
    assert client.post(address, {"due": "2025-07-25 08:30"}).context["previewed"]
    assert not cases.REPLACEMENT.approval.pending()
    assert client.post(address, {"due": opened.context["form"]["due"].value()}).status_code == 302


def test_without_a_case_the_banner_costs_one_query(db, django_assert_num_queries):
    with django_assert_num_queries(1):
        assert banners() == []


def test_a_chart_keeps_to_its_data_marks_breaches_and_words_each_day():
    days = [date(2025, 7, 1), date(2025, 7, 2)]
    exposure = Series("<Exposure>", list(zip(days, [d(30), d(32)], strict=True)))
    ceiling = Series("Ceiling", [(day, d(800)) for day in days], "limit", scales=False)
    chart = Lines("Fund", [exposure, ceiling], from_zero=False, breaches=exposure.points[1:], breach_label="Breach")
    drawing = chart.svg().replace("\xa0", " ")
    assert ">32</text>" in drawing and ">800</text>" not in drawing and "series s1" not in drawing
    assert drawing.count('class="breach"') == 1
    assert "2 Jul 2025\n&lt;Exposure&gt;: 32.00 PLN\nCeiling: 800.00 PLN\nBreach" in drawing
    assert "off the scale" in chart.legend[1][1]
