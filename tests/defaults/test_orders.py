"""The same facts end as the model says, in whatever order they come and whatever is mended on the way.

ORDERS=40 plays that many, two for each set of facts, starting from SEED or else from a random seed.
"""

import os
import random
import secrets

import pytest

from tests.defaults.desk import FUNDS
from tests.defaults.orders import Facts, Order

BOOKS = list(FUNDS)
IN_CI = (6, 41)
"""One for each rulebook. Among them are a second default, a takeover, swaps and additional contributions."""


def seeds():
    if not (count := int(os.environ.get("ORDERS") or 0)):
        return IN_CI
    first = int(os.environ.get("SEED") or secrets.randbelow(10**6))
    return range(first, first + count)


@pytest.mark.parametrize("seed", seeds())
def test_any_order_ends_as_the_model_says(desk_for, seed):
    order = Order(desk_for(BOOKS[seed % len(BOOKS)]), Facts.drawn(seed // 2), seed)
    try:
        order.play(random.Random(seed).sample(Order.MISTAKES, 3))
        assert order.borne() == order.expected()
    except Exception as fault:
        story = [f"SEED={seed} ORDERS=1 repeats this, under {order.desk.book}.", str(order.facts), *order.told]
        fault.add_note("\n".join(story))
        raise
