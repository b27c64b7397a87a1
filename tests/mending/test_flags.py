"""Implausible figures hold the evening's run, a first run takes two, and one approval corrects several funds."""

import pytest
from django.urls import reverse

from backoffice.models import Email
from contributions.models import AffectedRun, Flag, Run
from contributions.payments import netting
from contributions.runs import corrections, schedule
from funds import lookup
from tests import world
from tests.lifecycle import story
from tests.lifecycle.story import day, operator
from tests.mending import steps
from tests.world import BOND, at


def evening(price="100", exposures=story.EXPOSURES, time="18:30"):
    with at("2025-07-02 18:10"):
        world.price("2025-07-02", price)
        world.stress("OTC", "2025-07-02", exposures)
    return tick(time)


def tick(time):
    with at(f"2025-07-02 {time}"):
        schedule.run_due()
    return Run.objects.current().filter(date="2025-07-02").first()


def confirm(desk, time):
    with at(time):
        address = reverse("run-flags", args=["OTC"]) + "?day=2025-07-02"
        assert desk.post(address, {"reason": "Checked."}).status_code == 200
        seal = world.doubts(desk.get(address)).seal
        assert desk.post(address, {"reason": "Checked.", "confirmed": seal}).status_code == 302


def refunds():
    with at("2025-07-03 08:00"):
        return [net.amount.amount for net in netting.nets(day("2025-07-03"))]


def test_an_ordinary_evening_is_not_held(fund):
    assert evening("102.9") and not Flag.objects.exists()


@pytest.mark.parametrize(
    ("figures", "flag"),
    [
        ({"price": "91"}, f"The price of {BOND} jumps from 100 to 91"),
        ({"exposures": {"0901": 60_000_000, "0902": 20_000_000}}, "total exposure jumps"),
        ({"exposures": {"0901": 6_000_000}}, "0902 had results for 1 Jul 2025, but is missing"),
        ({"exposures": {"0901": 1_000_000, "0902": 10_000_000}}, "on 0902, Example 0902 S.A., is far above"),
    ],
)
def test_a_flag_holds_the_run_until_an_operator_confirms_it_and_stays_on_it(fund, desk, figures, flag):
    """Story 40."""
    assert evening(**figures) is None
    assert Email.objects.filter(subject__contains="unusual figures hold the run").count() == 2
    assert "unusual figures hold the run" in story.page(desk, "/", "2025-07-02 18:40")
    with at("2025-07-02 18:40"):
        desk.post(reverse("run-now", args=[fund]))
    assert tick("21:59") is None
    confirm(desk, "2025-07-02 21:59")
    assert flag in story.page(desk, tick("21:59").get_absolute_url(), "2025-07-03 09:00")


def test_a_mended_price_lets_the_run_go(fund):
    assert evening("91") is None
    world.price("2025-07-02", "100.1")
    assert tick("19:00") and Flag.objects.get().state == "mended"


def test_confirming_one_price_does_not_confirm_the_next(fund, desk):
    evening("91")
    confirm(desk, "2025-07-02 18:40")
    world.price("2025-07-02", "81")
    assert tick("19:00") is None


def test_at_ten_the_run_goes_out_and_its_refunds_wait_for_confirmation(fund, desk):
    """Story 40. At 109 the bonds count for 981,000, which is 81,000 more than is needed."""
    run = evening("109", time="22:00")
    assert (story.calls(run), refunds()) == ({"0901": -81_000}, [])
    assert "This run went out with unusual figures" in story.page(desk, run.get_absolute_url(), "2025-07-03 07:00")
    confirm(desk, "2025-07-03 07:00")
    assert refunds() == [-81_000]


def test_a_correction_that_removes_the_flag_frees_the_refunds(fund):
    evening("109", time="22:00")
    with at("2025-07-02 22:30"):
        world.price("2025-07-02", "101")
        world.approve(corrections.request(steps.otc(), reason="A wrong price.", by=operator()))
    assert (Flag.objects.get().state, refunds()) == ("mended", [-9000])


def test_a_first_run_shows_what_it_assumes_and_lacks_and_takes_two(db, desk, signed_in):
    """Story 41."""
    world.members("OTC", "0901", "0902")
    world.move("OTC", "0901", "PLN", 100_000_000, "2025-06-02 09:00")
    with at("2025-07-01 19:00"):
        world.stress("OTC", "2025-07-01", {"0901": 20_000_000})
        address = reverse("run-now", args=["OTC"]) + "?day=2025-07-01"
        asked = world.doubts(desk.post(address))
        assert "It would refund 80,000,000.00" in asked.items[0]
        desk.post(address, {"confirmed": asked.seal})
        page = steps.seen_by_approver(signed_in)
        for text in (
            "1 of 60 clearing days",
            "Assumed",
            "No PLN account is registered for",
            "No opening balance is booked for 0902",
        ):
            assert text in page
        assert not Run.objects.exists()
        assert world.approve(world.pending()).refunds.amount == 80_000_000


def test_one_approval_corrects_every_fund_and_shows_the_calls_that_change(fund, desk, signed_in):
    """Story 42. At 90 the bonds count for 90,000 less, in each of two funds."""
    world.members("LENDING", "0901")
    world.move("LENDING", "0901", BOND, 1000, "2025-01-02 09:00")
    world.run("LENDING", "2025-07-01", {"0901": 6_000_000})
    world.price("2025-07-01", "90")
    assert world.text(desk.get(reverse("corrections"))).count("1 Jul 2025 1 90,000.00 PLN") == 2
    world.done(desk, "corrections-leave", funds=["OTC", "LENDING"], reason="Small.")
    world.approve(world.pending())
    assert not AffectedRun.objects.exists()
    for code in ("OTC", "LENDING"):
        world.done(desk, "corrections-compare", fund=code, since="2025-07-01")
    desk.get(reverse("corrections"))
    world.done(desk, "corrections-issue", funds=["OTC", "LENDING"], reason="A wrong price.")
    assert steps.seen_by_approver(signed_in).count("Members pay more 90,000.00 PLN") == 2
    world.approve(world.pending())
    assert sorted(Run.objects.current().filter(version=2).values_list("fund__code", flat=True)) == ["LENDING", "OTC"]
    assert list(corrections.differences(lookup.fund_named("LENDING"), day("2025-07-01"))) == []
