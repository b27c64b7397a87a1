"""The Board's concentration limits. They never change a run's figures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook.money import ZERO, total
from rulebook.parameters import Terms
from rulebook.valuation import CASH, EUR, PLN

ISIN_IN_CONTRIBUTION, ISSUER_IN_CONTRIBUTION = "contribution_isin_limit_percent", "contribution_issuer_limit_percent"
ISIN, ISSUER = "fund_isin_limit_percent", "fund_issuer_limit_percent"
SECURITIES, EUROS = "fund_securities_limit_percent", "fund_eur_limit_percent"
BANK, UNSECURED = "bank_limit_percent", "unsecured_limit_percent"
ON_HOLDINGS = (ISIN_IN_CONTRIBUTION, ISSUER_IN_CONTRIBUTION, ISIN, ISSUER, SECURITIES, EUROS)
ON_CASH = (BANK, UNSECURED)
_NEAR = Fraction(9, 10)
OWN_CENTRAL_BANK = ("Narodowy Bank Polski", "NBP")


@dataclass(frozen=True)
class Use:
    """How much of one limit is taken."""

    limit: str
    subject: str
    """The ISIN, issuer or bank, if the limit has one."""
    code: str
    """The contribution, if the limit is on one."""
    amount: Fraction
    base: Fraction
    limit_percent: Decimal

    @property
    def key(self) -> tuple[str, str, str]:
        return self.limit, self.subject, self.code

    @property
    def percent(self) -> Fraction:
        return 100 * self.amount / self.base

    @property
    def breached(self) -> bool:
        return self.percent > self.limit_percent

    @property
    def near(self) -> bool:
        return self.percent >= Fraction(self.limit_percent) * _NEAR


def any_set(terms: Terms, limits: Sequence[str] = (*ON_HOLDINGS, *ON_CASH)) -> bool:
    return any(key.partition(":")[0] in limits for key in terms.settings)


def _uses(terms: Terms, limit: str, amounts: Mapping[str, Fraction], base: Fraction, code: str = "") -> Iterator[Use]:
    for subject, amount in sorted(amounts.items()):
        if amount > 0 and base > 0 and (percent := terms.get(limit, subject)) is not None:
            yield Use(limit, subject, code, amount, base, percent)


@dataclass(frozen=True)
class Contribution:
    code: str
    required: Decimal
    values: Mapping[str, Decimal]
    """Of each holding after its haircut, PLN included."""

    def scaled(self) -> dict[str, Fraction]:
        """Down pro rata, where together they exceed the required amount."""
        held = {asset: Fraction(value) for asset, value in self.values.items() if value > 0}
        together = sum(held.values())
        factor = Fraction(self.required) / together if together > self.required else 1
        return {asset: value * factor for asset, value in held.items()}

    def after_refund(self) -> "Contribution":
        """Without the PLN that the next run would pay back, and that would only hide a concentration until then."""
        others = total(value for asset, value in self.values.items() if asset != PLN)
        cash = min(self.values.get(PLN, ZERO), max(self.required - others, ZERO))
        return replace(self, values={**self.values, PLN: cash})


def _by_issuer(bonds: Mapping[str, Fraction], issuers: Mapping[str, str]) -> dict[str, Fraction]:
    found: dict[str, Fraction] = defaultdict(Fraction)
    for isin, value in bonds.items():
        found[issuers[isin]] += value
    return found


def of_holdings(terms: Terms, contributions: Sequence[Contribution], issuers: Mapping[str, str]) -> Iterator[Use]:
    fund: dict[str, Fraction] = defaultdict(Fraction)
    for contribution in contributions:
        held, base = contribution.scaled(), Fraction(contribution.required)
        bonds = {asset: value for asset, value in held.items() if asset not in CASH}
        yield from _uses(terms, ISIN_IN_CONTRIBUTION, bonds, base, contribution.code)
        yield from _uses(terms, ISSUER_IN_CONTRIBUTION, _by_issuer(bonds, issuers), base, contribution.code)
        for asset, value in held.items():
            fund[asset] += value
    bonds = {asset: value for asset, value in fund.items() if asset not in CASH}
    base = Fraction(total(contribution.required for contribution in contributions))
    yield from _uses(terms, ISIN, bonds, base)
    yield from _uses(terms, ISSUER, _by_issuer(bonds, issuers), base)
    yield from _uses(terms, SECURITIES, {"": sum(bonds.values(), Fraction())}, base)
    yield from _uses(terms, EUROS, {"": fund[EUR]}, base)


@dataclass(frozen=True)
class Placed:
    bank: str
    amount: Fraction
    """In PLN."""
    secured: bool
    start: date
    end: date
    """The first day on which it is back."""


def spelling(name: str, listed: Iterable[str]) -> str | None:
    """The listed name that this one is, whatever its case and spacing."""
    return next((each for each in listed if each.casefold().split() == name.casefold().split()), None)


def is_central(bank: str, terms: Terms) -> bool:
    return spelling(bank, (*OWN_CENTRAL_BANK, *(terms.get("central_banks") or ()))) is not None


def of_cash(terms: Terms, day: date, placed: Sequence[Placed], on_account: Mapping[date, Fraction]) -> Iterator[Use]:
    """`on_account` is the fund's balance at its own bank on every day of the calendar month of `day`."""
    commercial = [each for each in placed if not is_central(each.bank, terms)]
    by_bank: dict[str, Fraction] = defaultdict(Fraction)
    for each in commercial:
        if each.start <= day < each.end:
            by_bank[spelling(each.bank, by_bank) or each.bank] += each.amount
    cash = on_account[day] + sum(each.amount for each in placed if each.start <= day < each.end)
    yield from _uses(terms, BANK, by_bank, cash)
    unsecured = outside = Fraction()
    for dated, balance in on_account.items():
        own = max(balance, Fraction()) if terms.get("account_outside_central_bank") else Fraction()
        running = [each for each in commercial if each.start <= dated < each.end]
        unsecured += own + sum(each.amount for each in running if not each.secured)
        outside += own + sum(each.amount for each in running)
    yield from _uses(terms, UNSECURED, {"": unsecured / len(on_account)}, outside / len(on_account))


def newly_breached(before: Iterable[Use], after: Iterable[Use]) -> Use | None:
    """The first limit that a change takes above its level, or further above it."""
    earlier = {use.key: use for use in before}

    def is_worse(use: Use) -> bool:
        old = earlier.get(use.key)
        return old is None or use.percent > old.percent or (use.percent == old.percent and use.amount > old.amount)

    return next((use for use in after if use.breached and is_worse(use)), None)
