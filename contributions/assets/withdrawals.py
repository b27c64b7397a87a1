"""Taking securities and EUR out of a contribution."""

from collections.abc import Sequence
from datetime import date, datetime, time
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import User
from collateral import balances
from contributions.assets import instructions
from contributions.models import Exit, Hold, Instruction, Obligation, Run
from contributions.position import instructed
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.calendar import at, day_of
from rulebook.money import ZERO
from rulebook.parameters import Timeline
from rulebook.valuation import CASH, PLN

LAST_HOUR = time(18)
"""Every rulebook fixes it, whatever cut-off the Board sets for securities to count."""


def due_day(timeline: Timeline, received: datetime) -> date:
    """The next clearing day if it came before 18:00; otherwise, or on a closed day, the one after."""
    day = day_of(received)
    in_time = timeline.calendar.is_open(day) and received < at(day, LAST_HOUR)
    return timeline.calendar.shift(day, 1 if in_time else 2)


def _settled_exit(payer: Membership, group: Sequence[Membership]) -> Exit | None:
    """The exit whose refund is approved. An earlier one says nothing of a member that has since come back."""
    if not all(each.end_date or each.defaulted_on for each in group):
        return None
    exits = Exit.objects.filter(membership__in=group)
    return None if exits.filter(deadline=None).exists() else exits.filter(membership=payer).first()


def check(membership: Membership, asset: str, quantity: Decimal) -> date:
    """Returns the day on which it would be due."""
    instructions.check_not_taken_over(membership)
    roster, payer, group = contribution_now(membership)
    today, due = clock.today(), due_day(roster.timeline, clock.now())
    cite = roster.timeline.book(today).cite
    if asset == PLN:
        raise Refusal(
            _("PLN comes back only as the refund that a run issues ({paragraph})."), paragraph=cite("adjustment")
        )
    instructions.check_quantity(asset, quantity)
    if quantity > (free := instructed.free(group).get(asset, ZERO)):
        raise Refusal(_("Only {quantity} of {asset} is held and not yet instructed."), quantity=free, asset=asset)
    leaver = _settled_exit(payer, group)
    if leaver is None and any(each.defaulted_on for each in group):
        raise Refusal(_("A defaulter's assets stay in the fund ({paragraph})."), paragraph=cite("use"))
    if leaver is None and all((each.end_date or date.max) < today for each in group):
        raise Refusal(
            _("After an exit, assets are returned once the member has met its obligations ({paragraph})."),
            paragraph=cite("exit"),
        )
    if leaver and leaver.one_activity and leaver.deadline:
        return max(due, roster.timeline.calendar.on_or_after(leaver.deadline))
    return due


@books()
def instruct(membership: Membership, *, asset: str, quantity: Decimal, account: str = "", by: User) -> Instruction:
    return instructions.create(membership, asset, -quantity, account, due=check(membership, asset, quantity), by=by)


def obstacle(instruction: Instruction) -> str:
    """Why it cannot be released yet, or ""."""
    roster, payer, group = contribution_now(instruction.membership)
    today = clock.today()
    paragraph = roster.timeline.book(today).cite("withdrawal")
    if today < instruction.due:
        return fill(_("It is not due until {day} ({paragraph})."), day=instruction.due, paragraph=paragraph)
    if balances.held(group).get(instruction.asset, ZERO) < -instruction.quantity:
        return _("The contribution no longer holds that much.")
    settled_exit = _settled_exit(payer, group)
    needed = Hold.objects.filter(
        fund=roster.fund, closed=None, needs_assets_of__has_any_keys=[each.code for each in group]
    )
    if settled_exit and not settled_exit.one_activity:  # A default after it left does not hold a leaver's assets.
        needed = needed.filter(since__lte=payer.end_date or today)
    if needed.exists() or (payer.defaulted_on and not settled_exit):
        return fill(_("The fund needs it in a default ({paragraph})."), paragraph=paragraph)
    if settled_exit or instruction.origin == Instruction.Origin.SEND_BACK:
        return ""
    seen = Run.objects.filter(
        fund=roster.fund, version=1, date__gte=day_of(instruction.received), published__gte=instruction.received
    )
    if not seen.filter(lines__membership__in=group).exists():
        return fill(_("No run has yet worked out the call without it ({paragraph})."), paragraph=paragraph)
    unpaid = Obligation.objects.live().filter(
        membership__in=group, kind__in=(Obligation.Kind.CALL, *Obligation.OWED_IN_DEFAULT)
    )
    if owed := next(
        (each for each in unpaid if each.kind != Obligation.Kind.ADDITIONAL or each.due < clock.now()), None
    ):
        return fill(_("{reference} is not settled ({paragraph})."), reference=owed, paragraph=paragraph)
    return ""


@books()
def release(instruction: Instruction, *, by: User) -> None:
    """Securities go on the list for the depository. EUR goes into the next batch."""
    instruction.refresh_from_db()
    if instruction.state != Instruction.State.PENDING or instruction.quantity > 0:
        raise Refusal(_("{instruction} is not waiting to be released."), instruction=instruction)
    if cause := obstacle(instruction):
        raise Refusal(f"{instruction}: {cause}")
    audit.change(gettext_noop("Withdrawal released"), instruction, by=by, state=Instruction.State.RELEASED)
    if instruction.asset in CASH:
        instructions.send_to_bank(instruction, clock.today(), by=by)
