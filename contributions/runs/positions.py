"""Each contribution's holdings and history at a run's cut-off."""

from collections.abc import Sequence
from datetime import date, datetime

from collateral import balances
from participants.models import Membership
from participants.roster import Roster
from rulebook import run as rules
from rulebook.adjustment import Previous
from rulebook.money import ZERO, total
from rulebook.valuation import PLN


def _history(group: Sequence[Membership], day: date, earlier: Sequence[rules.Line]) -> dict[str, object]:
    """Contributions that have merged bring their updated amounts and unsettled adjustments with them."""
    if not earlier:
        carried = [
            each.updated_amount.amount for each in group if each.updated_amount is not None and each.start_date <= day
        ]
        return {"updated": total(carried) if carried else None}
    remembered = [line.remembered() for line in earlier]
    return {
        "updated": total(line.requirement.updated for line in earlier),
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
    return {
        payer: rules.Position(
            holdings=balances.combined(holdings, group),
            reserve=balances.combined(reserves, group).get(PLN, ZERO),
            **_history(group, day, [lines[each.code] for each in group if each.code in lines]),  # type: ignore[arg-type]
        )
        for payer, group in roster.covered(day).items()
    }
