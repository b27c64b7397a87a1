"""One instruction to put one asset in and take another out. The second counts until the first has arrived."""

from datetime import datetime
from decimal import Decimal

from django.db.models import Sum
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import in_english, phrase
from contributions.assets import deposits, instructions, withdrawals
from contributions.models import Instruction, Substitution
from contributions.runs.readiness import cutoff_of
from funds import lookup
from participants import notices
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.calendar import ONE_DAY, at
from rulebook.money import ZERO


def check(membership: Membership, *, into: str, more: Decimal, out: str, less: Decimal) -> None:
    if into == out:
        raise Refusal(_("Choose two different assets."))
    instructions.check_quantity(out, less)
    waiting = Substitution.objects.filter(
        incoming__membership__in=contribution_now(membership)[2], incoming__state__in=Instruction.OPEN, asset=out
    )
    withdrawals.check(membership, out, less + waiting.aggregate(promised=Sum("quantity", default=ZERO))["promised"])
    deposits.check(membership, into, more, instead_of={out: less})


@books()
def instruct(
    membership: Membership,
    *,
    into: str,
    more: Decimal,
    out: str,
    less: Decimal,
    account: str = "",
    steps_done: bool = False,
    by: User,
) -> Instruction:
    check(membership, into=into, more=more, out=out, less=less)
    back_to = instructions.account_for(membership, out, account)
    incoming = deposits.instruct(
        membership, asset=into, quantity=more, account=account, steps_done=steps_done, instead_of={out: less}, by=by
    )
    Substitution.objects.create(incoming=incoming, asset=out, quantity=less, account=back_to)
    audit.record(
        gettext_noop("To be withdrawn once this has arrived"),
        incoming,
        by=by,
        asset=out,
        quantity=less,
        account=back_to,
    )
    return incoming


def _from_when(incoming: Instruction) -> datetime:
    """What arrived after today's cut-off does not count tonight, so what it replaces still must."""
    timeline, today = lookup.timeline(incoming.membership.fund), clock.today()
    too_late = incoming.closed and timeline.calendar.is_open(today) and incoming.closed >= cutoff_of(timeline, today)
    return at(today + ONE_DAY) if too_late else clock.now()


def _withdraw(substitution: Substitution) -> None:
    """The arrival is a fact, and stands even where the withdrawal has become impossible."""
    incoming, asset, quantity = substitution.incoming, substitution.asset, substitution.quantity
    membership = incoming.membership
    try:
        with books():
            due = withdrawals.check(membership, asset, quantity)
            substitution.outgoing = instructions.create(
                membership,
                asset,
                -quantity,
                substitution.account,
                due=due,
                received=_from_when(incoming),
                by=incoming.user,
            )
            substitution.save(update_fields=["outgoing"])
    except Refusal as refusal:
        message = gettext_noop("{membership}: {number} has arrived, but what it replaces stays in the fund. {cause}")
        text = phrase(message, membership=membership, number=incoming, cause=str(refusal))
        notices.tell([membership.member], text, incoming.get_absolute_url(), topic=notices.Topic.INSTRUCTION)


def follow(incoming: Instruction, by: User | None) -> None:
    """If the arrival is taken back, so is the withdrawal, unless it is already under way."""
    if (substitution := Substitution.objects.filter(incoming=incoming).select_related("outgoing").first()) is None:
        return
    substitution.incoming, outgoing = incoming, substitution.outgoing
    if incoming.state == Instruction.State.DONE and outgoing is None:
        with in_english():
            _withdraw(substitution)
    elif incoming.state != Instruction.State.DONE and outgoing and outgoing.state == Instruction.State.PENDING:
        instructions.cancel(outgoing, by=by)
        Substitution.objects.filter(pk=substitution.pk).update(outgoing=None)
