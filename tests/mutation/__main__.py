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
    parser.add_argument("--rule", action="append", help="only the rules whose names contain this; can be repeated")
    options = parser.parse_args()
    parts, tables = options.parts or PARTS, TABLES
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"there is no part {unknown[0]}; choose from {', '.join(PARTS)}")
    if options.rule:
        tables = {
            name: [each for each in table if any(words in each.rule for words in options.rule)]
            for name, table in TABLES.items()
        }
        if not (parts := [part for part in parts if tables.get(part)]):
            parser.error("no rule has such a name")
    sys.stdout.reconfigure(line_buffering=True)
    passed = True
    for part in parts:
        print(f"Trying the {part}")
        start = time.monotonic()
        with scratch.copy() as tree:
            passed &= breaking.check(tree, part, tables[part]) if part in tables else mutants.check(tree)
        print(f"That took {time.monotonic() - start:.0f} s\n")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
