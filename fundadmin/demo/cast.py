"""The demo's members, bonds and users. All are invented."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.conf import settings
from stdnum import isin
from stdnum.iso7064 import mod_97_10

from backoffice.models import Role

_NAMES = (
    "Bank Alfa, Bank Beta, Dom Maklerski Gamma, Bank Delta, Dom Maklerski Epsilon, Bank Dzeta, Bank Eta, "
    "Dom Maklerski Theta, Bank Jota, Bank Kappa, Dom Maklerski Lambda, Bank Mi, Bank Ni, Dom Maklerski Ksi, "
    "Bank Omikron, Dom Maklerski Pi, Bank Ro, Dom Maklerski Sigma, Bank Tau, Dom Maklerski Ypsilon, Bank Fi, "
    "Dom Maklerski Chi, Bank Psi, Dom Maklerski Omega, Dom Maklerski Żuraw, Dom Maklerski Czapla, Dom Maklerski Łoś, "
    "Bank Ryś, Dom Maklerski Sokół, Bank Żubr, Dom Maklerski Kruk"
).split(", ")
GROUPS = dict.fromkeys((2, 11), "Grupa Beta (demo)")
_ABROAD = {4: "DE", 9: "FR", 15: "CZ"}


@dataclass(frozen=True)
class Firm:
    number: int

    @property
    def code(self) -> str:
        return f"{900 + self.number:04d}"

    @property
    def name(self) -> str:
        return f"{_NAMES[self.number - 1]} (demo) S.A."

    @property
    def country(self) -> str:
        return _ABROAD.get(self.number, "PL")

    @property
    def lei(self) -> str:
        body = f"259400{settings.DEMO_LEI_MARK}{self.number:08d}"
        return body + mod_97_10.calc_check_digits(body)


@dataclass(frozen=True)
class Profile:
    firms: tuple[Firm, ...]
    largest: int
    """The largest member's usual exposure, in PLN."""
    portfolios: int


FUNDS = {
    "CLEARING": Profile(tuple(map(Firm, range(1, 28))), 545_000_000, 5500),
    "OTC": Profile(tuple(map(Firm, (2, 1, 4, 6, 7, 9, 10, 12, 13, 15, 17, 19, 21, 23))), 93_000_000, 420),
    "LENDING": Profile(tuple(map(Firm, (3, 1, 31, 8, 2, 11, 14, 16))), 9_000_000, 80),
}


@dataclass(frozen=True)
class Issue:
    country: str
    name: str
    currency: str
    days_to_maturity: int
    coupon: float
    haircut: str
    """Its own, until the schedule begins."""
    floating: bool = False
    linked: bool = False

    @property
    def isin(self) -> str:
        body = f"{self.country}DEMO{self.days_to_maturity:05d}"
        return body + isin.calc_check_digit(body)

    def maturity(self, anchor: date) -> date:
        return anchor + timedelta(days=self.days_to_maturity)


BONDS = (
    Issue("PL", "Demo Treasury 2Y", "PLN", 730, 4.5, "2.5"),
    Issue("PL", "Demo Treasury 5Y", "PLN", 1790, 5.0, "4"),
    Issue("PL", "Demo Treasury 10Y", "PLN", 3570, 5.25, "7.5"),
    Issue("DE", "Demo EUR Sovereign 5Y", "EUR", 1700, 2.2, "9"),
    Issue("PL", "Demo Treasury, near redemption", "PLN", 19, 2.5, "1"),
    Issue("PL", "Demo Floating 4Y", "PLN", 1445, 5.8, "4", floating=True),
    Issue("PL", "Demo Zero-Coupon 1Y", "PLN", 378, 0, "2.5"),
    Issue("PL", "Demo Inflation-Linked 9Y", "PLN", 3200, 2.0, "7.5", linked=True),
)

PASSWORD = "invented-demo"
USERS = (
    ("operations", "Operations officer", Role.OPERATIONS),
    ("operations2", "Second operations officer", Role.OPERATIONS),
    ("board", "Board member", Role.BOARD),
    ("board2", "Second Board member", Role.BOARD),
    ("member", "Member's treasurer", Role.MEMBER),
    ("auditor", "Auditor", Role.AUDITOR),
    ("admin", "Administrator", Role.ADMINISTRATOR),
)


def email(login: str) -> str:
    return f"{login}@demo.example"
