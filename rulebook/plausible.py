"""What looks like a slip of the hand or a faulty feed. None of it is forbidden, but a person must confirm it."""

from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal

from rulebook.money import ZERO

_TIMES = 10
"""A lost decimal mark makes an amount a hundred times too large, and a lost or doubled digit ten times."""
_AHEAD = timedelta(days=183)
_LARGEST_COUPON = Decimal("0.2")
_LARGEST_YIELD = Decimal("0.25")
_SMALLEST_ODD_CALL = Decimal(500_000)


def too_large(amount: Decimal, usual: Iterable[Decimal]) -> bool:
    """Ten times the largest of its kind, where there is one."""
    largest = max(map(abs, usual), default=ZERO)
    return largest > 0 and abs(amount) >= _TIMES * largest


def too_far(day: date, today: date) -> bool:
    """More than half a year ahead, which a mistyped year always is."""
    return day - today > _AHEAD


def odd_coupon(per_bond: Decimal, nominal: Decimal, earlier: Iterable[Decimal]) -> bool:
    return per_bond > nominal * _LARGEST_COUPON or too_large(per_bond, earlier)


def odd_redemption(per_bond: Decimal, nominal: Decimal) -> bool:
    """It may include the last coupon, and years of indexation."""
    return not nominal / 2 <= per_bond <= nominal * 2


def yearly_yield(amount: Decimal, balance_days: Decimal) -> Decimal:
    return amount * 365 / balance_days


def odd_yield(rate: Decimal, earlier: Iterable[Decimal]) -> bool:
    return rate > _LARGEST_YIELD or too_large(rate, earlier)


def odd_adjustment(amount: Decimal, recent: Iterable[Decimal], required: Decimal) -> bool:
    """Over three times the contribution's largest recent call or refund, and over half of what it had to hold."""
    return abs(amount) > max(3 * max(map(abs, recent), default=ZERO), required / 2, _SMALLEST_ODD_CALL)


def odd_loss(loss: Decimal, fund_size: Decimal) -> bool:
    """Over twice the fund, which is more than it and the additional contributions can bear."""
    return loss > 2 * fund_size


def odd_proceeds(proceeds: Decimal, cost: Decimal) -> bool:
    """More than a quarter off the last market value, which is beyond any haircut."""
    return cost > 0 and abs(proceeds - cost) > cost / 4


def odd_deadline(day: date, today: date) -> bool:
    """Calls in a default are due within days, so a month ahead suggests a mistyped month."""
    return day - today >= timedelta(days=28)


def odd_swap_time(minutes: int) -> bool:
    """Over a working day, for which nothing can be sold."""
    return minutes > 8 * 60


def long_ago(day: date, today: date) -> bool:
    """A default is recorded at once, so over a week ago suggests a mistyped date."""
    return today - day > timedelta(days=7)
