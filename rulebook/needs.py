"""How much of an asset a contribution needs, and how much it can spare."""

from bisect import bisect_left
from collections.abc import Callable
from decimal import Decimal

from rulebook.money import ZERO

Shortfall = Callable[[Decimal], Decimal]
"""Required less paid in, after putting this quantity in. It never rises with the quantity."""
_MORE_THAN_ANY = 10**15


def fewest_to_add(shortfall: Shortfall, unit: Decimal) -> Decimal:
    """To cover the shortfall, or as much of it as the caps let this asset cover."""
    reachable = max(ZERO, shortfall(_MORE_THAN_ANY * unit))
    return unit * bisect_left(range(_MORE_THAN_ANY), True, key=lambda units: shortfall(units * unit) <= reachable)


def most_to_take(shortfall: Shortfall, unit: Decimal, free: Decimal) -> Decimal:
    """Without causing a shortfall, or adding to one."""
    bearable, choices = max(ZERO, shortfall(ZERO)), range(int(free / unit) + 1)
    return unit * (bisect_left(choices, True, key=lambda units: shortfall(-units * unit) > bearable) - 1)
