"""The call or refund that would follow, on the standing requirement, today's holdings and the latest prices."""

from collections.abc import Mapping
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
from rulebook import run as rules
from rulebook.adjustment import Adjustment
from rulebook.calendar import Calendar
from rulebook.money import ZERO
from rulebook.valuation import Collateral


@dataclass
class Outlook:
    required: Decimal
    collateral: Collateral
    adjustment: Adjustment


def next_run(calendar: Calendar, latest: date | None) -> date:
    """The day of the run that follows the statement of `latest`."""
    today = calendar.on_or_after(clock.today())
    return max(today, calendar.shift(latest, 1)) if latest else today


def after(
    membership: Membership, changes: Mapping[str, Decimal], *, indicative: bool = False, on: date | None = None
) -> Outlook | None:
    """None if the next run does not cover the contribution. With `indicative`, as if it were updated now.

    With `on`, under the terms of that later run, which is an update if it is a monthly fund's month-end.
    """
    roster, payer, group = contribution_now(membership)
    line = Line.objects.filter(membership__in=group, run__superseded=False).order_by("-date").first()
    calendar = roster.timeline.calendar
    if line is None or payer.code not in roster.covered(day := on or next_run(calendar, line.date)):
        return None
    detail, held, terms = line.detail, positions.of(payer).counting, roster.timeline.terms(day)
    for asset, change in changes.items():
        held[asset] = held.get(asset, ZERO) + change
        if held[asset] < 0:
            raise Refusal(
                _("Only {quantity} of {asset} is held and not yet instructed."),
                quantity=held[asset] - change,
                asset=asset,
            )
    position = replace(
        detail.position, holdings=held, instructed={}, previous=detail.remembered(), updated=detail.requirement.updated
    )
    position = after_default.apply(
        {payer.code: position}, roster, day, clock.now() + clock.INSTANT, basis_begins=False
    ).get(payer.code, position)
    if indicative := indicative or bool(on and terms.book.monthly and calendar.is_month_end(on)):
        position = replace(position, returned=None, taken_over=False)
    requirement = rules.require(terms, day, detail.codes, position, detail.indicative, updates=indicative)
    try:
        return Outlook(
            requirement.amount,
            *rules.settle(terms, market_on(day, held, roster.timeline), detail.codes, requirement, position),
        )
    except LookupError:
        raise Refusal(_("A price, haircut or rate is missing, so the effect cannot be worked out.")) from None
