from tests.simulation.simulation import check_all_happened, simulate

SEED = 1


def test_a_few_crowded_weeks(db):
    check_all_happened(simulate(SEED, 14, events_a_day=4), SEED)
