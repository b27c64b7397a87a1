"""Each contribution's holdings and history at a run's cut-off. Asked again later, each answer stays the same."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date, datetime

from django.db.models import F, Q, Sum

from backoffice import clock
from collateral import balances
from contributions.models import Instruction, Obligation, Run, Suspension, Takeover
from contributions.position.instructed import withdrawn
from contributions.runs import after_default
from contributions.runs.supposed import Supposed
from funds.models import Fund
from participants.models import Membership
from participants.roster import Roster
from rulebook.adjustment import Previous
from rulebook.calendar import ONE_DAY, at
from rulebook.money import ZERO, total
from rulebook.run import READING, Line, Position
from rulebook.valuation import PLN


def _history(group: Sequence[Membership], earlier: Sequence[Line], active: set[str]) -> Position:
    """Merged contributions bring their updated amounts and unsettled adjustments. One that splits is updated afresh."""
    if not earlier:
        carried = [
            each.updated_amount.amount for each in group if each.updated_amount is not None and each.code in active
        ]
        return Position(updated=total(carried) if carried else None)
    split = any(code in active - {each.code for each in group} for line in earlier for code in line.codes)
    remembered = [line.remembered() for line in earlier]
    return Position(
        updated=None if split else total(line.requirement.updated for line in earlier),
        updated_on=max(filter(None, (line.requirement.updated_on for line in earlier)), default=None),
        previous=Previous(
            total(each.adjustment for each in remembered),
            total(each.pln_cash for each in remembered),
            total(each.securities_at_last_adjustment for each in remembered),
        ),
    )


def _suspension(
    position: Position, earlier: Sequence[Line], *, suspended: bool, month_end: bool, reading: int
) -> Position:
    """A suspension freezes the last requirement. The return is remembered until a month-end."""
    if not earlier:
        return replace(position, frozen=position.updated, suspended=True) if suspended else position
    frozen, returned = earlier[0].position.frozen, earlier[0].position.returned
    if frozen is None and (suspended or earlier[0].position.suspended):
        frozen = total(line.requirement.base for line in earlier)
    if suspended:
        return replace(position, frozen=frozen)
    if month_end or (returned := returned if frozen is None else frozen) is None:
        return position
    return replace(position, returned=returned if reading == 1 else ZERO)


def _taken_over(position: Position, group: Sequence[Membership], takeovers: Sequence[Takeover]) -> Position:
    """A newcomer brings its amount as its membership's, and a whole member merges; the rest moves here."""
    own, updated = {each.pk for each in group}, position.updated
    for each in takeovers:
        if each.newcomer and each.acquirer_id in own:
            position = replace(position, taken_over=True)
        if each.portfolios and updated is not None:
            gains = each.acquirer_id in own and not each.newcomer
            updated = max(ZERO, updated + each.amount.amount * (gains - (each.source_id in own)))
    return replace(position, updated=updated)


def known_until(roster: Roster, day: date) -> datetime:
    """A run knows of what is decided on its day until it is first published."""
    published = Run.objects.filter(fund=roster.fund, date=day, version=1).values_list("published", flat=True).first()
    return min(published or clock.now(), at(day + ONE_DAY))


def _instructed(funds: Sequence[Fund], cutoff: datetime, known: datetime) -> dict[int, balances.Holdings]:
    still_held = Q(closed=None) | Q(state=Instruction.State.DONE, closed__gte=cutoff) | Q(closed__gt=known)
    return withdrawn(Instruction.objects.filter(still_held, membership__fund__in=funds, received__lte=known))


def _reopened(fund: Fund, day: date, cutoff: datetime, left_out: set[int]) -> set[int]:
    """The memberships with a shortfall or an excess at the cut-off, which a tolerance must not swallow."""
    published = Run.objects.filter(fund=fund, date=day, version=1).values_list("published", flat=True).first()
    standing = Q(closed=None) | Q(closed__gte=published) if published else Q(closed=None)
    found = Obligation.objects.filter(standing, membership__fund=fund, cause__time__lt=cutoff).exclude(pk__in=left_out)
    paid = Sum("settlements__amount", filter=Q(settlements__entry__time__lt=cutoff), default=ZERO)
    return set(found.annotate(settled=paid).exclude(settled=F("amount")).values_list("membership", flat=True))


def counting_assets(rosters: Sequence[Roster], day: date, cutoff: datetime) -> dict[Roster, set[str]]:
    """What each fund's unpublished run will need market data for."""
    funds = [roster.fund for roster in rosters]
    holdings = balances.by_membership(before=cutoff, fund__in=funds)
    instructed = _instructed(funds, cutoff, min(clock.now(), at(day + ONE_DAY)))
    return {
        roster: assets_of(
            Position(balances.combined(holdings, group), balances.combined(instructed, group))
            for group in roster.covered(day).values()
        )
        for roster in rosters
    }


def assets_of(positions: Iterable[Position]) -> set[str]:
    return {asset for each in positions for asset, quantity in each.counting().items() if quantity}


def at_cutoff(
    roster: Roster,
    day: date,
    cutoff: datetime,
    previous: Sequence[Line],
    reading: int = READING,
    basis_begins: bool = True,
    supposed: Supposed | None = None,
) -> dict[str, Position]:
    fund, timeline, known = roster.fund, roster.timeline, known_until(roster, day)
    supposed = supposed or Supposed()
    holdings = supposed.added_to(balances.by_membership(before=cutoff, fund=fund))
    reserves = balances.by_membership(*balances.RESERVE_ACCOUNTS, before=cutoff, fund=fund)
    instructed, takeovers = (
        _instructed([fund], cutoff, known),
        list(Takeover.objects.filter(source__fund=fund, day=day)),
    )
    running = Suspension.unfinished(day).filter(fund=fund, start__lte=day)
    suspended = set(running.values_list("member", flat=True))
    lines, active = (
        {line.code: line for line in previous},
        {code.code for code in roster.codes(day) if code.takes_part(day)},
    )
    freezes, month_end, found = timeline.book(day).freezes_on_suspension, timeline.calendar.is_month_end(day), {}
    tolerates = timeline.book(day).tolerance_percent is not None
    reopened = _reopened(fund, day, cutoff, supposed.paid) if tolerates and not supposed.last_run else set()
    for payer, group in roster.covered(day).items():
        earlier = sorted(
            (lines[each.code] for each in group if each.code in lines), key=lambda line: line.code != payer
        )
        position = _taken_over(_history(group, earlier, active), group, takeovers)
        if reopened & {each.pk for each in group}:
            position = replace(position, previous=replace(position.previous, reopened=True))
        if freezes:
            position = _suspension(
                position,
                earlier,
                suspended=roster.memberships[payer].member_id in suspended,
                month_end=month_end,
                reading=reading,
            )
        found[payer] = replace(
            position,
            holdings=balances.combined(holdings, group),
            instructed=balances.combined(instructed, group),
            reserve=balances.combined(reserves, group).get(PLN, ZERO),
        )
    return after_default.apply(found, roster, day, cutoff, basis_begins, supposed)
