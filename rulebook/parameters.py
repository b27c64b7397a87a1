"""What the Board can decide, and which value is in force on a day."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from decimal import Decimal
from functools import cache
from typing import Any

from rulebook.books import RULEBOOKS, Rulebook
from rulebook.calendar import Calendar

LARGEST_AMOUNT = 10**13

# What each other form of contribution (§8(3)) does to the caps on securities and on EUR, in percent.
FORMS: dict[str, tuple[Decimal | None, Decimal | None]] = {
    "pln_only": (Decimal(0), Decimal(0)),
    "cash_only": (Decimal(0), None),
    "securities_in_full": (Decimal(100), None),
}

_READERS: dict[str, Callable[[str], Any]] = {
    "money": Decimal,
    "number": Decimal,
    "percent": Decimal,
    "count": int,
    "time": time.fromisoformat,
    "date": date.fromisoformat,
    "flag": lambda text: text == "yes",
    "countries": lambda text: frozenset(text.split()),
    "names": lambda text: tuple(text.split("; ")),
    "choice": str,
    "text": str,
}


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str
    topic: str
    """The key of the paragraph that governs it."""
    default: str | None = None
    assumed: bool = False
    low: Decimal | int = 0
    high: int = LARGEST_AMOUNT
    choices: tuple[str, ...] = ()
    subject: str = ""
    """ "member" or "issuer" if it may name one, "isin" if it must name one security."""
    needs_end: bool = False
    adds_up: bool = False
    """The value is a date and alone decides; such decisions do not override each other."""

    def read(self, text: str) -> Any:
        return _READERS[self.kind](text)


_SMALLEST_FACTOR = Decimal("0.01")

PARAMETERS = {
    parameter.name: parameter
    for parameter in (
        Parameter("rulebook", "choice", "size", choices=tuple(RULEBOOKS)),
        Parameter("minimum_contribution", "money", "minimum"),
        Parameter("window_days", "count", "size", "60", assumed=True, low=1, high=2500),
        Parameter("multiplier", "number", "size", "1", assumed=True, low=_SMALLEST_FACTOR, high=100),
        Parameter("size_add_on", "money", "size", "0", assumed=True, low=-LARGEST_AMOUNT),
        Parameter("sigma_factor", "number", "size", "3", high=100),
        Parameter("securities_cap_percent", "percent", "caps", "90", assumed=True, high=100),
        Parameter("eur_cap_percent", "percent", "caps", "100", assumed=True, high=100),
        Parameter("fixed_contribution", "money", "fixed", subject="member"),
        Parameter("contribution_form", "choice", "fixed", choices=tuple(FORMS), subject="member"),
        Parameter("payment_time", "time", "payment", "08:30", assumed=True),
        Parameter("payment_days", "count", "payment", "1", low=1, high=30, needs_end=True),
        Parameter("securities_cutoff", "time", "cutoff", "18:00", assumed=True),
        Parameter("closed_day", "date", "update", adds_up=True),
        Parameter("open_day", "date", "update", adds_up=True),
        Parameter("max_price_age_days", "count", "haircut", "5", assumed=True, high=2500),
        Parameter("accepted_security", "flag", "accepted", subject="isin"),
        Parameter("accepted_issuers", "countries", "accepted"),
        Parameter("min_days_to_maturity", "count", "accepted", high=36500),
        Parameter("eu_bonds_state", "countries", "eu_bonds"),
        Parameter("eu_bonds_depository", "text", "eu_bonds"),
        Parameter("eu_bonds_steps", "text", "eu_bonds"),
        Parameter("updates_suspended", "flag", "suspend_updates", needs_end=True),
        Parameter("update_day", "date", "suspend_updates", adds_up=True),
        Parameter("payouts_suspended", "flag", "payout"),
        Parameter("adjustment_basis", "money", "below_cost", needs_end=True),
        Parameter("additional_cap_percent", "percent", "additional", "50", high=999),
        Parameter("instalment_percent", "percent", "additional", low=1, high=100),
        Parameter("dedicated_resources_1", "money", "use", "0", assumed=True),
        Parameter("dedicated_resources_2", "money", "use", "0", assumed=True),
        Parameter("own_capital", "money", "additional", "0", assumed=True),
        Parameter("capital_requirement", "money", "additional", "0", assumed=True),
        Parameter("withholding_tax_percent", "percent", "tax", "20", assumed=True, high=100),
        Parameter("contribution_isin_limit_percent", "percent", "limits", high=100),
        Parameter("contribution_issuer_limit_percent", "percent", "limits", high=100, subject="issuer"),
        Parameter("fund_isin_limit_percent", "percent", "limits", high=100),
        Parameter("fund_issuer_limit_percent", "percent", "limits", high=100, subject="issuer"),
        Parameter("fund_securities_limit_percent", "percent", "limits", high=100),
        Parameter("fund_eur_limit_percent", "percent", "limits", high=100),
        Parameter("bank_limit_percent", "percent", "limits", high=100),
        Parameter("unsecured_limit_percent", "percent", "limits", high=100),
        Parameter("cover_warning_percent", "percent", "cover", low=1, high=100),
        Parameter("group_warning_percent", "percent", "cover", low=1, high=100),
        Parameter("approved_banks", "names", "limits"),
        Parameter("central_banks", "names", "limits"),
        Parameter("account_outside_central_bank", "flag", "limits"),
    )
}


@dataclass(frozen=True)
class Decision:
    parameter: str
    value: str
    valid_from: date
    valid_to: date | None = None
    subject: str = ""
    resolution: str = ""
    adopted: date = date.min

    def covers(self, day: date) -> bool:
        return self.valid_from <= day and (self.valid_to is None or day <= self.valid_to)


@dataclass(frozen=True)
class Setting:
    """A value in force and where it comes from: a resolution, the rulebook, or an assumption."""

    value: str
    resolution: str = ""
    assumed: bool = False
    rank: int = field(default=0, compare=False)
    """Of two decisions that name different codes of one member, the higher rank is the later."""


@dataclass(frozen=True)
class Terms:
    """Everything in force for one fund on one day. A setting for one subject is keyed `name:subject`."""

    settings: Mapping[str, Setting]

    @property
    def book(self) -> Rulebook:
        return RULEBOOKS[self.settings["rulebook"].value]

    def setting(self, name: str, *subjects: str) -> Setting | None:
        named = [self.settings[key] for subject in subjects if (key := f"{name}:{subject}") in self.settings]
        return max(named, key=lambda each: each.rank, default=self.settings.get(name))

    def get(self, name: str, *subjects: str) -> Any:
        """The typed value, or None. One that names a subject comes before one for all."""
        setting = self.setting(name, *subjects)
        return None if setting is None else PARAMETERS[name].read(setting.value)


class Timeline:
    """A fund's rulebooks and adopted decisions, asked about any day."""

    def __init__(self, rulebooks: Mapping[date, str], decisions: Iterable[Decision]) -> None:
        """`decisions` come in the order recorded, which settles a tie on both dates."""
        self.rulebooks = sorted(rulebooks.items())
        self.decisions: Sequence[Decision] = sorted(decisions, key=lambda each: (each.valid_from, each.adopted))
        self._changes = [decision for decision in self.decisions if decision.parameter == "rulebook"]
        self._terms: dict[date, Terms] = {}
        self.calendar = Calendar(self._dates("closed_day"), self._dates("open_day"))

    def _dates(self, parameter: str) -> frozenset[date]:
        return frozenset(date.fromisoformat(each.value) for each in self.decisions if each.parameter == parameter)

    @property
    def starts(self) -> date:
        """The first day on which the fund has a rulebook."""
        return min([day for day, _ in self.rulebooks] + [change.valid_from for change in self._changes])

    def _rulebook(self, day: date) -> Setting:
        day = max(day, self.starts)
        for change in reversed(self._changes):
            if change.covers(day):
                return Setting(change.value, change.resolution)
        standing = [name for since, name in self.rulebooks if since <= day]
        return Setting(standing[-1] if standing else self.rulebooks[0][1])

    def book(self, day: date) -> Rulebook:
        return RULEBOOKS[self._rulebook(day).value]

    def terms(self, day: date) -> Terms:
        if day not in self._terms:
            self._terms[day] = self._work_out(day)
        return self._terms[day]

    def _work_out(self, day: date) -> Terms:
        book = self.book(day)
        settings = dict(_without_decisions(book.name))
        for rank, decision in enumerate(self.decisions):
            adds_up = PARAMETERS[decision.parameter].adds_up
            in_force = decision.value == day.isoformat() if adds_up else decision.covers(day)
            if in_force and carries_over(decision, book):
                key = f"{decision.parameter}:{decision.subject}" if decision.subject else decision.parameter
                settings[key] = Setting(decision.value, decision.resolution, rank=rank)
        return Terms(settings | {"rulebook": self._rulebook(day)})


@cache
def _without_decisions(rulebook: str) -> Mapping[str, Setting]:
    book = RULEBOOKS[rulebook]
    defaults = {
        name: Setting(parameter.default, assumed=parameter.assumed)
        for name, parameter in PARAMETERS.items()
        if parameter.default is not None and name not in book.lacks
    }
    return defaults | {name: Setting(value) for name, value in book.stated.items()}


def carries_over(decision: Decision, book: Rulebook) -> bool:
    """Whether a decision, perhaps taken under another rulebook, can apply under this one."""
    if decision.parameter in book.lower_only:
        return Decimal(decision.value) <= Decimal(book.stated[decision.parameter])
    return decision.parameter not in book.lacks
