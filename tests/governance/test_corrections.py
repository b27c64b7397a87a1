"""Published runs stay published."""

import pytest
from django.urls import reverse

from backoffice import approvals
from backoffice.errors import Refusal
from contributions.models import AffectedRun, Line, Obligation, Run
from contributions.runs import corrections
from fundadmin import verification
from tests import world
from tests.world import done, text

EXPOSURES = {"0901": 30_000_000, "0902": 10_000_000}


@pytest.fixture
def operator(signed_in):
    world.members("OTC", "0901", "0902")
    for day in ("2025-07-01", "2025-07-02", "2025-07-03"):
        world.run("OTC", day, EXPOSURES)
    with world.at("2025-07-04 10:00"):
        yield signed_in("operations")


def affected():
    corrections.review_all()
    return sorted(str(each.run.date) for each in AffectedRun.objects.all())


def test_a_backdated_resolution_lists_the_runs_and_two_people_correct_them(operator, signed_in):
    world.move("OTC", "0901", "PLN", 22_500_000, "2025-07-04 08:00")
    world.resolve("OTC", "multiplier", 2, since="2025-07-02")
    assert affected() == ["2025-07-02", "2025-07-03"]
    assert {run.size.amount for run in Run.objects.all()} == {30_000_000}

    done(operator, "correction-issue", "OTC", reason="The multiplier was entered late.")
    assert Run.objects.count() == 3
    world.approve(world.pending())

    assert [run.size.amount for run in Run.objects.current().order_by("date")] == [30_000_000, 60_000_000, 60_000_000]
    paid, late = Obligation.objects.live().order_by("membership__code")
    assert (paid.outstanding.amount, paid.due, paid.status) == (
        22_500_000,
        world.moment("2025-07-07 08:30"),
        "part_paid",
    )
    assert late.overdue_at(world.moment("2025-07-04 10:00"))[0] == 7_500_000
    assert affected() == [] and verification.faults() == []
    member = signed_in(world.member_user("0901"))
    old, new = Line.objects.filter(date="2025-07-03", membership__code="0901").order_by("id")
    assert "A correction has replaced this version" in text(member.get(old.get_absolute_url()))
    assert "The multiplier was entered late." in text(member.get(new.get_absolute_url()))
    assert old.get_absolute_url() in member.get(new.get_absolute_url()).content.decode()


def test_corrected_stress_results_affect_every_run_whose_window_holds_them(operator):
    world.stress("OTC", "2025-07-02", EXPOSURES | {"0901": 33_000_000})
    assert "stress.csv" in text(operator.get(reverse("corrections")))
    assert affected() == ["2025-07-02", "2025-07-03"]
    world.load("stress", world.stress_file("OTC", "2025-07-02", EXPOSURES), again=True)
    assert affected() == []


def test_a_change_that_no_run_reads_lists_nothing(operator):
    world.euro("2025-07-01")
    assert affected() == []


def test_an_approver_never_signs_figures_that_have_since_changed(operator):
    world.resolve("OTC", "multiplier", 2, since="2025-07-02")
    done(operator, "correction-issue", "OTC", reason="Late")
    world.resolve("OTC", "multiplier", 3, since="2025-07-03")
    with pytest.raises(Refusal, match="figures have changed"):
        world.approve(world.pending())
    assert Run.objects.count() == 3


def test_leaving_runs_as_published_also_takes_two(operator):
    world.move("OTC", "0901", "PLN", 5, "2025-07-03 08:00")
    assert affected() == ["2025-07-03"]
    done(operator, "correction-leave", "OTC", reason="Immaterial")
    assert affected() == ["2025-07-03"]
    approvals.approve(world.pending(), by=world.user("operations", 2))
    assert affected() == [] and Run.objects.count() == 3


def test_a_day_that_has_been_run_cannot_be_closed(operator):
    with pytest.raises(Refusal, match="already been run"):
        world.resolve("OTC", "closed_day", "2025-07-02")


def test_leaving_runs_shows_the_difference_and_covers_no_later_change(operator):
    world.resolve("OTC", "multiplier", 2, since="2025-07-02")
    done(operator, "correction-leave", "OTC", reason="Immaterial")
    assert "30,000,000.00 PLN 60,000,000.00 PLN" in text(operator.get(world.pending().get_absolute_url()))
    world.resolve("OTC", "multiplier", 3, since="2025-07-03")
    assert affected() == ["2025-07-02", "2025-07-03"]
    with pytest.raises(Refusal, match="figures have changed"):
        world.approve(world.pending())
    assert affected() == ["2025-07-02", "2025-07-03"]
