"""A deposit or withdrawal from the browser or the API. A member may have a second user of its own approve each."""

from collections.abc import Iterator
from decimal import Decimal

from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice.approvals import Approvable, WayBack
from backoffice.db import books
from backoffice.models import Request, Role, User
from backoffice.phrases import Phrase, phrase
from collateral.models import Instrument, quantity_of
from contributions.assets import deposits, instructions, substitutions, withdrawals
from contributions.models import Instruction, Line
from participants.models import Member, Membership
from rulebook import plausible
from rulebook.valuation import CASH


def _instruct(
    *, membership: Membership, asset: str, quantity: Decimal, account: str, steps_done: bool, user: User, by: User
) -> Instruction:
    if quantity < 0:
        return withdrawals.instruct(membership, asset=asset, quantity=-quantity, account=account, by=user)
    return deposits.instruct(
        membership, asset=asset, quantity=quantity, account=account, steps_done=steps_done, by=user
    )


def doubts(*, membership: Membership, asset: str, quantity: Decimal, **rest: object) -> Iterator[Phrase]:
    required = Line.objects.filter(membership=membership).order_by("-date").values_list("required", flat=True)[:1]
    bond = Instrument.objects.filter(isin=asset).first()
    amount = Money(quantity * bond.nominal, bond.currency) if bond else quantity_of(asset, quantity)
    if quantity > 0 and (bond or asset in CASH) and plausible.too_large(amount.amount, required):
        yield phrase(gettext_noop("{amount} is ten times or more the required contribution."), amount=amount)


ORDER = Approvable(
    "instruction",
    _instruct,
    doubts=doubts,
    way_back=WayBack(gettext_noop("The instruction can be cancelled until it is under way."), "instruction-cancel"),
)


def _needs_colleague(membership: Membership, by: User) -> bool:
    return by.role == Role.MEMBER and Member.objects.get(pk=membership.member_id).second_approver


@books()
def give(
    membership: Membership,
    *,
    asset: str,
    quantity: Decimal,
    outgoing: bool,
    account: str = "",
    steps_done: bool = False,
    by: User,
) -> Instruction | Request:
    instructions.check_quantity(asset, quantity)
    signed = -quantity if outgoing else quantity
    if not _needs_colleague(membership, by):
        return _instruct(
            membership=membership, asset=asset, quantity=signed, account=account, steps_done=steps_done, user=by, by=by
        )
    message = (
        gettext_noop("{membership}: withdraw {quantity} of {asset}")
        if outgoing
        else gettext_noop("{membership}: deposit {quantity} of {asset}")
    )
    return ORDER.request(
        phrase(message, membership=membership, quantity=quantity, asset=asset),
        by=by,
        role=Role.MEMBER,
        membership=membership,
        asset=asset,
        quantity=signed,
        account=instructions.account_for(membership, asset, account),
        steps_done=steps_done,
        user=by,
    )


def _substitute(
    *,
    membership: Membership,
    asset: str,
    quantity: Decimal,
    out: str,
    less: Decimal,
    account: str,
    steps_done: bool,
    user: User,
    by: User,
) -> Instruction:
    return substitutions.instruct(
        membership, into=asset, more=quantity, out=out, less=less, account=account, steps_done=steps_done, by=user
    )


SUBSTITUTION = Approvable("substitution", _substitute, doubts=doubts, way_back=ORDER.way_back)


@books()
def substitute(
    membership: Membership,
    *,
    into: str,
    more: Decimal,
    out: str,
    less: Decimal,
    account: str = "",
    steps_done: bool = False,
    by: User,
) -> Instruction | Request:
    if not _needs_colleague(membership, by):
        return substitutions.instruct(
            membership, into=into, more=more, out=out, less=less, account=account, steps_done=steps_done, by=by
        )
    title = phrase(gettext_noop("{membership}: replace {out} by {into}"), membership=membership, out=out, into=into)
    return SUBSTITUTION.request(
        title,
        by=by,
        role=Role.MEMBER,
        membership=membership,
        asset=into,
        quantity=more,
        out=out,
        less=less,
        account=account,
        steps_done=steps_done,
        user=by,
    )
