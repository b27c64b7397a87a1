"""For `make simulate`. Its name keeps it out of an ordinary test run."""

import os
import secrets

from tests.simulation.simulation import TWO_YEARS, check_all_happened, simulate


def test_two_years(transactional_db):
    seed, days = int(os.environ.get("SEED") or secrets.randbelow(10**6)), int(os.environ.get("DAYS") or TWO_YEARS)
    print(f"\nSeed {seed}, {days} clearing days")
    sim = simulate(seed, days, events_a_day=int(os.environ.get("EVENTS") or 1), report=print)
    print(*(f"{count:6} {kind}" for kind, count in sorted(sim.happened.items())), sep="\n")
    if days >= TWO_YEARS:
        check_all_happened(sim, seed)
