"""Shorthand for the tests of the position, the gate and settlement. A positive amount is paid by the member."""

from datetime import UTC, datetime
from decimal import Decimal as D

from hypothesis import settings
from hypothesis import strategies as st

from rulebook.position import Due

MONDAY, TUESDAY, WEDNESDAY = (datetime(2025, 7, day, 8, 30, tzinfo=UTC) for day in (7, 8, 9))

seeded = settings(derandomize=True, deadline=None, database=None)
"""`make mutate` runs these tests without `conftest.py`, and must give the same figure each time."""
unsigned = (st.integers(0, 5) | st.integers(0, 10**9)).map(lambda grosze: D(grosze) / 100)
"""Often only a few grosze, so that equal amounts meet."""
signed = unsigned | unsigned.map(lambda amount: -amount)


def due(kind, owed, *, key=1, currency="PLN", at_bank=0, batched=0, late=0):
    overdue = ((MONDAY, D(late)),) if late else ()
    return Due(key, kind, currency, D(owed), D(at_bank), D(batched), overdue)


def assets(**quantities):
    return {asset: D(quantity) for asset, quantity in quantities.items()}


def numbered(*amounts):
    """Obligations 1, 2 and so on, the oldest first."""
    return {key: D(amount) for key, amount in enumerate(amounts, start=1)}
