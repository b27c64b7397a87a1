"""Hypothetical capital (EMIR 50a-50c, CRR 308), and the most that a member can lose."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from rulebook.calendar import Calendar
from rulebook.coupons import months_on
from rulebook.money import ZERO, percent_of, product, rounded, total
from rulebook.parameters import Terms
from rulebook.run import Line
from rulebook.waterfall import additional_cap

_RISK_WEIGHT_PERCENT, _CAPITAL_PERCENT = 20, 8
_FLOOR = Fraction(16, 10_000)
_NOTICE_DAYS = 5


@dataclass(frozen=True)
class Share:
    contribution: Decimal
    capital: Decimal


@dataclass(frozen=True)
class Capital:
    k_ccp: Decimal
    df_cm: Decimal
    df_ccp: Decimal
    shares: dict[str, Share]
    """By paying code."""


def hypothetical(exposures: Iterable[Decimal], contributions: Mapping[str, Decimal], terms: Terms) -> Capital:
    k_ccp = percent_of(percent_of(total(exposures), _RISK_WEIGHT_PERCENT), _CAPITAL_PERCENT)
    df_cm, df_ccp = total(contributions.values()), rounded(terms.get("dedicated_resources_1"))
    rate = max(k_ccp / Fraction(df_cm + df_ccp), _FLOOR) if df_cm else _FLOOR
    shares = {code: Share(amount, rounded(product(amount, rate))) for code, amount in sorted(contributions.items())}
    return Capital(rounded(k_ccp), df_cm, df_ccp, shares)


def notice_due(reference_day: date) -> date:
    return Calendar().shift(Calendar().on_or_after(months_on(reference_day.replace(day=1), 1)), _NOTICE_DAYS)


@dataclass(frozen=True)
class AtRisk:
    contribution: Decimal
    additional: Decimal
    replacement: Decimal
    cash_call: Decimal
    """By a resolution authority, under Article 31 of Regulation (EU) 2021/23."""

    @property
    def most(self) -> Decimal:
        return self.contribution + self.additional + self.replacement + self.cash_call


def at_risk(line: Line, terms: Terms) -> AtRisk:
    required = max(ZERO, line.requirement.amount)
    return AtRisk(required, additional_cap(line, terms), line.requirement.base, 2 * required)
