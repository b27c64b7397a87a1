"""What the fund is used for, and in which order. See the desk's figures."""

from tests import world
from tests.defaults.desk import Desk, each


def test_a_loss_needs_one_of_the_purposes_and_keeps_it(signed_in):
    """otc-2019 §3(1)."""
    with Desk() as desk:
        part, client = desk.set_up("otc-2019", all_cash=True).open(), signed_in("operations")
        loss = {f"fund_{part.pk}": "1000"}
        for purpose in ("", "salaries"):
            response = world.send(client, "case-losses", part.case_id, purpose=purpose, **loss)
            assert "purpose" in response.context["form"].errors
        world.done(client, "case-losses", part.case_id, purpose="substitute", **loss)
        desk.approve(world.pending())
        assert part.losses.get().purpose == "substitute"


def test_other_members_bear_only_what_the_defaulter_and_the_dedicated_resources_do_not(db):
    """clearing-2016 §17."""
    with Desk() as desk:
        desk.set_up("clearing-2016", all_cash=True).open()
        desk.loss(21_000_000)
        assert desk.layers() == {"defaulter": 18_000_000, "dedicated_1": 1_000_000, "members": 2_000_000}
        assert desk.borne("members") == each(1_000_000, 600_000, 400_000)


def test_an_additional_contribution_is_spent_as_it_arrives(db):
    """clearing-2016 §21(4). The layers above have 33,500,000, and 0902's part of the rest is a half."""
    with Desk() as desk:
        desk.set_up("clearing-2016", all_cash=True).open()
        desk.loss(34_500_000)
        desk.additional(1_000_000, "07-24")
        assert desk.borne("additional") == {}
        desk.go("07-24 08:00")
        desk.pay("additional", "0902")
        assert (desk.borne("additional"), world.held(desk.code, "0902")) == ({"0902": 500_000}, {})
