"""Who has which place in a fund's cases today, after takeovers, exits and further defaults."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import cached_property
from typing import NamedTuple

from django.db.models import QuerySet

from backoffice import clock
from contributions.models import Obligation, Run
from contributions.position.positions import Positions
from contributions.position.successors import Succession
from funds.models import Fund
from participants.models import Membership
from rulebook.position import Position
from rulebook.run import Line
from waterfall.models import Draw, Part

Amounts = Mapping[Membership, Decimal]


class Drawn(NamedTuple):
    part: int
    fund: int
    closed: datetime | None
    layer: str
    code: str | None
    amount: Decimal
    entry: int
    time: datetime
    recorded: datetime


def _rows(draws: QuerySet[Draw]) -> list[Drawn]:
    fields = ("part", "part__fund", "part__case__closed", "layer", "membership__code", "amount", "entry")
    return [Drawn(*row) for row in draws.values_list(*fields, "entry__time", "entry__recorded")]


def all_draws() -> list[Drawn]:
    """They are few, and every case needs those of the others."""
    return _rows(Draw.objects.filter(part__undone=False))


def rank(part: Part) -> tuple[date, int]:
    """The earlier default has the first call on every layer, whichever was recorded first."""
    return part.case.day, part.case_id


def by_code(amounts: Amounts) -> dict[str, Decimal]:
    return dict(sorted((payer.code, amount) for payer, amount in amounts.items()))


class Places:
    """It keeps what it has read: make a new one after writing."""

    def __init__(self, fund: Fund, now: Positions | None = None) -> None:
        self.fund, self.now = fund, now or Positions()
        self.roster = self.now.rosters[fund.pk]
        self.succession = Succession(self.roster)
        contributions = self.roster.contributions(clock.today())
        self.groups = {self.roster.memberships[code]: group for code, group in contributions.items()}
        self._positions: dict[Membership, Position] = {}
        self._bases: dict[int, Run] = {}
        self._lines: dict[Run, list[Line]] = {}

    @cached_property
    def parts(self) -> list[Part]:
        """Closed ones too."""
        return sorted(Part.objects.filter(fund=self.fund).select_related("case", "fund", "basis"), key=rank)

    def position(self, payer: Membership) -> Position:
        if payer not in self._positions:
            self._positions[payer] = self.now.of(payer)
        return self._positions[payer]

    def defaulters(self, part: Part) -> list[Membership]:
        return [payer for payer in self.groups if payer.member_id == part.case.member_id]

    def basis(self, part: Part) -> Run:
        """As corrected."""
        if part.pk not in self._bases:
            self._bases[part.pk] = Run.objects.current().get(fund=self.fund, date=part.basis.date)
        return self._bases[part.pk]

    def _bears(self, part: Part, payer: Membership) -> bool:
        """A member that defaults later still bears its share of this loss."""
        failed = any(each.case.member_id == payer.member_id and rank(each) <= rank(part) for each in self.parts)
        last_day = None if payer.defaulted_on else self.now.holding.last_day(self.groups[payer])
        return not failed and (last_day or date.max) >= part.case.day

    def lines(self, run: Run) -> list[Line]:
        if run not in self._lines:
            self._lines[run] = [each.detail for each in run.lines.only("stored", "run").order_by("id")]
        return self._lines[run]

    def in_run(self, part: Part, run: Run, figure: Callable[[Line], Decimal]) -> dict[Membership, Decimal]:
        """A figure of each line, for those that bear this loss."""
        found = self.succession.of_run(run.date, ((line.code, figure(line)) for line in self.lines(run)))
        return {payer: amount for payer, amount in found.items() if self._bears(part, payer)}

    def borne(self, draws: Iterable[Drawn]) -> dict[Membership, Decimal]:
        return self.succession.of_entries((draw.code, draw.amount, draw.entry) for draw in draws if draw.code)

    def drawn(self, draws: QuerySet[Draw]) -> dict[Membership, Decimal]:
        return self.borne(_rows(draws))

    def called(self, calls: QuerySet[Obligation]) -> dict[Membership, Decimal]:
        """Of a call that was cancelled, only what had been paid."""
        rows = calls.values_list("membership__code", "amount", "paid", "closed", "pk")
        return self.succession.of_obligations(
            (code, paid if closed else amount, pk) for code, amount, paid, closed, pk in rows
        )

    def paid(self, calls: QuerySet[Obligation]) -> dict[Membership, Decimal]:
        return self.succession.of_obligations(calls.values_list("membership__code", "paid", "pk"))


def calls_of(part: Part, kind: str) -> QuerySet[Obligation]:
    return Obligation.objects.filter(pk__in=part.calls.values("obligation"), kind=kind, reclaimed=None)
