"""What cash pays, what is overdue, and what is still owed once the bank has moved cash that a run did not see.

Amounts are signed: positive is paid by the member. Obligations and entries are known by their numbers.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import TypeVar

from rulebook.money import ZERO, total, within

_Key = TypeVar("_Key")

Arrears = tuple[tuple[datetime, Decimal], ...]
"""Unsigned sums, each with the deadline that it missed, the oldest first."""


def spread(amount: Decimal, waiting: Mapping[_Key, Decimal]) -> dict[_Key, Decimal]:
    """Pays in order those that wait for money in its direction, as far as it goes."""
    shares = {}
    for key, left in waiting.items():
        if share := within(amount, left):
            shares[key] = share
            amount -= share
    return shares


def share_net(amount: Decimal, parts: Mapping[_Key, Decimal]) -> dict[_Key, Decimal]:
    """Parts of a net that go the other way are set off in full, and so help to pay the rest."""
    set_off = {key: left for key, left in parts.items() if left * amount < 0}
    return set_off | spread(amount - total(set_off.values()), parts)


def arrears(sums: Iterable[tuple[datetime, Decimal]]) -> Arrears:
    by_deadline: dict[datetime, Decimal] = {}
    for deadline, amount in sorted(sums):
        by_deadline[deadline] = by_deadline.get(deadline, ZERO) + amount
    return tuple((deadline, amount) for deadline, amount in by_deadline.items() if amount)


def oldest(late: Arrears, limit: Decimal) -> Arrears:
    """What a superseding call inherits: it stays overdue from the first missed deadline, up to the smaller amount."""
    return tuple(spread(limit, dict(late)).items())


def overdue(amount: Decimal, paid: Decimal, due: datetime, inherited: Arrears, now: datetime) -> Arrears:
    """What has been paid covers the oldest part first."""
    own = abs(amount) - total(part for _since, part in inherited) if now > due else ZERO
    late = dict(arrears([*inherited, (due, own)]))
    covered = spread(abs(paid), late)
    return arrears((since, part - covered.get(since, ZERO)) for since, part in late.items())


@dataclass(frozen=True)
class Cash:
    """PLN that an entry moved into a contribution or out of it, less any that was later returned or reversed."""

    entry: int
    asked: Decimal
    """What paid a call or refund of any run, or came of a payment in a batch."""
    unasked: Decimal
    used: Decimal = ZERO
    """What already counts towards the obligations that stand."""
    undoes: bool = False
    """It takes back cash that the run had counted, and so pays nothing."""


def still_owed(adjustment: Decimal, unseen: Sequence[Cash]) -> Decimal:
    """A run's adjustment, after the cash that the run did not see.

    Cash that was asked for counts in full, so too much is owed back at once, whichever way it went. Other cash pays
    what is owed. Beyond that, what left is owed too, and what came in waits for the next run.
    """
    owed, spare = adjustment - total(each.asked for each in unseen), ZERO
    for each in unseen:
        paying = ZERO if each.undoes else within(each.unasked, owed)
        owed, spare = owed - paying, spare + each.unasked - paying
    return owed - min(spare, max(owed, ZERO))


def within_holding(owed: Decimal, held: Decimal, called_otherwise: Decimal) -> Decimal:
    """No more is owed back than is held. An overdraft is owed in any case, as far as no other call asks for it."""
    return max(owed, min(ZERO, -held), -held - called_otherwise)


@dataclass(frozen=True)
class Squaring:
    """What makes a contribution's open adjustments add up to what it owes."""

    counted: tuple[tuple[int, int, Decimal], ...]
    """Entry, obligation and amount: cash that came under another reference, or none, and pays this one."""
    lapsed: tuple[int, ...]
    """Obligations that no longer hold."""
    new: Decimal
    """What is owed beyond those that do."""


def square(owed: Decimal, outstanding: Mapping[int, Decimal], unseen: Sequence[Cash]) -> Squaring:
    """`outstanding` has the oldest obligation first."""
    left, counted = dict(outstanding), []
    for each in unseen:
        moved = each.asked + each.unasked
        unused = ZERO if each.undoes else within(moved - each.used, moved)
        for key, share in spread(within(unused, total(left.values()) - owed), left).items():
            counted.append((each.entry, key, share))
            left[key] -= share
    lapsed = []
    for key, amount in left.items():
        if within(amount, owed) == amount:
            owed -= amount
        else:
            lapsed.append(key)
    return Squaring(tuple(counted), tuple(lapsed), owed)
