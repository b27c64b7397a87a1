"""The call or refund that would follow, on the standing requirement, today's holdings and the latest prices."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.errors import Refusal
from collateral.market import market_on
from contributions.models import Line
from contributions.position import positions
from contributions.runs import after_default
from participants.models import Membership
from participants.roster import contribution_now
from rulebook import needs
from rulebook import run as rules
from rulebook.adjustment import Adjustment
from rulebook.calendar import Calendar
from rulebook.money import ZERO
from rulebook.parameters import Terms
from rulebook.valuation import CASH, PLN, Collateral, Market


@dataclass
class Outlook:
    required: Decimal
    collateral: Collateral
    adjustment: Adjustment


def next_run(calendar: Calendar, latest: date | None) -> date:
    """The day of the run that follows the statement of `latest`."""
    today = calendar.on_or_after(clock.today())
    return max(today, calendar.shift(latest, 1)) if latest else today


@dataclass(frozen=True)
class _Trial:
    """One contribution in a run to come, read once so that many changes can be tried on it."""

    terms: Terms
    market: Market
    codes: Sequence[str]
    requirement: rules.Requirement
    position: rules.Position
    free: Mapping[str, Decimal]

    def after(self, changes: Mapping[str, Decimal]) -> Outlook:
        held = dict(self.position.holdings)
        for asset, change in changes.items():
            held[asset] = held.get(asset, ZERO) + change
            if change < 0 and held[asset] < 0:
                cause = _("Only {quantity} of {asset} is held and not yet instructed.")
                raise Refusal(cause, quantity=held[asset] - change, asset=asset)
        position = replace(self.position, holdings=held)
        try:
            return Outlook(
                self.requirement.amount, *rules.settle(self.terms, self.market, self.codes, self.requirement, position)
            )
        except LookupError:
            raise Refusal(_("A price, haircut or rate is missing, so the effect cannot be worked out.")) from None


def _trial(membership: Membership, assets: Iterable[str], indicative: bool, on: date | None) -> _Trial | None:
    roster, payer, group = contribution_now(membership)
    line = Line.objects.filter(membership__in=group, run__superseded=False).order_by("-date").first()
    calendar = roster.timeline.calendar
    if line is None or payer.code not in roster.covered(day := on or next_run(calendar, line.date)):
        return None
    detail, now, terms = line.detail, positions.of(payer), roster.timeline.terms(day)
    position = replace(
        detail.position,
        holdings=now.counting,
        instructed={},
        previous=detail.remembered(),
        updated=detail.requirement.updated,
    )
    position = after_default.apply(
        {payer.code: position}, roster, day, clock.now() + clock.INSTANT, basis_begins=False
    ).get(payer.code, position)
    if indicative := indicative or bool(on and terms.book.monthly and calendar.is_month_end(on)):
        position = replace(position, returned=None, taken_over=False)
    requirement = rules.require(terms, day, detail.codes, position, detail.indicative, updates=indicative)
    market = market_on(day, {*position.holdings, *assets}, roster.timeline)
    return _Trial(terms, market, detail.codes, requirement, position, now.free)


def after(
    membership: Membership, changes: Mapping[str, Decimal], *, indicative: bool = False, on: date | None = None
) -> Outlook | None:
    """None if the next run does not cover the contribution. With `indicative`, as if it were updated now.

    With `on`, under the terms of that later run, which is an update if it is a monthly fund's month-end.
    """
    trial = _trial(membership, changes, indicative, on)
    return trial.after(changes) if trial else None


def quantity(
    membership: Membership, asset: str, besides: Mapping[str, Decimal], *, outgoing: bool, on: date
) -> Decimal | None:
    """The least of it that covers the shortfall, or the most that can leave without a call. A refund counts as paid."""
    if (trial := _trial(membership, [asset, *besides], False, on)) is None:
        return None
    refund = max(trial.position.holdings.get(PLN, ZERO), ZERO) - trial.free.get(PLN, ZERO)

    def shortfall(change: Decimal) -> Decimal:
        changes = {**besides, PLN: besides.get(PLN, ZERO) - refund}
        changes[asset] = changes.get(asset, ZERO) + change
        adjustment = trial.after(changes).adjustment
        return adjustment.difference - adjustment.called_elsewhere

    unit = Decimal("0.01") if asset in CASH else Decimal(1)
    return (
        needs.most_to_take(shortfall, unit, trial.free.get(asset, ZERO))
        if outgoing
        else needs.fewest_to_add(shortfall, unit)
    )
