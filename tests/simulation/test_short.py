from fundadmin import verification
from tests.simulation import installation
from tests.simulation.simulation import SHORT, check_all_happened


def test_a_few_crowded_weeks(db):
    check_all_happened(installation.build(), SHORT["seed"])
    assert verification.faults() == []
