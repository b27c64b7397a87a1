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


def test_an_additional_contribution_that_one_case_does_not_need_is_there_for_the_next(desk_for):
    desk = desk_for("otc-2019", all_cash=True)
    desk.open()
    desk.loss(39_500_000)
    desk.additional(6_000_000, "07-24")
    desk.go("07-24 08:00")
    desk.pay("additional")
    desk.loss(-5_000_000)
    desk.open("0904")
    desk.loss(3_000_000)  # 0904 has 1m left of what it paid, and the others 4m.
    if room := sum(desk.state.additional_left().values()):
        desk.additional(min(room, desk.state.uncalled), "07-25")
        desk.go("07-25 08:00")
        desk.pay("additional")
    assert desk.borne("additional") == each(1_250_000, 750_000, 0)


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
