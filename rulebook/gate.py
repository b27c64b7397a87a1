"""Whether cash or securities may leave. It is asked when a payment or release is prepared, approved and sent."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum

from rulebook.money import ZERO
from rulebook.position import CALLS, CLEARED, IN_DEFAULT, INCOME, REFUNDS, REPAYMENT, SET_ASIDE, Due, Holds, Position
from rulebook.valuation import PLN

RELEASE, HAND_BACK = "release", "hand_back"
"""Securities or EUR that a member withdraws, and those that go back on an exit or before a redemption."""


class Bar(StrEnum):
    DEFAULT = "default"
    REFUNDS_HELD = "refunds_held"
    INCOME_STOPPED = "income_stopped"
    NEEDED = "needed"
    LEAVER = "leaver"
    NOT_FREE = "not_free"
    OVERDUE = "overdue"
    UNPAID = "unpaid"
    UNCOVERED = "uncovered"
    """The contribution has less than the last run counted, and no call asks for it yet."""
    QUERIED = "queried"
    ACCOUNT = "account"
    UNCONFIRMED = "unconfirmed"


@dataclass(frozen=True)
class Outflow:
    kind: str
    """That of its obligation, or RELEASE or HAND_BACK."""
    asset: str
    quantity: Decimal
    """Above zero. It includes what the same payment takes from the same place for other obligations."""
    collecting: Mapping[int, Decimal] = field(default_factory=dict)
    """By obligation, what the same payment collects."""
    only_set_off: bool = False
    """The payment as a whole brings the member nothing."""
    registered: bool = True
    """Whether it goes to the account that is registered now."""


@dataclass(frozen=True)
class Stop:
    bar: Bar
    obligation: int | None = None
    """The one that must be paid first."""


def hold(holds: Holds, kind: str) -> Bar | None:
    """What keeps this kind of outflow back, whatever the member pays."""
    if holds.in_default:
        return Bar.DEFAULT
    if holds.refunds and kind in REFUNDS:
        return Bar.REFUNDS_HELD
    if (holds.income and kind in INCOME and not (kind == "coupon" and holds.coupons_go_on)) or (
        holds.surplus and kind in (RELEASE, "withdrawal")
    ):
        return Bar.INCOME_STOPPED
    if holds.assets and kind in (RELEASE, HAND_BACK):
        return Bar.NEEDED
    if holds.leaver and kind in (*SET_ASIDE, HAND_BACK):
        return Bar.LEAVER
    if holds.unconfirmed and kind in (*REFUNDS, RELEASE):
        return Bar.UNCONFIRMED
    return None


def _is_there(position: Position, outflow: Outflow) -> bool:
    kind, asset = outflow.kind, outflow.asset
    if kind in (*CLEARED, REPAYMENT, "swap"):
        return True
    if kind in SET_ASIDE:
        there = position.set_aside.get(asset, ZERO) + position.at_bank(SET_ASIDE, asset)
    elif kind == "withdrawal":
        there = position.held.get(asset, ZERO) + position.at_bank([kind], asset)
    else:
        there = position.within_reach.get(asset, ZERO)
    return outflow.quantity <= there


def _below_floor(position: Position, outflow: Outflow) -> bool:
    """What has been released is already out of reach, and is not taken off again."""
    if outflow.kind not in (*REFUNDS, RELEASE, HAND_BACK, "withdrawal") or not position.holds.floor:
        return False
    going = position.worth({} if outflow.kind == "withdrawal" else {outflow.asset: outflow.quantity})
    return position.worth(position.within_reach) - going < position.holds.floor


def _makes_short(due: Due, outflow: Outflow) -> bool:
    """A deposit is voluntary, and a first contribution only holds up a start.

    What replacement and additional contributions do to income is for each rulebook to say, not for the gate.
    """
    excused = ("deposit", "first", *(IN_DEFAULT if outflow.kind in INCOME else ()))
    return due.owed > 0 and due.kind not in excused and due.late > outflow.collecting.get(due.key, ZERO)


def _short(position: Position, outflow: Outflow) -> Stop | None:
    first = {RELEASE: set(CALLS) - {"additional"}, "swap": {"swap"}}.get(outflow.kind, set())
    first |= {REPAYMENT} if outflow.kind in (*REFUNDS, RELEASE, HAND_BACK) else set()
    for each in position.dues:
        if each.owed > 0 and each.kind in first:
            return Stop(Bar.UNPAID, each.key)
    for each in (*position.dues, *position.elsewhere):
        if _makes_short(each, outflow):
            return Stop(Bar.OVERDUE, each.key)
    overpaying = any(each.beyond for each in position.of_kinds(REFUNDS))
    if position.overdrawn.keys() - {PLN} or (outflow.kind in (RELEASE, *REFUNDS) and (position.gone or overpaying)):
        return Stop(Bar.UNCOVERED)
    return Stop(Bar.QUERIED) if position.queried else None


def stop(position: Position, outflow: Outflow) -> Stop | None:
    if bar := hold(position.holds, outflow.kind):
        return Stop(bar)
    if not _is_there(position, outflow):
        return Stop(Bar.NOT_FREE)
    if _below_floor(position, outflow):
        return Stop(Bar.NEEDED)
    if not outflow.only_set_off and (short := _short(position, outflow)):
        return short
    return None if outflow.registered else Stop(Bar.ACCOUNT)
