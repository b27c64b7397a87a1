"""For `make simulate`. Its name keeps it out of an ordinary test run.

SEED repeats a search, EXAMPLES and STEPS size it, and RULES (names with commas between) narrows it.
"""

import gc
import os
import secrets

from tests.machine.machine import Machine, narrowed, search


def test_a_long_search(transactional_db):
    seed = int(os.environ.get("SEED") or secrets.randbelow(10**6))
    examples, steps = int(os.environ.get("EXAMPLES") or 200), int(os.environ.get("STEPS") or 50)
    machine = narrowed(names.split(",")) if (names := os.environ.get("RULES")) else Machine
    print(f"\nSeed {seed}, {examples} examples of up to {steps} steps")
    gc.freeze()  # Spares every collection a walk through all that was imported.
    happened = search(seed, examples=examples, steps=steps, shrink=True, machine=machine)
    print(*(f"{count:6} {kind}" for kind, count in sorted(happened.items())), sep="\n")
