"""The ten-day forecast as people read it: each step with its reason, and a warning ahead of a large call."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from django.urls import reverse
from django.utils.translation import gettext_noop
from pydantic import TypeAdapter

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import pln
from backoffice.models import AuditEvent
from backoffice.phrases import Phrase, in_english, joined, phrase
from collateral import register
from contributions.models import Run
from contributions.runs.publish import latest_run
from funds import wording
from funds.models import Fund
from oversight import cover, forecast
from oversight.forecast import Evening
from oversight.kept import kept
from participants import notices
from participants.affiliations import Groups
from participants.models import Member
from rulebook import cover as cover_rules
from rulebook.money import total
from rulebook.parameters import Terms
from rulebook.run import Line, Result
from rulebook.valuation import PLN
from waterfall import house

_SHAPING = (
    "rulebook window_days multiplier size_add_on sigma_factor minimum_contribution fixed_contribution adjustment_basis "
    "updates_suspended contribution_form securities_cap_percent eur_cap_percent"
).split()
_CHANGE_NOTHING = ("backoffice.user", "contributions.line")
"""Signing in and downloading are logged against these."""


@dataclass(frozen=True)
class Step:
    code: str
    member: str
    required: Decimal
    paid_in: Decimal
    adjustment: Decimal
    reasons: list[Phrase] = field(default_factory=list)
    large: bool = False


@dataclass(frozen=True)
class Day:
    day: date
    due: date
    size: Decimal
    headroom: Decimal
    steps: list[Step]

    def summed(self, sign: int) -> Decimal:
        """All calls for 1, and all refunds for -1."""
        return total(sign * step.adjustment for step in self.steps if sign * step.adjustment > 0)


@dataclass(frozen=True)
class Ahead:
    days: list[Day]
    """The latest published run comes first."""
    stopped: Phrase | None = None


_AHEAD = TypeAdapter(Ahead)


def _resolutions(before: Evening, evening: Evening, line: Line) -> Iterator[Phrase]:
    for name in _SHAPING:
        old, new = (side.inputs.terms.setting(name, *line.codes) for side in (before, evening))
        if (old and old.value) == (new and new.value):
            continue
        if new and new.resolution:
            message = gettext_noop("Resolution {number}: {label}")
            yield phrase(message, number=new.resolution, label=wording.LABELS[name])
        else:
            yield phrase(gettext_noop("A decision ends: {label}"), label=wording.LABELS[name])


def _requirement(before: Evening, evening: Evening) -> Iterator[Phrase]:
    if evening.inputs.terms.book.monthly:
        if evening.result.summary.updates:
            yield phrase(gettext_noop("The month-end update"))
        return
    old, new = before.result.summary.sizing.cover, evening.result.summary.sizing.cover
    if old.day and old.day not in evening.result.summary.window and new.amount < old.amount:
        yield phrase(gettext_noop("The peak of {day} leaves the window"), day=old.day)
    elif new.amount > old.amount:
        yield phrase(gettext_noop("Loaded stress results set a new peak"))


def _collateral(was: Line, line: Line) -> Iterator[Phrase]:
    earlier = {held.asset: held for held in was.collateral.holdings if held.asset != PLN}
    now = {held.asset: held for held in line.collateral.holdings if held.asset != PLN}
    for asset in sorted(earlier | now):
        old, new = earlier.get(asset), now.get(asset)
        if old is None or new is None or old.quantity != new.quantity:
            yield phrase(gettext_noop("{asset} is deposited or withdrawn"), asset=asset)
        elif new.exclusion == "redemption" != old.exclusion:
            yield phrase(gettext_noop("{asset} stops counting before its record date"), asset=asset)
        elif new.exclusion != old.exclusion:
            yield phrase(gettext_noop("The acceptance of {asset} changes"), asset=asset)
        elif old.haircut and new.haircut and old.haircut.value != new.haircut.value:
            yield phrase(gettext_noop("The haircut of {asset} changes"), asset=asset)
        elif new.accrued_interest < old.accrued_interest and not new.exclusion:
            yield phrase(gettext_noop("The accrued interest of {asset} goes to its coupon"), asset=asset)


def _reasons(before: Evening, evening: Evening, was: Line | None, line: Line) -> list[Phrase]:
    if was is None:
        return [phrase(gettext_noop("The contribution's first run"))]
    moved = line.requirement.amount != was.requirement.amount
    if not moved and not line.adjustment.amount:
        return []
    sized = [*_resolutions(before, evening, line), *(_requirement(before, evening) if moved else ())]
    found = [*(sized or [phrase(gettext_noop("The shares of the fund shift"))] * moved), *_collateral(was, line)]
    if line.collateral.securities_value != was.collateral.securities_value:
        return found or [phrase(gettext_noop("Interest accrues"))]
    return found or [phrase(gettext_noop("What is paid in differs from what is required"))]


def _day(before: Evening | None, evening: Evening, groups: Groups, terms: Terms) -> Day:
    inputs, lines, steps = evening.inputs, evening.result.lines, []
    earlier = {line.code: line for line in before.result.lines} if before else {}
    for line in lines:
        was, amounts = (
            earlier.get(line.code),
            (line.requirement.amount, line.collateral.paid_in, line.adjustment.amount),
        )
        large = bool(was and cover_rules.is_large_call(line.adjustment.amount, was.requirement.amount))
        steps.append(
            Step(line.code, line.member, *amounts, _reasons(before, evening, was, line) if before else [], large)
        )
    held = cover_rules.resources(((step.required, step.paid_in) for step in steps), terms)
    verdict = cover_rules.Test(evening.exposure, inputs.codes, groups.on(inputs.day)).verdict(held)
    return Day(inputs.day, inputs.due_date, evening.result.summary.sizing.size, verdict.worst.headroom, steps)


def _work_out(fund: Fund) -> Ahead:
    if (last := latest_run(fund)) is None:
        return Ahead([])
    run, groups = Run.objects.get(pk=last.pk), Groups()
    lines = tuple(sorted((line.detail for line in run.lines.all()), key=lambda line: line.code))
    before = Evening(run.inputs, Result(run.summary, lines), cover.exposure_of(run))
    with in_english():
        days = [_day(None, before, groups, cover.terms_of(run))]
        try:
            for evening in forecast.evenings(fund):
                days.append(_day(before, evening, groups, house.unspent(fund, evening.inputs.terms, clock.now())))
                before = evening
        except Refusal as refusal:
            reasons = getattr(refusal, "reasons", None)
            return Ahead(days, joined(reasons, " ") if reasons else phrase("{cause}", cause=refusal.args[0]))
    return Ahead(days)


def of(fund: Fund) -> Ahead:
    """Whatever changes a run's inputs is booked or logged, so it is worked out again only after that."""
    logged = AuditEvent.objects.exclude(object_type__in=_CHANGE_NOTHING).order_by("id").values_list("id", "time").last()
    return kept(("forecast", fund.pk), (logged, register.last_entry(), clock.today()), _AHEAD, lambda: _work_out(fund))


def warn() -> None:
    """Once for each contribution and day, and again by the time that the amount has doubled or halved."""
    message = gettext_noop(
        "{fund} {code}: if nothing changes, the run for {day} will call for about {amount}. {reasons}."
    )
    for fund in Fund.objects.all():
        large = [(day, step) for day in of(fund).days[1:] for step in day.steps if step.large]
        for day, step in large:
            facts = {"fund": fund.code, "code": step.code, "day": day.day, "amount": pln(step.adjustment)}
            with books():
                notices.send(
                    Member.objects.filter(lei=step.member),
                    f"forecast {fund.code} {step.code} {day.day} {int(step.adjustment).bit_length()}",
                    phrase(message, reasons=joined(step.reasons, "; "), **facts),
                    reverse("forecast"),
                    topic=notices.Topic.FORECAST,
                )
