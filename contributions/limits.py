"""Gathers what the Board's limits are measured on, and refuses what would breach one."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from fractions import Fraction

from django.db.models import Q
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from backoffice.formats import Percent, fill
from collateral import balances
from collateral.market import market_on, through
from collateral.models import Account, Posting, Rate
from contributions.models import Instruction, Line, Placement, Run, Substitution
from contributions.position import instructed
from funds.wording import LABELS
from participants.models import Membership
from participants.roster import Roster
from rulebook import limits
from rulebook.calendar import ONE_DAY, at, day_of
from rulebook.coupons import months_on
from rulebook.limits import Placed, Use
from rulebook.money import ZERO, rounded, total
from rulebook.valuation import CASH, EUR, PLN, Market, value_holding

_Holdings = dict[str, balances.Holdings]
"""By paying code."""


def _required(roster: Roster, groups: Mapping[str, Sequence[Membership]]) -> dict[str, Decimal]:
    last = Run.objects.current().filter(fund=roster.fund).order_by("-date").values("pk")[:1]
    amounts = dict(Line.objects.filter(run__in=last).values_list("membership", "required"))
    return {payer: total(amounts.get(code.pk, ZERO) for code in group) for payer, group in groups.items()}


def _add(held: balances.Holdings, changes: Iterable[tuple[str, Decimal]]) -> balances.Holdings:
    held = dict(held)
    for asset, change in changes:
        held[asset] = held.get(asset, ZERO) + change
    return held


def _counting(roster: Roster, groups: Mapping[str, Sequence[Membership]]) -> _Holdings:
    held, leaving = balances.by_membership(fund=roster.fund), instructed.leaving(list(roster.memberships.values()))
    return {
        payer: _add(
            balances.combined(held, group),
            ((asset, -going) for asset, going in balances.combined(leaving, group).items()),
        )
        for payer, group in groups.items()
    }


def _contributions(holdings: _Holdings, required: Mapping[str, Decimal], market: Market) -> list[limits.Contribution]:
    """What has no price counts for nothing."""
    found = []
    for payer, held in holdings.items():
        values = {}
        for asset, quantity in held.items():
            with suppress(LookupError):
                values[asset] = value_holding(asset, quantity, market).value
        found.append(limits.Contribution(payer, required[payer], values))
    return found


def _issuers(market: Market) -> dict[str, str]:
    return {isin: priced.bond.issuer for isin, priced in market.bonds.items()}


def _on_holdings(roster: Roster, day: date) -> list[Use]:
    terms, groups = roster.timeline.terms(day), roster.covered(clock.today())
    holdings = _counting(roster, groups)
    market = market_on(clock.today(), {asset for held in holdings.values() for asset in held}, roster.timeline)
    return list(
        limits.of_holdings(terms, _contributions(holdings, _required(roster, groups), market), _issuers(market))
    )


class _Cash:
    """A fund's cash in PLN. Days to come are as they will be if placements return when they mature."""

    def __init__(self, roster: Roster, since: date) -> None:
        self._timeline, today = roster.timeline, clock.today()
        rate = through(Rate, today).values_list("value", flat=True).first()
        self._rates = {PLN: Fraction(1), EUR: Fraction(rate or 0)}
        first = since.replace(day=1)
        own = Placement.objects.filter(Q(returned=None) | Q(returned__gte=first), fund=roster.fund)
        self._placed = [self.placed(each) for each in own]
        # Placing and returning move cash between the two accounts, so their sum changes only with real flows.
        both = {"fund": roster.fund, "account__in": (Account.BANK, Account.PLACEMENT), "asset__in": CASH}
        self._opening = -sum(
            (
                Fraction(held) * self._rates[asset]
                for (asset,), held in balances.sums("asset", before=at(first), **both).items()
            ),
            Fraction(),
        )
        self._flows: dict[date, Fraction] = {}
        for time, asset, quantity in Posting.objects.filter(time__gte=at(first), **both).values_list(
            "time", "asset", "quantity"
        ):
            self._flows[day_of(time)] = (
                self._flows.get(day_of(time), Fraction()) - Fraction(quantity) * self._rates[asset]
            )

    def placed(self, placement: Placement) -> Placed:
        amount = Fraction(placement.amount.amount) * self._rates[placement.amount.currency.code]
        end = placement.returned or max(placement.maturity, clock.today() + ONE_DAY)
        return Placed(placement.counterparty, amount, placement.secured, placement.start, end)

    def uses(self, day: date, *further: Placed, terms_of: date | None = None) -> list[Use]:
        placed, first, on_account = [*self._placed, *further], day.replace(day=1), {}
        for dated in (first + ONE_DAY * count for count in range((months_on(first, 1) - first).days)):
            cash = self._opening + sum(flow for moved, flow in self._flows.items() if moved <= dated)
            on_account[dated] = cash - sum(each.amount for each in placed if each.start <= dated < each.end)
        return list(limits.of_cash(self._timeline.terms(terms_of or day), day, placed, on_account))


def uses(roster: Roster, terms_of: date | None = None) -> list[Use]:
    """Of what is held now, under today's limits or those of another day."""
    today = clock.today()
    terms = roster.timeline.terms(day := terms_of or today)
    return [
        *(_on_holdings(roster, day) if limits.any_set(terms, limits.ON_HOLDINGS) else ()),
        *(_Cash(roster, today).uses(today, terms_of=day) if limits.any_set(terms, limits.ON_CASH) else ()),
    ]


def name(use: Use) -> str:
    return (
        fill("{limit} ({subject})", limit=LABELS[use.limit], subject=use.subject)
        if use.subject
        else fill(LABELS[use.limit])
    )


def _refuse(use: Use | None, *, with_share: bool) -> None:
    """A share of the whole fund would tell a member about the others."""
    if use and with_share:
        cause = _("It would breach a limit. {limit}: {share}, where the Board allows {most}.")
        raise Refusal(cause, limit=name(use), share=Percent(rounded(use.percent)), most=Percent(use.limit_percent))
    if use:
        cause = _("It would breach a limit on the whole fund. {limit}: the Board allows {most}.")
        raise Refusal(cause, limit=name(use), most=Percent(use.limit_percent))


def _with_what_is_coming(holdings: _Holdings, groups: Mapping[str, Sequence[Membership]]) -> _Holdings:
    payers = {code.pk: payer for payer, group in groups.items() for code in group}
    coming = Instruction.objects.filter(membership__in=payers, state__in=Instruction.OPEN, quantity__gt=0)
    changes = list(coming.values_list("membership", "asset", "quantity"))
    replaced = Substitution.objects.filter(incoming__in=coming).values_list("incoming__membership", "asset", "quantity")
    changes += [(code, asset, -quantity) for code, asset, quantity in replaced]
    return {
        payer: _add(held, ((asset, change) for code, asset, change in changes if payers[code] == payer))
        for payer, held in holdings.items()
    }


def check_deposit(roster: Roster, payer: Membership, changes: Mapping[str, Decimal]) -> None:
    """With the deposits that are on their way, on the day when it is due."""
    today = clock.today()
    terms, groups = roster.timeline.terms(roster.timeline.calendar.shift(today, 1)), roster.covered(today)
    arriving = [asset for asset, quantity in changes.items() if quantity > 0 and asset != PLN]
    if not (arriving and limits.any_set(terms, limits.ON_HOLDINGS) and payer.code in groups):
        return
    before = _with_what_is_coming(_counting(roster, groups), groups)
    after = before | {payer.code: _add(before[payer.code], changes.items())}
    market, required = (
        market_on(today, {asset for held in after.values() for asset in held}, roster.timeline),
        _required(roster, groups),
    )
    try:
        for asset in arriving:
            value_holding(asset, changes[asset], market)
    except LookupError:
        raise Refusal(_("A price, haircut or rate is missing, so the Board's limits cannot be checked.")) from None
    old, new = (
        limits.of_holdings(
            terms, [each.after_refund() for each in _contributions(side, required, market)], _issuers(market)
        )
        for side in (before, after)
    )
    use = limits.newly_breached(old, new)
    _refuse(use, with_share=bool(use and use.code))


def check_placement(roster: Roster, new: Placement) -> None:
    """On its first day, on that of each later placement, and in each calendar month that it reaches."""
    if not limits.any_set(roster.timeline.terms(new.start), limits.ON_CASH):
        return
    cash, days = _Cash(roster, new.start), {new.start}
    while (month := months_on(max(days).replace(day=1), 1)) < new.maturity and len(days) <= 12:
        days.add(month)
    later = Placement.objects.filter(fund=roster.fund, start__range=(new.start, new.maturity))
    for day in sorted({*days, *later.values_list("start", flat=True)}):
        _refuse(limits.newly_breached(cash.uses(day), cash.uses(day, cash.placed(new))), with_share=True)
