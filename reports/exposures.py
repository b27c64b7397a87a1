"""One contribution's exposure as a run saw it, taken apart into days, scenarios and the rows of the stored file."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl
from django.db.models import QuerySet

from backoffice.intake import loading
from backoffice.intake.sheet import ROW
from contributions import stress
from contributions.models import Line, StressDay
from contributions.runs.portfolios import METHODS
from participants.roster import resolve_members
from rulebook.exposure import grouped, restated
from rulebook.membership import covered
from rulebook.money import ZERO, from_grosze


@dataclass(frozen=True)
class Portfolio:
    """One row of a stress file."""

    row: int
    code: str
    name: str
    client: bool
    stress_loss: Decimal
    initial_margin: Decimal
    mark_to_market: Decimal
    risk: Decimal


class Exposure:
    def __init__(self, line: Line) -> None:
        self._line, self._inputs = line, line.run.inputs
        self.monthly = self._inputs.terms.book.monthly
        self._group = covered(self._inputs.codes, self._inputs.terms.book, self._inputs.day)[line.detail.code]

    def days(self) -> QuerySet[StressDay]:
        """The versions that the run read, from the contribution's start, the latest first."""
        start = min(code.start for code in self._group)
        stored = StressDay.objects.filter(pk__in=self._line.run.stress_days, date__gte=start).select_related("load")
        return stored.defer(METHODS[not self.monthly], "load__report").order_by("-date")

    def scenarios(self, day: StressDay) -> dict[str, Decimal]:
        """The worst first."""
        sums = self._sums(day, after_takeovers=True)
        return {name: from_grosze(sums[name]) for name in sorted(sums, key=lambda name: -sums[name])}

    def worst(self, day: StressDay) -> tuple[str, Decimal]:
        sums = self._sums(day, after_takeovers=True)
        name = max(sums, key=sums.__getitem__)
        return name, from_grosze(sums[name])

    def taken_over(self, day: StressDay, scenario: str) -> Decimal:
        """What later partial takeovers added to the day's own rows, or took from them."""
        after, before = (self._sums(day, after_takeovers=each)[scenario] for each in (True, False))
        return from_grosze(after - before)

    def _sums(self, day: StressDay, *, after_takeovers: bool) -> dict[str, int]:
        exposure = restated(day.exposure(self.monthly), self._inputs.moved if after_takeovers else ())
        return dict(zip(day.scenarios, grouped(exposure, {"": self._group})[0].tolist(), strict=True))

    def _codes(self, day: date) -> list[str]:
        return [code.code for code in self._group if code.takes_part(day)]

    def portfolios(self, day: StressDay, scenario: str) -> list[Portfolio]:
        """Reads the stored file again. The largest risk comes first, and a repeated row counts once."""
        table = loading.read_again(day.load)
        resolve_members(table)
        stress.name_scenarios(table)
        fund, member, named = (pl.col(name).cast(pl.String) for name in ("fund", "member", "scenario"))
        own = table.frame.filter(
            pl.col("date") == day.date,
            fund == self._line.run.fund.code,
            member.is_in(self._codes(day.date)),
            named == scenario,
        ).unique(["member", "portfolio"], keep="first", maintain_order=True)
        risks = dict(stress.summed(own, ROW).select(ROW, METHODS[self.monthly]).collect().iter_rows())
        found = [
            Portfolio(
                row=each[ROW],
                code=each["member"],
                name=each["portfolio"],
                client=each["kind"] == "client",
                stress_loss=each["stress_loss"],
                initial_margin=each["initial_margin"],
                mark_to_market=each["mark_to_market"] or ZERO,
                risk=from_grosze(risks[each[ROW]]),
            )
            for each in own.iter_rows(named=True)
        ]
        return sorted(found, key=lambda each: -each.risk)
