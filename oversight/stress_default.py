"""A default whose loss is the defaulters' own stress result, in every fund at once. Nothing is written."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from decimal import Decimal

from backoffice import clock
from contributions.models import Run
from contributions.runs.publish import latest_run
from funds.models import Fund
from oversight.cover import exposure_of
from participants.affiliations import Groups
from rulebook import cover, waterfall
from rulebook.exposure import Grosze
from rulebook.money import from_grosze
from waterfall import house


@dataclass(frozen=True)
class Stressed:
    run: Run
    scenarios: list[str]
    exposures: dict[str, Grosze]
    """By LEI, for each scenario."""

    def worst(self, members: Collection[str]) -> tuple[str, dict[str, Decimal]]:
        """The scenario in which they lose most together, and what each loses in it."""
        own = {member: self.exposures[member] for member in members if member in self.exposures}
        column = max(range(len(self.scenarios)), key=lambda column: sum(row[column] for row in own.values()))
        return self.scenarios[column], {member: from_grosze(int(row[column])) for member, row in own.items()}


@dataclass(frozen=True)
class Borne:
    run: Run
    scenario: str
    losses: dict[str, Decimal]
    layers: list[waterfall.Layer]


def latest() -> list[Stressed]:
    found = []
    for last in filter(None, map(latest_run, Fund.objects.all())):
        run = Run.objects.select_related("fund").get(pk=last.pk)
        gone = set(run.fund.memberships.exclude(defaulted_on=None).values_list("code", flat=True))
        exposure, codes = (
            exposure_of(run),
            [code for code in run.inputs.codes if code.takes_part(run.date) and code.code not in gone],
        )
        found.append(
            Stressed(run, list(exposure.scenarios), dict(zip(*cover.of_members(exposure, codes), strict=True)))
        )
    return found


def groups(funds: list[Stressed]) -> list[cover.Group]:
    """The largest first, by their worst loss in each fund, added up."""
    members = sorted({member for fund in funds for member in fund.exposures})
    sizes = Counter[cover.Group]()
    for group in cover.groups_of(members, Groups().on(clock.today())):
        sizes[group] = sum(int(100 * loss) for fund in funds for loss in fund.worst(group.members)[1].values())
    return [group for group, _size in sizes.most_common()]


def borne(funds: list[Stressed], defaulters: Collection[str]) -> list[Borne]:
    hit = {
        fund.run.fund.code: (fund.run, *fund.worst(defaulters)) for fund in funds if fund.exposures.keys() & defaulters
    }
    cases = {}
    for code, (run, _scenario, losses) in hit.items():
        lines = sorted((line.detail for line in run.lines.all()), key=lambda line: line.code)
        terms = house.unspent(run.fund, run.inputs.terms, clock.now())
        own = waterfall.own_part(lines, terms, losses)
        cases[code] = (
            replace(waterfall.resources(lines, terms, losses), defaulter=own),
            sum(losses.values(), Decimal()),
        )
    return [Borne(*hit[code], layers) for code, layers in waterfall.bear_together(cases).items()]
