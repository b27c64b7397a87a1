"""Checks that the tests notice broken code: Cosmic Ray's mutants, and each table of rules."""

import argparse
import sys
import time

from tests.mutation import breaking, mutants, scratch
from tests.mutation.tables import TABLES

PARTS = ["mutants", *TABLES]


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.mutation", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all if none is named")
    parts = parser.parse_args().parts or PARTS
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    sys.stdout.reconfigure(line_buffering=True)
    passed = True
    for part in parts:
        print(f"Trying the {part}")
        start = time.monotonic()
        with scratch.copy() as tree:
            passed &= breaking.check(tree, part, TABLES[part]) if part in TABLES else mutants.check(tree)
        print(f"That took {time.monotonic() - start:.0f} s\n")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
