"""What deposits and withdrawals share: an instruction, and how it ends."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal

from django.db.models import Max, Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import approvals, audit, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import Role, User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral import register
from collateral.models import Account, Entry, Event
from contributions import reversals
from contributions.models import Instruction, Obligation, Takeover
from contributions.payments import obligations, settling
from contributions.position.dues import Dues
from funds import lookup
from participants import bank_accounts, notices, securities_accounts
from participants.models import Member, Membership
from participants.roster import Roster
from rulebook.calendar import ONE_DAY, at, day_of
from rulebook.valuation import CASH

State = Instruction.State
after_change: list[Callable[[Instruction, User | None], None]] = []
"""Called when one has been carried out, or reopened."""


def check_not_taken_over(membership: Membership) -> None:
    """After a whole takeover the contribution is the acquirer's, and its old codes have no say over it."""
    today, roster = clock.today(), Roster(membership.fund)
    whole = Takeover.objects.filter(source__fund=roster.fund, source__member=membership.member_id, portfolios=[])
    for code, day in whole.values_list("source__code", "day"):
        ended = (roster.memberships[membership.code].end_date or date.max) < day
        if ended and membership in roster.contribution_of(code, day - ONE_DAY)[1]:
            raise Refusal(
                _("{membership} has been taken over ({paragraph})."),
                membership=membership,
                paragraph=roster.timeline.book(today).cite("takeover"),
            )


def check_quantity(asset: str, quantity: Decimal) -> None:
    if quantity <= 0 or quantity * 100 % 1:
        raise Refusal(_("The quantity must be above zero, with no fraction of a grosz."))
    if asset not in CASH and quantity % 1:
        raise Refusal(_("Bonds are held in whole numbers, not fractions."))


def account_for(membership: Membership, asset: str, given: str) -> str:
    """Cash uses the registered account. Securities use the one given, or else the one that they last came from.

    Where that is not registered and another is, they use the latest that is.
    """
    if asset in CASH:
        if account := bank_accounts.current(membership.member, asset):
            return str(account)
        paragraph = lookup.timeline(membership.fund).book(clock.today()).cite("eur" if asset == "EUR" else "debit")
        raise Refusal(
            _("The member has no registered {currency} account ({paragraph})."), currency=asset, paragraph=paragraph
        )
    deposits = Instruction.objects.filter(
        membership__member=membership.member_id, asset=asset, quantity__gt=0, state=State.DONE
    )
    came_from, known = (
        deposits.order_by("-id").values_list("account", flat=True).first(),
        securities_accounts.names(membership.member),
    )
    if known and not securities_accounts.is_registered(membership.member, came_from or ""):
        came_from = known[0]
    if account_name := given or came_from:
        return account_name
    raise Refusal(_("Name the member's securities account."))


def create(
    membership: Membership,
    asset: str,
    quantity: Decimal,
    account: str,
    *,
    due: date,
    origin: str = Instruction.Origin.MEMBER,
    by: User | None,
    named_by: User | None = None,
    received: datetime | None = None,
) -> Instruction:
    """`named_by` chose the account, where no user gives the instruction itself."""
    try:
        account = account if origin == Instruction.Origin.SALE else account_for(membership, asset, account)
    except Refusal:
        if origin != Instruction.Origin.SWAP:  # A swap has minutes. Its assets go back to where they came from.
            raise
    instruction = Instruction.objects.create(
        membership=membership,
        asset=asset,
        quantity=quantity,
        account=account,
        due=due,
        origin=origin,
        user=by,
        received=received or clock.now(),
    )
    audit.record(
        gettext_noop("Instruction received"),
        instruction,
        by=by,
        membership=membership,
        asset=asset,
        quantity=quantity,
        account=account,
        due=due,
    )
    if origin != Instruction.Origin.SALE:
        _tell(instruction, by)
    if account and awaits_account(instruction) and not securities_accounts.awaited(membership.member, account):
        securities_accounts.request_registration(member=membership.member, name=account, by=by or named_by)
    return instruction


def _tell(instruction: Instruction, by: User | None) -> None:
    if instruction.quantity > 0:
        message = gettext_noop(
            "{membership}: {who} gave instruction {number} to deposit {quantity} of {asset}, from {account}."
        )
    else:
        message = gettext_noop(
            "{membership}: {who} gave instruction {number} to send {quantity} of {asset} to {account}."
        )
    text = phrase(
        message,
        membership=instruction.membership,
        who=by if by and by.role == Role.MEMBER else bank_accounts.HOUSE,
        number=instruction,
        quantity=abs(instruction.quantity),
        asset=instruction.asset,
        account=instruction.account or "–",
    )
    notices.send(
        [instruction.membership.member],
        f"instruction {instruction.pk}",
        text,
        instruction.get_absolute_url(),
        topic=notices.Topic.INSTRUCTION,
    )


def awaits_account(instruction: Instruction) -> bool:
    """Securities that have been released wait only if their account has since been removed."""
    if instruction.asset in CASH or instruction.quantity > 0 or instruction.origin == Instruction.Origin.SALE:
        return False
    member, name = instruction.membership.member, instruction.account
    if instruction.state == State.PENDING:
        return not securities_accounts.is_registered(member, name)
    return instruction.state == State.RELEASED and securities_accounts.was_removed(member, name)


def drop_for_account(member: Member, name: str, by: User) -> None:
    """The account was refused, so what waited for it counts again. A swap's delivery waits for another account."""
    waiting = Instruction.objects.filter(membership__member=member, state=State.PENDING)
    for each in waiting.exclude(origin__in=Instruction.EXCHANGES):
        if securities_accounts.same(each.account, name) and awaits_account(each):
            cancel(each, by=by)


def send_to_bank(instruction: Instruction, day: date, *, by: User | None) -> None:
    kind = Obligation.Kind.DEPOSIT if instruction.quantity > 0 else Obligation.Kind.WITHDRAWAL
    kind = Obligation.Kind.SWAP if instruction.origin == Instruction.Origin.SWAP else kind
    due = at(day, lookup.timeline(instruction.membership.fund).terms(day).get("securities_cutoff"))
    cash = Obligation(
        membership=instruction.membership, kind=kind, amount=Money(instruction.quantity, instruction.asset), due=due
    )
    [instruction.obligation] = obligations.issue([cash], by=by)
    instruction.save(update_fields=["obligation"])


def finish(instruction: Instruction, time: datetime, entry: Entry | None = None, *, by: User | None) -> None:
    audit.change(
        gettext_noop("Instruction carried out"), instruction, by=by, state=State.DONE, closed=time, entry=entry
    )
    for react in after_change:
        react(instruction, by)


def _reopen(instruction: Instruction, by: User | None, **cleared: None) -> None:
    state = State.PENDING if instruction.quantity > 0 else State.RELEASED
    audit.change(gettext_noop("Instruction reopened"), instruction, by=by, state=state, closed=None, **cleared)
    for react in after_change:
        react(instruction, by)


def follow_payment(obligation: Obligation, by: User | None) -> None:
    if (instruction := Instruction.objects.filter(obligation=obligation).first()) is None:
        return
    if obligation.state == Obligation.State.SETTLED:
        finish(instruction, obligation.settlements.aggregate(time=Max("entry__time"))["time"], by=by)
    elif instruction.state == State.DONE:
        _reopen(instruction, by)


def awaits_confirmation(instruction: Instruction) -> bool:
    return instruction.asset not in CASH and instruction.state == (
        State.PENDING if instruction.quantity > 0 else State.RELEASED
    )


@books()
def confirm(instruction: Instruction, *, time: datetime | None = None, by: User) -> None:
    """The depository has made the transfer."""
    instruction.refresh_from_db()
    if not awaits_confirmation(instruction):
        raise Refusal(_("{instruction} is not waiting for the depository."), instruction=instruction)
    if by == instruction.user:
        raise Refusal(_("You entered {instruction}, so another operator must confirm it."), instruction=instruction)
    if time and instruction.quantity < 0 and day_of(time) < instruction.due:
        raise Refusal(
            _("{instruction} cannot have been registered before {day}, when it was due."),
            instruction=instruction,
            day=instruction.due,
        )
    account = Account.IN_SETTLEMENT if instruction.origin in Instruction.EXCHANGES else Account.CONTRIBUTION
    legs = register.transfer(instruction.membership, instruction.asset, instruction.quantity, account)
    event = Event.DEPOSIT if instruction.quantity > 0 else Event.WITHDRAWAL
    key = register.unused(f"instruction:{instruction}")
    entry = settling.book(key, event, legs, by=by, memo=instruction.account, time=time)
    finish(instruction, entry.time, entry, by=by)


def _drop_account_request(cancelled: Instruction, by: User | None) -> None:
    """Unless an operator asked for the account itself, or another instruction waits for it."""
    member = cancelled.membership.member
    asked = securities_accounts.awaited(member, cancelled.account) if cancelled.asset not in CASH else None
    if asked and asked.created >= cancelled.received and asked.requested_by == cancelled.user:
        waiting = Instruction.objects.filter(membership__member=member, state=State.PENDING).values_list(
            "account", flat=True
        )
        if not any(securities_accounts.same(each, cancelled.account) for each in waiting):
            approvals.lapse(asked, by=by)


@books()
def cancel(instruction: Instruction, *, by: User | None, even_released: bool = False) -> None:
    instruction.refresh_from_db()
    cash = instruction.obligation
    moving = cash and (
        cash.settlements.filter(counted=False).aggregate(sum=Sum("amount"))["sum"] or Dues().parts_at_bank(cash)
    )
    if instruction.state not in (Instruction.OPEN if even_released else [State.PENDING]) or moving:
        raise Refusal(
            _("{instruction} is already under way or finished, and cannot be cancelled."), instruction=instruction
        )
    if instruction.origin == Instruction.Origin.OVERDRAWN and not even_released:
        raise Refusal(
            _("These securities are owed to the fund, so {instruction} cannot be cancelled."), instruction=instruction
        )
    if instruction.origin in Instruction.EXCHANGES and not even_released:
        raise Refusal(_("{instruction} belongs to a default, and is undone from its case."), instruction=instruction)
    obligations.cancel([cash] if cash else [], by=by)
    audit.change(gettext_noop("Instruction cancelled"), instruction, by=by, state=State.CANCELLED, closed=clock.now())
    _drop_account_request(instruction, by)
    if instruction.origin != Instruction.Origin.SALE:
        text = phrase(
            gettext_noop("{membership}: instruction {number} is cancelled."),
            membership=instruction.membership,
            number=instruction,
        )
        notices.tell(
            [instruction.membership.member], text, instruction.get_absolute_url(), topic=notices.Topic.INSTRUCTION
        )


def reopen_for(entry: Entry, by: User | None) -> None:
    """The transfer that carried it out has been reversed."""
    for each in Instruction.objects.filter(entry=entry, state=State.DONE):
        _reopen(each, by, entry=None)


def _undo_confirmation(instruction: Instruction, /, *, reason: str, by: User | None) -> None:
    assert instruction.entry
    reversals.undo(instruction.entry, reason=reason, by=by)


UNDO_CONFIRMATION = Undo(
    "transfer",
    Instruction,
    gettext_noop("Undo the confirmation of {subject}"),
    _undo_confirmation,
    lambda each: reversals.obstacle(each.entry) if each.entry else _("No transfer is confirmed for this instruction."),
    version=audit.version,
)
