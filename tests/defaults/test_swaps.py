"""Swaps and sales of other members' assets."""

from datetime import timedelta

import pytest

from backoffice import approvals
from backoffice.errors import Refusal
from contributions.assets import withdrawals
from participants.models import Notice
from tests import world
from tests.defaults.desk import each
from tests.world import BOND, d, held
from waterfall import cases, selling


def test_late_and_unfunded_declarations_are_refused(desk_for):
    desk = desk_for("clearing-2016")
    desk.reach_members(6_000_000)
    with pytest.raises(Refusal, match="First notify"):
        desk.sell("0904", 600, 600_000)
    with pytest.raises(Refusal, match="always gives members 20 minutes"):
        desk.step(cases.OFFER, declined="cost")
    desk.notify()
    with pytest.raises(Refusal, match="First notify"):
        desk.sell("0904", 600, 600_000)
    desk.wait(19)  # Exactly twenty minutes after the approval.
    declaration = desk.declare("0903", 1000)
    desk.wait(timedelta(seconds=1) / timedelta(minutes=1))
    with pytest.raises(Refusal, match="time to declare a swap ended"):
        desk.declare("0904", 100)
    with pytest.raises(Refusal, match="decide their declarations"):
        desk.sell("0903", 900, 900_000)
    desk.decide(declaration, "899999.99")
    assert held("CLEARING", "0903") == {BOND: 3000}
    with pytest.raises(Refusal, match="more than"):
        desk.sell("0903", 3000, 3_000_000)
    desk.sell("0903", 900, 900_000)
    assert desk.waiting() == each(0, 0, 600_000)


def test_a_declined_swap_and_a_sale_below_cost(desk_for):
    """What 0904's bonds do not fetch falls on the others, 5:3."""
    desk = desk_for("lending-2022")
    desk.open()
    desk.loss(27_090_000)
    desk.sell("0901", 10_000, 10_000_000)
    assert selling.awaiting_board() == []
    with pytest.raises(Refusal, match="Either set a time limit"):
        desk.step(cases.OFFER)
    desk.step(cases.OFFER, declined="deadlines")
    assert "would delay" in str(Notice.objects.filter(member=desk.member("0903").member).latest("id"))
    with pytest.raises(Refusal):
        desk.declare("0903", 1)
    desk.sell("0904", 800, 300_000)  # 7m is split as 3.5m, 2.1m and 1.4m, of which 0904 had 0.6m in cash.
    desk.sell("0904", 500, 100_000)
    desk.sell("0904", 400, 0)
    desk.sell("0904", 300, 0)
    assert desk.borne("members") == each(3_750_000, 900_000, 1_000_000)
    assert desk.waiting() == each(0, 1_350_000, 0)
    assert len(selling.awaiting_board()) == 1
    desk.resolve("adjustment_basis", 9_000_000, until="2025-07-31")
    assert selling.awaiting_board() == []


@pytest.mark.parametrize("swapped", [True, False])
def test_members_are_notified_again_before_a_later_loss_takes_more_assets(desk_for, swapped):
    desk = desk_for("otc-2018")
    desk.reach_members(4_000_000)
    desk.notify()
    if swapped:
        desk.decide(desk.declare("0903", 400), 360_000)
        desk.decide(desk.declare("0904", 300), 270_000)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    desk.loss(2_000_000)
    assert "Notify" in desk.next_steps()
    with pytest.raises(Refusal, match="First notify"):
        desk.sell("0904", 100, 100_000)


@pytest.mark.parametrize("book", ["otc-2018", "otc-2019"])
def test_eur_can_be_swapped_only_under_the_daily_rulebooks_and_up_to_the_requirement(desk_for, book):
    desk = desk_for(book)
    world.euro("2025-07-23")
    world.move("OTC", "0904", "EUR", 1_000_000, "2025-07-23 08:00")
    world.move("OTC", "0904", BOND, -2000, "2025-07-23 08:00")
    desk.evening("07-23")
    desk.go("07-24 08:00")
    desk.reach_members(6_000_000)
    desk.notify()
    if desk.monthly:
        with pytest.raises(Refusal, match="cannot be swapped"):
            desk.declare("0904", 100_000, "EUR")
        return
    assert desk.declare("0904", 600_000, "EUR").cash.amount == 2_280_000  # At 4.00, less 5%.
    with pytest.raises(Refusal, match="only up to the required contribution"):
        desk.declare("0904", 40_000, "EUR")


def test_released_securities_are_not_sold_and_unassigned_ones_can_be_withdrawn(desk_for):
    desk = desk_for("otc-2018")
    world.move("OTC", "0904", BOND, 1000, "2025-07-23 08:00")

    def instruct(quantity):
        return withdrawals.instruct(desk.member("0904"), asset=BOND, quantity=d(quantity), account="A1", by=desk.by)

    first, second = instruct(900), instruct(100)
    desk.evening("07-23")
    desk.go("07-24 09:00")
    withdrawals.release(first, by=desk.by)
    desk.reach_members(6_000_000)
    assert desk.state.assets(desk.member("0904")) == {BOND: 2100}
    assert "needs it in a default" in withdrawals.obstacle(second)
    desk.notify()
    desk.wait(20)
    desk.sell("0903", 900, 900_000)
    desk.sell("0904", 600, 600_000)
    assert withdrawals.obstacle(second) == ""


def test_a_step_needs_a_second_person_and_does_only_what_they_saw(desk_for):
    desk = desk_for("otc-2019")
    desk.open()
    request = cases.LOSS.request(desk.part, by=desk.by, amount=d(5_000_000), purpose="price")
    with pytest.raises(Refusal, match="someone else"):
        approvals.approve(request, by=desk.by)
    assert desk.layers() == {}
    desk.loss(6_000_000)
    with pytest.raises(Refusal, match="has moved on"):
        desk.approve(request)


def test_only_members_whose_assets_are_needed_are_held(desk_for):
    """clearing-2016 §19(2)."""
    desk = desk_for("clearing-2016")
    desk.reach_members(6_000_000)
    hold = desk.state.part.hold
    hold.refresh_from_db()
    assert hold.needs_assets_of == list(desk.waiting())
    assert "0902" not in hold.needs_assets_of
