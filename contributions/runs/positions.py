"""Each contribution's holdings and history at a run's cut-off."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from collateral import balances
from participants.models import Membership
from participants.roster import Roster
from rulebook import run as rules
from rulebook.adjustment import Previous
from rulebook.money import ZERO, total
from rulebook.valuation import PLN


def _history(group: Sequence[Membership], earlier: Sequence[rules.Line], active: set[str]) -> dict[str, Any]:
    """Merged contributions bring their updated amounts and unsettled adjustments. One that splits is updated afresh."""
    if not earlier:
        carried = [
            each.updated_amount.amount for each in group if each.updated_amount is not None and each.code in active
        ]
        return {"updated": total(carried) if carried else None}
    split = any(code in active - {each.code for each in group} for line in earlier for code in line.codes)
    remembered = [line.remembered() for line in earlier]
    return {
        "updated": None if split else total(line.requirement.updated for line in earlier),
        "updated_on": max(
            (line.requirement.updated_on for line in earlier if line.requirement.updated_on), default=None
        ),
        "previous": Previous(
            total(each.adjustment for each in remembered),
            total(each.pln_cash for each in remembered),
            total(each.securities_at_last_adjustment for each in remembered),
        ),
    }


def at_cutoff(roster: Roster, day: date, cutoff: datetime, previous: Sequence[rules.Line]) -> dict[str, rules.Position]:
    holdings = balances.by_membership(before=cutoff, fund=roster.fund)
    reserves = balances.by_membership(*balances.RESERVE_ACCOUNTS, before=cutoff, fund=roster.fund)
    lines = {line.code: line for line in previous}
    active = {code.code for code in roster.codes(day) if code.takes_part(day)}
    return {
        payer: rules.Position(
            holdings=balances.combined(holdings, group),
            reserve=balances.combined(reserves, group).get(PLN, ZERO),
            **_history(group, [lines[each.code] for each in group if each.code in lines], active),
        )
        for payer, group in roster.covered(day).items()
    }
