"""The shortest forms of orders on which the outcome must not depend. See the desk's figures."""

from tests.defaults.desk import each
from waterfall import drawing


def test_an_additional_contribution_does_not_raise_a_share_of_the_members_layer(desk_for):
    desk = desk_for("otc-2019")
    desk.reach_members(15_500_000)
    desk.notify()
    desk.wait(20)
    desk.sell("0903", 3000, 2_700_000)
    desk.sell("0904", 2000, 1_600_000)  # They counted for 1.8m.
    desk.additional(1_200_000, "07-24")
    desk.go("07-24 08:00")
    desk.pay("additional")
    drawing.follow_cases()
    assert desk.borne("members") == each(6_000_000, 3_600_000, 2_200_000)
    assert desk.borne("additional") == each(600_000, 360_000, 240_000)


def test_a_replacement_for_one_default_does_not_raise_a_share_of_another_that_is_open(desk_for):
    desk = desk_for("otc-2018")
    desk.reach_members(12_000_000)
    desk.notify()
    desk.wait(20)
    desk.sell("0903", 3000, 2_700_000)
    desk.sell("0904", 2000, 1_600_000)  # They counted for 1.8m.
    desk.replacement("07-24")
    desk.open("0903")
    desk.loss(1_009_000)
    desk.go("07-24 08:00")
    desk.pay("replacement")
    assert desk.layers() == {"defaulter": 9000, "dedicated_2": 300_000, "own_capital": 700_000}
