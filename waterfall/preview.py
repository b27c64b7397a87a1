"""A default tried on a published run. Nothing is written."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from contributions.models import Run
from funds.models import Fund
from rulebook import waterfall as rules


def run_of(fund: Fund, day: date) -> Run:
    if (run := Run.objects.current().filter(fund=fund, date=day).first()) is None:
        raise Refusal(_("{fund} has no published run for {day}."), fund=fund, day=day)
    return run


def layers(run: Run, codes: Iterable[str], loss: Decimal) -> list[rules.Layer]:
    """A member defaults under all its codes, whichever of them is named."""
    lines = sorted((line.detail for line in run.lines.only("stored", "run")), key=lambda line: line.code)
    owners = {code: line.member for line in lines for code in line.codes}
    codes = list(codes)
    if unknown := [code for code in codes if code not in owners]:
        raise Refusal(_("{code} is not in the run {run}."), code=unknown[0], run=run)
    return rules.bear(rules.resources(lines, run.inputs.terms, {owners[code] for code in codes}), loss)
