"""The CPMI-IOSCO public quantitative disclosure, as far as this product knows it. What it cannot know is None."""

from collections import defaultdict
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Any

from django.db.models import TextField
from django.db.models.fields.json import KT
from django.db.models.functions import Cast
from django.utils.translation import gettext_lazy as _

from backoffice.formats import Percent
from contributions.models import Run
from contributions.models.runs import LINE
from funds.models import Fund
from rulebook import run as rules
from rulebook import waterfall
from rulebook.income import quarter_start
from rulebook.money import ZERO, rounded, total
from rulebook.parameters import Terms, Timeline
from rulebook.valuation import CASH

ITEMS = {
    "4.1.1": _("Dedicated resources ahead of members"),
    "4.1.3": _("Own capital after members"),
    "4.1.4": _("Required contributions"),
    "4.1.5": _("Posted, after haircut"),
    "4.1.6": _("Reserve resource"),
    "4.1.8": _("Additional contributions that can be called"),
    "4.3.5_PreHaircut": _("Domestic sovereign bonds, before haircut"),
    "4.3.5_PostHaircut": _("Domestic sovereign bonds, after haircut"),
    "4.3.6_PreHaircut": _("Other sovereign bonds, before haircut"),
    "4.3.6_PostHaircut": _("Other sovereign bonds, after haircut"),
    "4.3.15_PreHaircut": _("All assets, before haircut"),
    "4.3.15_PostHaircut": _("All assets, after haircut"),
    "4.4.3_Peak": _("Largest member's stress exposure, peak over 12 months"),
    "4.4.3_Mean": _("Largest member's stress exposure, mean over 12 months"),
    "4.4.4": _("Days on which that exceeded the prefunded resources"),
    "4.4.7_Peak": _("Two largest members' stress exposure, peak over 12 months"),
    "4.4.7_Mean": _("Two largest members' stress exposure, mean over 12 months"),
    "4.4.8": _("Days on which that exceeded the prefunded resources"),
    "18.4.1": _("Top five members' share, with 10 to 24 members"),
    "18.4.2": _("Top five members' share, with 25 or more"),
    "18.4.3": _("Top ten members' share, with 25 or more"),
}
HEADER = ["ReportDate", "ReportLevel", "ReportLevelIdentifier", "Currency", *ITEMS]


def _decided(terms: Terms, *names: str) -> bool:
    return not any(terms.settings[name].assumed for name in names)


def _resources(terms: Terms, lines: list[rules.Line]) -> dict[str, Any]:
    layers = waterfall.resources(lines, terms, ())
    after = _decided(terms, "dedicated_resources_2", "own_capital", "capital_requirement")
    return {
        "4.1.1": layers.dedicated_1 if _decided(terms, "dedicated_resources_1") else None,
        "4.1.3": layers.dedicated_2 + layers.own_capital if after else None,
        "4.1.4": total(line.requirement.amount for line in lines),
        "4.1.5": total(line.collateral.value for line in lines),
        "4.1.6": total(line.position.reserve for line in lines),
        "4.1.8": total(layers.additional.values()),
    }


def _assets(inputs: rules.Inputs, lines: list[rules.Line]) -> dict[str, Any]:
    held = [each for line in lines for each in line.collateral.holdings]
    bonds = [each for each in held if each.asset not in CASH]
    domestic = [each for each in bonds if inputs.market.bonds[each.asset].bond.issuer == "PL"]
    found: dict[str, Any] = {}
    for item, own in {
        "4.3.5": domestic,
        "4.3.6": [each for each in bonds if inputs.market.bonds[each.asset].bond.issuer != "PL"],
        "4.3.15": held,
    }.items():
        values = [each.market_value for each in own if each.market_value is not None]
        found[f"{item}_PreHaircut"] = total(values) if len(values) == len(own) else None
        found[f"{item}_PostHaircut"] = total(each.value for each in own)
    return found


def _stress(fund: Fund, timeline: Timeline, last: date) -> dict[str, Any]:
    """Prefunded resources are what was paid in that day, and both layers of dedicated resources."""
    found = dict[str, Any]()
    year = Run.objects.filter(superseded=False, fund=fund, date__gt=last.replace(year=last.year - 1), date__lte=last)
    largest = {name: KT(f"stored_summary__sizing__{name}") for name in ("largest_one", "largest_two")}
    days: list[Any] = list(year.values("date", "paid_in", **largest))

    def exceeds(exposure: Decimal, day: date, paid_in: Decimal) -> bool:
        dedicated = (timeline.terms(day).get(f"dedicated_resources_{layer}") for layer in (1, 2))
        return exposure > paid_in and exposure > paid_in + total(dedicated)

    for item, exceeded, name in (("4.4.3", "4.4.4", "largest_one"), ("4.4.7", "4.4.8", "largest_two")):
        exposures = [Decimal(each[name]) for each in days]
        found |= {f"{item}_Peak": max(exposures), f"{item}_Mean": rounded(Fraction(total(exposures)) / len(exposures))}
        found[exceeded] = sum(exceeds(Decimal(each[name]), each["date"], each["paid_in"]) for each in days)
    return found


def by_member(lines: list[rules.Line]) -> dict[str, Decimal]:
    """Required contributions by LEI, the largest first."""
    sums: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for line in lines:
        sums[line.member] += line.requirement.amount
    return dict(sorted(sums.items(), key=lambda pair: -pair[1]))


def _concentration(lines: list[rules.Line]) -> dict[str, Any]:
    amounts = list(by_member(lines).values())

    def top(count: int) -> Percent:
        return Percent(rounded(Fraction(total(amounts[:count])) * 100 / Fraction(total(amounts))))

    if len(amounts) < 10 or not total(amounts):
        return {}
    return {"18.4.1": top(5)} if len(amounts) < 25 else {"18.4.2": top(5), "18.4.3": top(10)}


def items(fund: Fund, timeline: Timeline, quarter_end: date) -> dict[str, Any]:
    """As at the quarter's last run."""
    found: dict[str, Any] = dict.fromkeys(ITEMS)
    if (
        run := Run.objects.only("stored_inputs")
        .filter(fund=fund, superseded=False, date__range=(quarter_start(quarter_end), quarter_end))
        .order_by("date")
        .last()
    ):
        lines = [LINE.validate_json(each) for each in run.lines.values_list(Cast("stored", TextField()), flat=True)]
        found |= (
            _resources(run.inputs.terms, lines)
            | _assets(run.inputs, lines)
            | _stress(fund, timeline, quarter_end)
            | _concentration(lines)
        )
    return found
