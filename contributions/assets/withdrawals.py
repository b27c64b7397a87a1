"""Taking securities and EUR out of a contribution."""

from collections.abc import Sequence
from datetime import date, datetime, time
from decimal import Decimal

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.models import Request, User
from backoffice.phrases import phrase, say, unpack
from contributions import limits
from contributions.assets import instructions
from contributions.models import Instruction, Obligation, Run
from contributions.payments import upgrade
from contributions.position import gate, positions
from contributions.position.holds import Holding
from contributions.position.positions import Positions
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.calendar import at, day_of
from rulebook.gate import HAND_BACK, RELEASE, Outflow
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
    if quantity > (free := positions.of(payer).free.get(asset, ZERO)):
        raise Refusal(_("Only {quantity} of {asset} is held and not yet instructed."), quantity=free, asset=asset)
    leaver = Holding().settled_exit(payer, group)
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


@books()
def take_back(instruction: Instruction, *, by: User) -> None:
    """A member's own cancellation. What then stays in the fund must fit the limits, as a deposit would."""
    if instruction.quantity < 0 and instruction.state == Instruction.State.PENDING:
        roster, payer, _group = contribution_now(instruction.membership)
        limits.check_deposit(roster, payer, {instruction.asset: -instruction.quantity})
    instructions.cancel(instruction, by=by)


def stopped(instruction: Instruction, now: Positions | None = None) -> str:
    """What the gate has against it, or "". One that is released can still be called back until it is registered."""
    now, code = now or Positions(), instruction.membership
    if instruction.origin == Instruction.Origin.SALE:
        return ""  # It goes to the buyer, and the member gets nothing.
    awaited = Instruction.objects.filter(substitution__outgoing=instruction).exclude(state=Instruction.State.DONE)
    if incoming := awaited.first():
        return fill(_("It is replaced by {instruction}, whose arrival has been taken back."), instruction=incoming)
    handed_back = instruction.origin == Instruction.Origin.SEND_BACK or now.holding.settled_exit(
        now.payer(code.pk), now.group(code.pk)
    )
    released = instruction.state == Instruction.State.RELEASED
    kind = HAND_BACK if handed_back or released else RELEASE
    kind = Obligation.Kind.SWAP if instruction.origin == Instruction.Origin.SWAP else kind
    quantity, registered = ZERO if released else -instruction.quantity, not instructions.awaits_account(instruction)
    cause = gate.cause(now, code, Outflow(kind, instruction.asset, quantity, registered=registered))
    return say(cause) if cause else ""


def obstacle(instruction: Instruction) -> str:
    """Why it cannot be released yet, or ""."""
    now, code, today = Positions(), instruction.membership, clock.today()
    group, paragraph = now.group(code.pk), now.rosters[code.fund_id].timeline.book(today).cite("withdrawal")
    if today < instruction.due:
        return fill(_("It is not due until {day} ({paragraph})."), day=instruction.due, paragraph=paragraph)
    if cause := stopped(instruction, now):
        return cause
    if instruction.origin != Instruction.Origin.MEMBER or now.holding.settled_exit(now.payer(code.pk), group):
        return ""
    seen = Run.objects.filter(
        fund=code.fund_id, version=1, date__gte=day_of(instruction.received), published__gte=instruction.received
    )
    if not seen.filter(lines__membership__in=group).exists():
        return fill(_("No run has yet worked out the call without it ({paragraph})."), paragraph=paragraph)
    return ""


@books()
def release(instruction: Instruction, *, by: User) -> None:
    """Securities go on the list for the depository. EUR goes into the next batch."""
    upgrade.catch_up()
    instruction.refresh_from_db()
    if instruction.state != Instruction.State.PENDING or instruction.quantity > 0:
        raise Refusal(_("{instruction} is not waiting to be released."), instruction=instruction)
    if cause := obstacle(instruction):
        raise Refusal(f"{instruction}: {cause}")
    audit.change(gettext_noop("Withdrawal released"), instruction, by=by, state=Instruction.State.RELEASED)
    if instruction.asset in CASH:
        instructions.send_to_bank(instruction, clock.today(), by=by)


def _release(*, chosen: list[int], by: User) -> str:
    for each in Instruction.objects.filter(pk__in=chosen).order_by("id"):
        release(each, by=by)
    return reverse("transfers")


RELEASING = Approvable(
    "release",
    _release,
    way_back=WayBack(
        gettext_noop("Stop the transfer at the depository, and cancel its instruction."), "instruction-cancel"
    ),
)


def _call_back(*, instruction: Instruction, reason: str, by: User) -> Instruction:
    instructions.cancel(instruction, by=by, even_released=True)
    return instruction


CALLING_BACK = Approvable(
    "call-back",
    _call_back,
    way_back=WayBack(gettext_noop("If the depository has made the transfer after all, post it."), "posting"),
)


def request_calling_back(instruction: Instruction, *, reason: str, by: User) -> Request:
    """It takes two, because the assets then count again."""
    title = phrase(gettext_noop("Cancel the released instruction {instruction}"), instruction=instruction)
    return CALLING_BACK.request(title, by=by, key=instruction.pk, why=reason, instruction=instruction, reason=reason)


def awaiting_release() -> dict[int, Request]:
    """By instruction."""
    return {pk: each for each in RELEASING.pending() for pk in unpack(each.payload)["chosen"]}


@books()
def request_release(chosen: Sequence[Instruction], *, by: User) -> Request:
    waiting = awaiting_release()
    if asked := next((waiting[each.pk] for each in chosen if each.pk in waiting), None):
        raise Refusal(_("“{title}” is already awaiting approval."), title=asked)
    title = phrase(gettext_noop("Release {instructions}"), instructions=", ".join(map(str, chosen)))
    return RELEASING.request(title, by=by, chosen=[each.pk for each in chosen])
