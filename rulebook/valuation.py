"""What a contribution's assets are worth, and how much of that counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal, localcontext
from fractions import Fraction

from rulebook.calendar import Calendar
from rulebook.coupons import Coupons, Period
from rulebook.money import ZERO, percent_of, product, rounded, rounded_down, split, total
from rulebook.parameters import Terms

PLN, EUR = "PLN", "EUR"
CASH = (PLN, EUR)
NO_RATE, NO_RATIO = "coupons", "index-ratios"
"""What a bond may lack on a day, named by the kind of file that gives it."""
EU_STATES = frozenset("AT BE BG CY CZ DE DK EE ES FI FR GR HR HU IE IT LT LU LV MT NL PL PT RO SE SI SK".split())


@dataclass(frozen=True)
class Quote:
    value: Decimal
    day: date


@dataclass(frozen=True)
class Bond:
    isin: str
    name: str
    issuer: str
    currency: str
    nominal: Decimal
    maturity: date
    record_date: date | None = None
    accepted_from: date | None = None
    accepted_to: date | None = None

    def stops_counting(self, calendar: Calendar) -> date:
        return calendar.shift(self.record_date or self.maturity, -2)

    @property
    def eligible(self) -> bool:
        """A Polish Treasury security, or another EU state's bond in EUR."""
        return self.issuer == "PL" or (self.issuer in EU_STATES and self.currency == EUR)


def exclusion(bond: Bond, day: date, terms: Terms, calendar: Calendar) -> str:
    """Why a bond is worth zero on `day`: "redemption", "not_accepted", or "" if it counts."""
    if day >= bond.stops_counting(calendar):
        return "redemption"
    accepted = terms.get("accepted_security", bond.isin)
    if accepted is None:
        issuers = terms.get("accepted_issuers")
        accepted = (
            (bond.accepted_from or date.min) <= day <= (bond.accepted_to or date.max)
            and (issuers is None or bond.issuer in issuers)
            and (bond.maturity - day).days >= (terms.get("min_days_to_maturity") or 0)
        )
    return "" if accepted and bond.eligible else "not_accepted"


@dataclass(frozen=True)
class Priced:
    """A bond with the market data of the day. Quotes may be missing where it is worth zero anyway."""

    bond: Bond
    exclusion: str
    price: Quote | None
    accrued_interest: Decimal
    haircut: Quote | None
    period: Period | None = None
    """The coupon period from which the interest was worked out, unless it was given with the price."""
    ratio: Quote | None = None
    """For an inflation-linked bond. The nominal of `bond` has been multiplied by it."""
    scheduled: bool = False
    """The haircut comes from a schedule."""
    lacks: tuple[str, ...] = ()
    interest_unknown: bool = False
    """Neither its price nor its terms give the interest, so it counts as zero."""


def indexed(nominal: Decimal, ratio: Quote | None) -> Decimal:
    with localcontext(prec=60):
        return nominal * ratio.value if ratio else nominal


def with_interest(
    bond: Bond,
    day: date,
    price: Quote | None,
    given: Decimal | None,
    coupons: Coupons,
    ratio: Quote | None,
    *,
    linked: bool,
) -> Priced:
    """Interest that is `given` with the price comes first. Otherwise it is for `day`, however old the price."""
    bond, lacks = replace(bond, nominal=indexed(bond.nominal, ratio)), (NO_RATIO,) if linked and not ratio else ()
    if given is not None:
        return Priced(bond, "", price, given, None, ratio=ratio, lacks=lacks)
    if period := coupons.period_on(day):
        return Priced(bond, "", price, period.accrued(bond.nominal, day), None, period, ratio, lacks=lacks)
    no_rate = (NO_RATE,) if coupons.floating and day < bond.maturity else ()
    return Priced(
        bond, "", price, ZERO, None, ratio=ratio, lacks=(*lacks, *no_rate), interest_unknown=not coupons.known
    )


@dataclass(frozen=True)
class Market:
    bonds: Mapping[str, Priced] = field(default_factory=dict)
    eur_rate: Quote | None = None
    eur_haircut: Quote | None = None


@dataclass(frozen=True)
class Holding:
    asset: str
    quantity: Decimal
    market_value: Decimal | None
    value: Decimal
    """After the haircut, before the caps."""
    name: str = ""
    price: Quote | None = None
    accrued_interest: Decimal = ZERO
    nominal: Decimal = Decimal(1)
    currency: str = PLN
    rate: Quote | None = None
    haircut: Quote | None = None
    exclusion: str = ""


def _after_haircut(market_value: Fraction | None, haircut: Quote | None, asset: str) -> Decimal:
    if haircut is not None and haircut.value == 100:
        return ZERO
    if market_value is None or haircut is None:
        raise LookupError(f"Market data for {asset} is missing.")
    return rounded(percent_of(market_value, 100 - haircut.value))


def market_value(asset: str, quantity: Decimal, market: Market) -> Fraction | None:
    """In PLN, before the haircut. None where a price or rate is missing."""
    one, currency = Fraction(1), asset
    if asset not in CASH:
        priced = market.bonds[asset]
        if priced.price is None or priced.lacks:
            return None
        one = percent_of(priced.bond.nominal, priced.price.value) + Fraction(priced.accrued_interest)
        currency = priced.bond.currency
    if currency == PLN:
        return product(quantity, one)
    return product(quantity, one, market.eur_rate.value) if market.eur_rate else None


def value_holding(asset: str, quantity: Decimal, market: Market) -> Holding:
    if asset == PLN:
        return Holding(PLN, quantity, quantity, quantity)
    rate, exact = market.eur_rate, market_value(asset, quantity, market)
    if asset == EUR:
        value = _after_haircut(exact, market.eur_haircut, EUR)
        shown = None if exact is None else rounded(exact)
        return Holding(EUR, quantity, shown, value, currency=EUR, rate=rate, haircut=market.eur_haircut)
    priced = market.bonds[asset]
    bond = priced.bond
    if bond.currency == PLN:
        rate = None
    return Holding(
        asset=asset,
        quantity=quantity,
        market_value=None if exact is None else rounded(exact),
        value=ZERO if priced.exclusion else _after_haircut(exact, priced.haircut, asset),
        name=bond.name,
        price=priced.price,
        accrued_interest=priced.accrued_interest,
        nominal=bond.nominal,
        currency=bond.currency,
        rate=rate,
        haircut=priced.haircut,
        exclusion=priced.exclusion,
    )


def euros_worth(value: Decimal, market: Market) -> Decimal:
    """The fewest euros that are worth `value` after their haircut. Zero if no number of them is."""
    rate, haircut = market.eur_rate, market.eur_haircut
    one = percent_of(rate.value, 100 - haircut.value) if rate and haircut else 0
    return -rounded_down(-Fraction(value) / one) if one else ZERO


@dataclass(frozen=True)
class Collateral:
    holdings: tuple[Holding, ...]
    securities_value: Decimal
    securities_cap: Decimal
    securities_counted: Decimal
    eur_value: Decimal
    eur_cap: Decimal
    eur_counted: Decimal
    pln_cash: Decimal

    @property
    def paid_in(self) -> Decimal:
        return self.securities_counted + self.eur_counted + self.pln_cash

    @property
    def value(self) -> Decimal:
        """Everything held, after haircuts and before the caps."""
        return self.securities_value + self.eur_value + self.pln_cash

    def counted(self) -> dict[str, Decimal]:
        """What each asset counts for; capped securities share the cap by value."""
        bonds = {each.asset: each.value for each in self.holdings if each.asset not in CASH}
        owed = {asset: value for asset, value in bonds.items() if value < 0}  # Overdrawn, and taken off in full.
        shares = split(self.securities_counted - total(owed.values()), bonds | dict.fromkeys(owed, ZERO))
        return shares | owed | {EUR: self.eur_counted, PLN: self.pln_cash}


def count(
    quantities: Mapping[str, Decimal],
    market: Market,
    *,
    required: Decimal,
    securities_cap_percent: Decimal,
    eur_cap_percent: Decimal,
    cash_only: Decimal = ZERO,
) -> Collateral:
    """Securities count first, then EUR. `cash_only` is the part of `required` that securities cannot cover."""
    assets = sorted((asset for asset in quantities if quantities[asset]), key=lambda asset: (asset in CASH, asset))
    holdings = tuple(value_holding(asset, quantities[asset], market) for asset in assets)
    securities = total(each.value for each in holdings if each.asset not in CASH)
    euros = total(each.value for each in holdings if each.asset == EUR)
    securities_cap = rounded_down(percent_of(required - cash_only, securities_cap_percent))
    eur_cap = rounded_down(percent_of(required, eur_cap_percent))
    securities_counted = min(securities, securities_cap)
    return Collateral(
        holdings=holdings,
        securities_value=securities,
        securities_cap=securities_cap,
        securities_counted=securities_counted,
        eur_value=euros,
        eur_cap=eur_cap,
        eur_counted=min(euros, eur_cap, required - securities_counted),
        pln_cash=rounded(quantities.get(PLN, ZERO)),
    )
