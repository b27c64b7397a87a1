"""For `make simulate`. Its name keeps it out of an ordinary test run."""

import gc
import os
import secrets

from tests.simulation.simulation import TWO_YEARS, check_all_happened, simulate


def test_two_years(transactional_db):
    seed, days = int(os.environ.get("SEED") or secrets.randbelow(10**6)), int(os.environ.get("DAYS") or TWO_YEARS)
    print(f"\nSeed {seed}, {days} clearing days")
    gc.freeze()  # Spares every collection a walk through all that was imported.
    sim = simulate(seed, days, pace=float(os.environ.get("PACE") or 0.5), report=print)
    print(*(f"{count:6} {kind}" for kind, count in sorted(sim.happened.items())), sep="\n")
    if days >= TWO_YEARS:
        check_all_happened(sim, seed)
