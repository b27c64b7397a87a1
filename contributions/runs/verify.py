"""Recomputes every published run from its stored inputs."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db.models import F, Max, Q
from django.utils.translation import gettext as _

from backoffice.formats import fill
from backoffice.jobs import Progress
from backoffice.models import Load
from collateral.models import Account, Posting
from contributions.models import Line, Obligation, Run, StressDay
from contributions.payments import adjustments
from contributions.runs import publish
from contributions.runs.gather import Exposures
from funds.models import Fund
from rulebook import run as rules
from rulebook.valuation import PLN


class _Holdings:
    """Walks one fund's postings once, giving what each run in turn could see."""

    def __init__(self, fund: Fund) -> None:
        postings = Posting.objects.filter(fund=fund, account=Account.CONTRIBUTION).order_by("-time")
        self.ahead = list(postings.values_list("time", "entry_id", "membership__code", "asset", "quantity"))
        self.passed: list[tuple[int, str, str, Decimal]] = []
        self.sums: dict[str, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
        self.newest = 0

    def seen_by(self, run: Run) -> dict[str, dict[str, Decimal]]:
        while self.ahead and self.ahead[-1][0] < run.cutoff:
            _time, entry_id, code, asset, quantity = self.ahead.pop()
            self.passed.append((entry_id, code, asset, quantity))
            self.sums[code][asset] += quantity
            self.newest = max(self.newest, entry_id)
        seen = defaultdict(dict, {code: dict(assets) for code, assets in self.sums.items()})
        for entry_id, code, asset, quantity in self.passed if self.newest > run.last_entry else ():
            if entry_id > run.last_entry:
                seen[code][asset] -= quantity
        return seen


def _issued_for(obligation: Any, line: Line, run: Run) -> bool:
    """A correction issues only the latest run's calls again, may give them more time, and takes over the unchanged ones."""
    amount, corrected = line.adjustment.amount, run.version > 1
    if obligation is None:
        return corrected or not amount or (run.superseded and adjustments.of_line(line) is not None)
    kind = Obligation.Kind.CALL if amount > 0 else Obligation.Kind.REFUND
    in_time = obligation.due >= run.due if corrected else obligation.due == run.due
    return in_time and obligation[1:5] == (line.membership_id, kind, amount, PLN)


def _versions() -> Iterator[str]:
    for rows in (Run.objects.all(), StressDay.objects.exclude(load__state=Load.State.UNDONE)):
        days = rows.values_list("fund__code", "date").annotate(
            last=Max("version"), current=Max("version", filter=Q(superseded=False), default=0)
        )
        for fund, day, *_found in days.exclude(current=F("last")):
            yield fill(_("The latest version for {fund} on {day} is not the one in force."), fund=fund, day=day)


def _differences(run: Run, exposures: Exposures, holdings: _Holdings) -> Iterator[str]:
    lines = list(Line.objects.filter(run=run).select_related("membership"))
    if publish.fingerprint(run, lines) != run.digest:
        yield _("its record was altered")
    result = rules.compute(run.inputs, exposures.window(run.stress_days, run.inputs.terms.book.monthly))
    figures = publish.run_figures(run.inputs, result)
    if result.summary != run.summary or any(getattr(run, name) != value for name, value in figures.items()):
        yield _("the size or the totals differ from what its inputs give")
    stored, seen = {line.membership.code: line for line in lines}, holdings.seen_by(run)
    fields = ("line_id", "membership_id", "kind", "amount", "amount_currency", "due")
    issued = {each.line_id: each for each in Obligation.objects.filter(line__run=run).values_list(*fields, named=True)}
    if len(stored) != len(result.lines):
        yield _("it has other lines than its inputs give")
    for expected in result.lines:
        line = stored.get(expected.code)
        figures = publish.line_figures(expected)
        if line is None or line.detail != expected or any(getattr(line, name) != figures[name] for name in figures):
            yield fill(_("the line of {code} differs from what its inputs give"), code=expected.code)
        elif not _issued_for(issued.get(line.pk), line, run):
            yield fill(_("the obligation of {code} differs from its adjustment"), code=expected.code)
        held: dict[str, Decimal] = defaultdict(Decimal)
        for code in expected.codes:
            for asset, quantity in seen[code].items():
                held[asset] += quantity
        if {asset: quantity for asset, quantity in held.items() if quantity} != expected.position.holdings:
            yield fill(_("the holdings of {code} differ from the register"), code=expected.code)


def faults(progress: Progress, *, after_run: int = 0, after_stress: int = 0) -> Iterator[str]:
    """Runs and stress days up to these ids are taken as checked."""
    yield from _versions()
    for stress in StressDay.objects.filter(pk__gt=after_stress).select_related("fund").iterator(50):
        if stress.fingerprint() != stress.digest:
            yield fill(_("The stored exposures of {day} were altered."), day=stress)
    count, done = Run.objects.filter(pk__gt=after_run).count(), 0
    for fund in Fund.objects.all():
        exposures, holdings = Exposures(), _Holdings(fund)
        for run in fund.runs.filter(pk__gt=after_run).order_by("cutoff", "version").iterator(50):
            if done % max(count // 10, 50) == 0:
                progress(
                    20 + 80 * done // count,
                    fill(_("Recomputing run {number} of {count}"), number=done + 1, count=count),
                )
            done += 1
            try:
                found = list(_differences(run, exposures, holdings))
            except (ValueError, LookupError, ArithmeticError, TypeError):
                found = [_("its record cannot be recomputed")]
            yield from (fill(_("Run {run}: {fault}."), run=run, fault=fault) for fault in found)
