"""The PLN that has moved since a run, or was booked after it."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal

from django.db.models import Q

from collateral.models import Account, Event, Posting
from contributions.models import Execution, Obligation, Run, Settlement
from participants.roster import Roster
from rulebook import position
from rulebook.calendar import at
from rulebook.money import ZERO
from rulebook.settlement import Cash
from rulebook.valuation import PLN

NOT_PAYMENTS = (Event.USE, Event.SALE, Event.SWAP, Event.CORRECTION, Event.TAKEOVER, Event.EXIT)
"""These change a contribution's cash, but neither pay a call nor make a refund."""


@dataclass
class _Moved:
    """One entry's part in one contribution."""

    time: datetime
    reverses: int | None
    unsettles: bool = False
    cash: Decimal = ZERO
    adjustments: Decimal = ZERO
    deposits: Decimal = ZERO
    others: Decimal = ZERO
    used: Decimal = ZERO


@dataclass
class Unseen:
    cash: dict[int, Cash] = field(default_factory=dict)
    """By entry, in the order in which it moved."""
    later: Decimal = ZERO
    """What is left to later runs."""


def _read(run: Run, payers: Mapping[int, int], standing: Collection[int]) -> dict[tuple[int, int], _Moved]:
    postings = Posting.objects.filter(fund=run.fund_id, account=Account.CONTRIBUTION, asset=PLN)
    unseen = postings.filter(Q(time__gte=run.cutoff) | Q(entry_id__gt=run.last_entry))
    fields = ("entry", "entry__reverses", "time", "membership", "quantity")
    found: dict[tuple[int, int], _Moved] = {}
    for entry, reverses, time, membership, quantity in unseen.exclude(entry__event__in=NOT_PAYMENTS).values_list(
        *fields
    ):
        found.setdefault((payers[membership], entry), _Moved(time, reverses)).cash += quantity
    settled = Settlement.objects.filter(entry__in={entry for _payer, entry in found}, amount_currency=PLN)
    for entry, membership, key, kind, owed, amount, counted in settled.values_list(
        "entry", "obligation__membership", "obligation", "obligation__kind", "obligation__amount", "amount", "counted"
    ):
        if (moved := found.get((payers.get(membership, 0), entry))) is None:
            continue
        moved.unsettles |= owed * amount < 0 and not counted
        if kind in position.ADJUSTMENTS:
            moved.used += amount if key in standing else ZERO
            moved.adjustments += ZERO if counted else amount
        elif kind in position.CALLS:
            moved.others += amount
        elif kind == Obligation.Kind.DEPOSIT and not counted:
            moved.deposits += amount
    return found


def since(run: Run, roster: Roster, payers: Mapping[int, int], standing: Collection[int]) -> dict[int, Unseen]:
    """By paying membership. `payers` gives that of each membership.

    A return or reversal is taken together with what it undoes. When history is run after it was loaded, what moved
    from the next run's cut-off on is left to later runs.
    """
    found = _read(run, payers, standing)
    executed = set(
        Execution.objects.filter(entry__in={entry for _payer, entry in found}).values_list("entry", flat=True)
    )
    next_day = roster.timeline.calendar.shift(run.date, 1)
    horizon = at(next_day, roster.timeline.terms(next_day).get("securities_cutoff"))
    unseen: dict[int, Unseen] = defaultdict(Unseen)
    for (payer, entry), moved in sorted(found.items(), key=lambda pair: (pair[1].time, pair[0])):
        asked = moved.cash - moved.others - moved.deposits if entry in executed else moved.adjustments
        first = entry
        while (earlier := found[payer, first].reverses) and (payer, earlier) in found:
            first = earlier
        undoes = found[payer, first].reverses is not None or found[payer, first].unsettles
        if first <= run.last_entry and found[payer, first].time >= horizon and not (asked or undoes):
            unseen[payer].later += moved.cash
            continue
        so_far = unseen[payer].cash.get(first, Cash(first, ZERO, ZERO))
        unasked = moved.cash - moved.others - asked
        unseen[payer].cash[first] = Cash(
            first, so_far.asked + asked, so_far.unasked + unasked, so_far.used + moved.used, undoes
        )
    return unseen
