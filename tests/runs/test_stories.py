"""Days in a fund's life, through the services. Amounts are chosen to be checked on paper."""

from datetime import date

import pytest

from backoffice.errors import Refusal
from backoffice.phrases import say
from contributions.models import Run
from contributions.runs import publish
from funds import lookup
from tests import world
from tests.world import BOND, amounts, run

pytestmark = pytest.mark.django_db
M = 1_000_000


def member(fund, code, *, of=None, start="2025-01-02", end="", activity=1, through="", updated=""):
    header = "fund,member,lei,name,country,start_date,end_date,activity,pays_through,updated_amount"
    who = f"{fund},{code},{world.lei(of or code)},Bank {of or code},PL"
    world.rows("members", header, f"{who},{start},{end},{activity},{through},{updated}")


def warnings(published):
    return " ".join(map(say, published.warnings))


def test_the_example_in_the_manual():
    world.members("OTC", "A", "B", "C", "D")
    world.resolve("OTC", "multiplier", "1.2")
    world.bond()
    world.price("2025-07-02")
    world.euro("2025-07-02")
    for asset, quantity in ((BOND, 7000), ("EUR", 100_000), ("PLN", 50_000)):
        world.move("OTC", "A", asset, quantity, "2025-07-01 10:00")
    world.stress("OTC", "2025-07-01", {"A": 8 * M, "B": 6 * M, "C": 4 * M, "D": 0})
    published = run("OTC", "2025-07-02", {"A": 9 * M, "B": 5 * M, "C": 3 * M, "D": 1 * M})
    assert published.size.amount == 12 * M
    shares = {"A": "5666666.67", "B": "3666666.67", "C": "2333333.33", "D": "1000000"}
    assert amounts(published, "required") == {code: world.d(share) for code, share in shares.items()}
    assert amounts(published, "adjustment")["A"] == world.d("136666.67")
    assert "window is short: 2 of 60" in warnings(published)


def test_a_standing_amount_lasts_until_the_month_end_but_follows_a_higher_minimum():
    member("CLEARING", "A", updated=200_000)
    world.resolve("CLEARING", "minimum_contribution", 300_000, "2025-07-29", "2025-07-29")
    required = [run("CLEARING", f"2025-07-{day}", {"A": 5 * M}).required.amount for day in (28, 29, 30, 31)]
    assert required == [200_000, 300_000, 200_000, 5 * M]


def test_a_late_starter_is_updated_at_once_on_its_own_days_and_changes_nobody_else():
    member("CLEARING", "A")
    member("CLEARING", "B", start="2025-07-02")
    assert amounts(run("CLEARING", "2025-07-01", {"A": 6 * M, "B": 99 * M}), "required") == {"A": 6 * M}
    assert amounts(run("CLEARING", "2025-07-02", {"A": 6 * M, "B": 3 * M}), "required") == {"A": 6 * M, "B": 2 * M}


def test_a_leaver_sizes_the_fund_until_it_drops_out_of_the_window():
    member("OTC", "A")
    member("OTC", "B", end="2025-07-01")
    world.resolve("OTC", "window_days", 2)
    run("OTC", "2025-07-01", {"A": 2 * M, "B": 8 * M})
    assert amounts(run("OTC", "2025-07-02", {"A": 2 * M}), "required") == {"A": 8 * M}
    assert amounts(run("OTC", "2025-07-03", {"A": 2 * M}), "required") == {"A": 2 * M}


@pytest.mark.parametrize(("book", "required"), [("otc-2018", 5 * M), ("otc-2019", 7 * M)])
def test_separate_contributions_merge_when_the_rulebook_changes(book, required):
    member("CLEARING", "A")
    member("CLEARING", "B", of="A", activity=2)
    world.resolve("CLEARING", "rulebook", book, "2025-07-02")
    world.move("CLEARING", "B", "PLN", M, "2025-07-01 08:00")
    assert amounts(run("CLEARING", "2025-07-01", {"A": 3 * M, "B": 2 * M}), "required") == {"A": 3 * M, "B": 2 * M}
    assert amounts(run("CLEARING", "2025-07-02", {"A": 3 * M, "B": 4 * M}), "adjustment") == {"A": required - M}


def test_a_fixed_amount_changes_nobody_else_and_the_run_warns_of_the_gap():
    world.members("OTC", "A", "B")
    world.resolve("OTC", "fixed_contribution", 500, member="A")
    published = run("OTC", "2025-07-01", {"A": 6 * M, "B": 6 * M})
    assert amounts(published, "required") == {"A": 500, "B": 3 * M}
    assert "less than the size" in warnings(published)


def test_what_arrives_at_the_cutoff_counts_from_the_next_day():
    world.members("OTC", "A")
    world.move("OTC", "A", "PLN", 100, "2025-07-01 17:59")
    world.move("OTC", "A", "PLN", 20, "2025-07-01 18:00")
    assert [run("OTC", day, {"A": M}).paid_in.amount for day in ("2025-07-01", "2025-07-02")] == [100, 120]


def test_a_call_is_due_on_the_next_clearing_day_and_is_superseded_not_added_to():
    world.members("OTC", "A")
    assert run("OTC", "2025-04-17", {"A": 2 * M}).due == world.moment("2025-04-22 08:30")
    assert run("OTC", "2025-04-22", {"A": 2 * M}).calls.amount == 2 * M


class TestRefusals:
    @pytest.fixture(autouse=True)
    def _a_member(self):
        world.members("OTC", "A")

    def hold_a_bond(self, **details):
        world.bond(**details)
        world.move("OTC", "A", BOND, 10, "2025-06-02 10:00")

    def test_a_day_missing_from_the_window_is_named(self):
        world.stress("OTC", "2025-07-01", {"A": M})
        with pytest.raises(publish.Waiting, match=r"missing for 2\sJul\s2025"):
            run("OTC", "2025-07-03", {"A": M})
        assert not Run.objects.exists()

    def test_a_price_serves_for_five_clearing_days(self):
        self.hold_a_bond()
        world.price("2025-07-01")
        assert "dates from 1\xa0Jul\xa02025" in warnings(run("OTC", "2025-07-08", {"A": M}))
        with pytest.raises(publish.Waiting, match=f"{BOND} is too old"):
            run("OTC", "2025-07-09", {"A": M})

    def test_a_euro_bond_needs_a_rate(self):
        self.hold_a_bond(currency="EUR")
        world.price("2025-07-01")
        with pytest.raises(publish.Waiting, match="EUR rate is missing"):
            run("OTC", "2025-07-01", {"A": M})

    def test_a_bond_at_its_record_date_needs_no_price(self):
        self.hold_a_bond(record_date="2025-07-03")
        assert run("OTC", "2025-07-01", {"A": M}).paid_in.amount == 0

    @pytest.mark.parametrize(
        ("day", "cause"),
        [
            ("2025-07-04", r"first be run for 3\sJul\s2025"),
            ("2025-07-01", "never run"),
            ("2025-07-05", "not a clearing"),
        ],
    )
    def test_only_the_next_day_can_be_run(self, day, cause):
        run("OTC", "2025-07-02", {"A": M})
        with pytest.raises(Refusal, match=cause):
            run("OTC", day)

    def test_before_the_cutoff_there_is_only_a_preview(self):
        world.stress("OTC", "2025-07-01", {"A": 2 * M})
        fund, day = lookup.fund_named("OTC"), date(2025, 7, 1)
        with world.at("2025-07-01 17:59"):
            assert publish.preview(fund, day).result.summary.sizing.size == 2 * M
            with pytest.raises(publish.Waiting, match="cut-off"):
                publish.run_day(fund, day, by=None)
        assert not Run.objects.exists()
