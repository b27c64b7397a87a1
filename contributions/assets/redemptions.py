"""Bonds that are about to stop counting."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from django.db.models.functions import Coalesce
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock, outbox
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Role, User
from backoffice.phrases import phrase
from collateral import balances
from collateral.models import Instrument
from contributions.assets import instructions
from contributions.models import Instruction
from contributions.position import instructed, positions
from funds.models import Fund
from participants import notices
from participants.models import Membership
from participants.roster import Roster, contribution_now

WARNING_DAYS = 10


@dataclass
class Maturing:
    membership: Membership
    instrument: Instrument
    quantity: Decimal
    stops: date


def maturing(days: int = WARNING_DAYS) -> Iterator[Maturing]:
    """Holdings, not under an instruction, that stop counting within so many clearing days or have stopped."""
    today = clock.today()
    near = (
        Instrument.objects.annotate(last=Coalesce("record_date", "maturity"))
        .filter(last__lte=today + timedelta(days=2 * days + 14))
        .in_bulk()
    )
    held = balances.by_membership(asset__in=near) if near else {}
    for fund in Fund.objects.filter(memberships__in=held).distinct():
        roster = Roster(fund)
        calendar = roster.timeline.calendar
        for payer, group in roster.contributions(today).items():
            for isin, quantity in balances.combined(held, group).items():
                stops = near[isin].bond().stops_counting(calendar)
                if (
                    stops <= calendar.shift(today, days)
                    and (left := quantity - instructed.instructed(group).get(isin, 0)) > 0
                ):
                    yield Maturing(roster.memberships[payer], near[isin], left, stops)


def warn() -> None:
    for each in maturing():
        key, values = (
            f"redemption {each.instrument.isin} {each.stops}",
            {"isin": each.instrument.isin, "day": each.stops},
        )
        text = gettext_noop(
            "{membership}: {isin} stops counting on {day}. Withdraw it before then, and cover the difference."
        )
        notices.send(
            [each.membership.member],
            f"{key} {each.membership.pk}",
            phrase(text, membership=each.membership, **values),
            each.membership.get_absolute_url(),
            topic=notices.Topic.COLLATERAL,
        )
        subject = phrase(gettext_noop("{isin} stops counting on {day}"), **values)
        outbox.tell_role(Role.OPERATIONS, key, subject, subject, reverse("redemptions"))


@books()
def send_back(membership: Membership, *, isin: str, account: str = "", by: User) -> Instruction:
    roster, payer, _group = contribution_now(membership)
    today, calendar = clock.today(), roster.timeline.calendar
    stops, quantity = (
        Instrument.objects.get(isin=isin).bond().stops_counting(calendar),
        positions.of(payer).free.get(isin),
    )
    if today < stops:
        raise Refusal(
            _("The member has until {day} to withdraw it ({paragraph})."),
            day=stops,
            paragraph=roster.timeline.book(today).cite("redemption"),
        )
    if not quantity:
        raise Refusal(_("Only {quantity} of {asset} is held and not yet instructed."), quantity=0, asset=isin)
    instruction = instructions.create(
        payer, isin, -quantity, account, due=today, origin=Instruction.Origin.SEND_BACK, by=by
    )
    text = phrase(
        gettext_noop("{membership}: KDPW_CCP is sending {isin} back, as it no longer counts."),
        membership=payer,
        isin=isin,
    )
    notices.send(
        [payer.member],
        f"send back {instruction.pk}",
        text,
        instruction.get_absolute_url(),
        topic=notices.Topic.COLLATERAL,
    )
    return instruction
