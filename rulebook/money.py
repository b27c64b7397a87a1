"""Exact arithmetic on amounts. Products and quotients are fractions until a rule says to round."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction

Exact = Decimal | Fraction | int

ZERO = Decimal("0.00")


def from_grosze(grosze: int) -> Decimal:
    return Decimal(f"{grosze}e-2")


def nearest(value: Exact, *, times: int = 1) -> int:
    """The whole number nearest to `value` × `times`; a half goes away from zero."""
    numerator, denominator = value.as_integer_ratio()
    magnitude = (2 * abs(numerator) * times + denominator) // (2 * denominator)
    return magnitude if numerator >= 0 else -magnitude


def rounded(amount: Exact) -> Decimal:
    """To the grosz, half up."""
    return from_grosze(nearest(amount, times=100))


def rounded_down(amount: Exact) -> Decimal:
    numerator, denominator = amount.as_integer_ratio()
    return from_grosze(numerator * 100 // denominator)


def product(*factors: Exact, over: int = 1) -> Fraction:
    """Reduced once, which is several times quicker than multiplying fractions."""
    numerator, denominator = 1, over
    for factor in factors:
        top, bottom = factor.as_integer_ratio()
        numerator, denominator = numerator * top, denominator * bottom
    return Fraction(numerator, denominator)


def percent_of(amount: Exact, percent: Exact) -> Fraction:
    return product(amount, percent, over=100)


def total(amounts: Iterable[Decimal]) -> Decimal:
    return sum(amounts, ZERO)


def split(amount: Decimal, weights: Mapping[str, Exact]) -> dict[str, Decimal]:
    """Shares that add up to `amount`: each rounded down, then the largest remainders get the grosze left.

    The lower key wins a tie. If all weights are zero they count as equal.
    """
    grosze = Fraction(amount) * 100
    if grosze < 0 or grosze.denominator != 1:
        raise ValueError(f"Only whole, non-negative grosze can be split, not {amount}.")
    if any(weight < 0 for weight in weights.values()):
        raise ValueError("A weight cannot be negative.")
    if not weights and amount:
        raise ValueError("There is nobody to split the amount between.")
    exact = {key: Fraction(weight) for key, weight in weights.items()}
    if not any(exact.values()):
        exact = dict.fromkeys(exact, Fraction(1))
    whole = sum(exact.values())
    parts = {key: divmod(grosze * weight, whole) for key, weight in exact.items()}
    left = int(grosze) - sum(share for share, _ in parts.values())
    topped_up = set(sorted(parts, key=lambda key: (-parts[key][1], key))[:left])
    return {key: from_grosze(share + (key in topped_up)) for key, (share, _) in parts.items()}


def within(amount: Decimal, limit: Decimal) -> Decimal:
    """As much of `amount` as lies between zero and `limit`, whichever their sign."""
    return sorted((ZERO, amount, limit))[1]
