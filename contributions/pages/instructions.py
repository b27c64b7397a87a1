"""Deposits and withdrawals, for members and operators."""

from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext

from backoffice import approvals, clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, joined_text, plain
from backoffice.pages.approvals import awaiting, with_reason
from backoffice.ui import fields, lists
from backoffice.ui.blocks import Block, Document, Facts, Message
from backoffice.ui.cells import Action, Badge, Link, Noted, Row, link, url
from backoffice.ui.forms import Data, ask, form_of
from backoffice.ui.lists import Col, ListPage
from backoffice.ui.page import show
from collateral.models import Instrument, quantity_of
from contributions.assets import deposits, instructions, orders, withdrawals
from contributions.models import Instruction
from contributions.pages.choices import asset_field
from contributions.pages.lifecycle import about, membership_of
from contributions.pages.previews import outlook
from contributions.position import positions
from contributions.position.holds import Holding
from funds import lookup
from participants import scope, securities_accounts
from participants.models import Membership
from participants.roster import contribution_now
from rulebook.valuation import CASH, EUR, PLN

State = Instruction.State


def state(instruction: Instruction) -> Badge:
    return Badge(
        instruction.get_state_display(),
        {"pending": "info", "released": "warn", "done": "good"}.get(instruction.state, "plain"),
    )


def direction(instruction: Instruction) -> Any:
    if instruction.origin in Instruction.EXCHANGES:
        return Instruction.Origin(instruction.origin).label
    return _("Deposit") if instruction.quantity > 0 else _("Withdrawal")


def related() -> QuerySet[Instruction]:
    return Instruction.objects.select_related("membership__fund", "membership__member")


class Instructions(ListPage):
    title = _("Instructions")
    subtitle = _("Deposits and withdrawals. To give one, open the contribution.")
    empty = _("No instruction yet.")
    actions = [(_("Transfers for the depository"), "transfers")]
    columns = [
        Col(_("Number"), "id", link),
        Col(
            _("Contribution"),
            "membership__code",
            lambda each: Noted(link(each.membership), each.membership.member.name),
        ),
        Col(_("Kind"), "origin", direction),
        Col(_("Asset"), "asset"),
        Col(_("Quantity"), "quantity", lambda each: each.amount),
        Col(_("Received"), "received"),
        Col(_("Due"), "due"),
        Col(_("State"), "state", state),
    ]
    filters = {
        "q": lists.search("asset", "membership__code", "membership__member__name"),
        "state": lists.choice("state", _("State"), State.choices),
    }

    def rows(self) -> QuerySet[Instruction]:
        return scope.visible(user_of(self.request), related()).order_by("-id")


def _other_side(instruction: Instruction) -> list[tuple[object, object]]:
    if follows := getattr(instruction, "follows", None):
        return [(_("Replaced by"), link(follows.incoming))]
    if (replaces := getattr(instruction, "substitution", None)) is None:
        return []
    waiting = _("Withdrawn once this has arrived") if instruction.state in Instruction.OPEN else _("Stays in the fund")
    what = Row([quantity_of(replaces.asset, replaces.quantity), replaces.asset])
    return [(_("Replaces"), Noted(str(what), link(replaces.outgoing) if replaces.outgoing else waiting))]


def detail(request: HttpRequest, pk: int) -> HttpResponse:
    found = scope.find(request, related(), pk=pk)
    rows: list[tuple[Any, Any]] = [
        (_("Contribution"), link(found.membership)),
        (_("Asset"), found.asset),
        (_("Quantity"), found.amount),
        (_("From the account") if found.quantity > 0 else _("To the account"), found.account),
        (_("Received"), Noted(found.received, found.get_origin_display())),
        (_("Due"), found.due),
        *([(_("Payment"), link(found.obligation))] if found.obligation else []),
        *([(_("Entry"), link(found.entry, found.entry.time))] if found.entry else []),
    ]
    rows += _other_side(found)
    waits = found.state == State.PENDING and found.quantity < 0
    cause = withdrawals.obstacle(found) if waits else ""
    actions = [Action(_("Cancel it"), url("instruction-cancel", pk))] if _may_cancel(request, found) else []
    asked = withdrawals.awaiting_release().get(pk)
    requests = [] if scope.is_member(request) else [*filter(None, [asked]), *approvals.concerning(found)]
    if waits and found.account and instructions.awaits_account(found):
        member = found.membership.member
        if registering := securities_accounts.awaited(member, found.account):
            requests += [] if scope.is_member(request) else [registering]
        else:
            actions.append(
                Action(_("Register this account"), url("securities-account", member.pk, account=found.account))
            )
    actions += instructions.UNDO_CONFIRMATION.offered(found, _("Undo the confirmation"))
    if waits and not cause and not asked:
        actions.append(Action(_("Release"), url("instructions-release", chosen=pk), True))
    blocks = [*awaiting(requests), Message(cause, "warn") if cause else None, Facts(direction(found), rows)]
    if instructions.awaits_confirmation(found):
        if found.user_id != request.user.pk:
            actions.append(Action(_("Confirm the transfer"), url("instructions-confirm", chosen=pk), True))
        elif not scope.is_member(request):
            blocks.insert(0, for_another(found))
    trail = [Link(_("Instructions"), url("instructions"))]
    return show(
        request,
        Document(
            f"{direction(found)} {found}", blocks, found.membership.member.name, actions, trail, state(found), [found]
        ),
    )


def for_another(instruction: Instruction) -> Message:
    return Message(fill(_("You entered {instruction}, so another operator must confirm it."), instruction=instruction))


def offered(
    payer: Membership,
    group: Sequence[Membership],
    free: Collection[str],
    *,
    into: tuple[str, Decimal] | None = None,
    out: tuple[str, Decimal] | None = None,
) -> list[Action]:
    """Deposit and Withdraw, where they can be used. `into` and `out` are an asset and quantity to start the forms with."""
    today = clock.today()
    ended = all((each.end_date or today) < today for each in group)

    def action(words: str, route: str, start: tuple[str, Decimal] | None) -> Action:
        query = {"asset": start[0], "quantity": plain(start[1])} if start else {}
        return Action(words, url(route, payer.pk, **query), bool(start) and (route == "deposit" or not into))

    kept = ended or any(each.defaulted_on for each in group)
    may_withdraw = set(free) - {PLN} and (not kept or Holding().settled_exit(payer, group))
    if into and out and may_withdraw and not kept:
        both = {"into": into[0], "more": plain(into[1]), "out": out[0], "less": plain(out[1])}
        return [Action(_("Substitute"), url("substitute", payer.pk, **both), True)]
    return [
        *([] if kept else [action(pgettext("button", "Deposit"), "deposit", into)]),
        *([action(str(_("Withdraw")), "withdraw", out)] if may_withdraw else []),
        *([Action(_("Substitute"), url("substitute", payer.pk))] if may_withdraw and not (kept or into or out) else []),
    ]


def _may_cancel(request: HttpRequest, instruction: Instruction) -> bool:
    if scope.is_member(request):
        return instruction.state == State.PENDING and instruction.origin == Instruction.Origin.MEMBER
    return instruction.state in Instruction.OPEN


def cancel(request: HttpRequest, pk: int) -> HttpResponse:
    found = scope.find(request, related(), pk=pk)

    if found.state == State.RELEASED and not scope.is_member(request):
        return with_reason(
            request,
            _("Cancel this instruction?"),
            lambda data: withdrawals.request_calling_back(found, by=user_of(request), **data),
            found.get_absolute_url(),
        )

    def act(data: Data) -> None:
        found.refresh_from_db()
        if not _may_cancel(request, found) or found.state == State.RELEASED:
            raise Refusal(
                _("{instruction} is already under way or finished, and cannot be cancelled."), instruction=found
            )
        if scope.is_member(request):
            withdrawals.take_back(found, by=user_of(request))
        else:
            instructions.cancel(found, by=user_of(request), even_released=True)

    return ask(
        request,
        _("Cancel this instruction?"),
        form_of(),
        act,
        button=_("Cancel it"),
        back=found.get_absolute_url(),
        subtitle=label(found),
    )


def account_field(membership: Membership, *, only_bonds: bool = False) -> forms.Field:
    known = securities_accounts.names(membership.member)
    note = (
        fill(_("Registered: {accounts}."), accounts=", ".join(known))
        if known
        else _("None is registered yet. KDPW_CCP approves a new one before bonds go there.")
    )
    deposited = membership.member.memberships.filter(instructions__quantity__gt=0, instructions__state=State.DONE)
    return fields.TextField(
        label=_("Securities account"),
        max_length=100,
        required=only_bonds and not (known or deposited.exists()),
        help_text=joined_text([_("For bonds. Cash uses the registered bank account."), note], " "),
    )


def send_label(request: HttpRequest, membership: Membership) -> Any:
    return (
        _("Send for approval")
        if scope.is_member(request) and membership.member.second_approver
        else _("Send the instruction")
    )


def extra_steps_field(membership: Membership) -> dict[str, forms.Field]:
    steps = lookup.timeline(membership.fund).terms(clock.today()).get("eu_bonds_steps")
    label = _("The extra steps for another EU state's bonds are done")
    return {"steps_done": forms.BooleanField(label=label, required=False, help_text=steps)} if steps else {}


def free_choices(membership: Membership) -> list[tuple[str, str]]:
    payer = contribution_now(membership)[1]
    # After a takeover the holdings are another member's.
    free = positions.of(payer).free if payer.member_id == membership.member_id else {}
    names = dict(Instrument.objects.values_list("isin", "name"))
    return [
        (
            asset,
            fill(
                _("{asset} {name}: {quantity} free"),
                asset=asset,
                name=names.get(asset, ""),
                quantity=quantity_of(asset, held),
            ),
        )
        for asset, held in free.items()
        if asset != PLN
    ]


def deposit(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    asked = {
        "asset": asset_field(),
        "quantity": fields.AmountField(label=_("Quantity"), units=CASH),
        "account": account_field(membership),
        **extra_steps_field(membership),
    }

    def preview(data: Data) -> list[Block]:
        deposits.check(membership, data["asset"], data["quantity"])
        instructions.account_for(membership, data["asset"], data["account"])
        return outlook.effect(membership, {data["asset"]: data["quantity"]})

    return ask(
        request,
        _("Deposit"),
        form_of(**asked),
        lambda data: orders.give(membership, outgoing=False, by=user_of(request), **data),
        button=send_label(request, membership),
        doubts=lambda data: list(orders.doubts(membership=membership, **data)),
        preview=preview,
        **about(membership),
    )


def withdraw(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    choices = free_choices(membership)
    form = form_of(
        asset=forms.ChoiceField(label=_("Asset"), choices=choices),
        quantity=fields.AmountField(label=_("Quantity"), units=CASH),
        account=account_field(membership, only_bonds=EUR not in dict(choices)),
    )

    def preview(data: Data) -> list[Block]:
        due = withdrawals.check(membership, data["asset"], data["quantity"])
        account = instructions.account_for(membership, data["asset"], data["account"])
        text = fill(
            _("It stops counting at once, and goes to {account} on {day} if the call has been paid."),
            account=account,
            day=due,
        )
        new = data["asset"] not in CASH and not securities_accounts.is_registered(membership.member, account)
        waits = (
            [
                Message(
                    fill(
                        _(
                            "{account} is not a registered account, so nothing goes there until KDPW_CCP has approved it."
                        ),
                        account=account,
                    ),
                    "bad",
                )
            ]
            if new
            else []
        )
        return [*waits, Message(text, "warn"), *outlook.effect(membership, {data["asset"]: -data["quantity"]})]

    above = [] if choices else [Message(_("No securities or EUR are free to withdraw. PLN comes back as a refund."))]
    if not choices and request.method != "POST":
        back = Action(_("Back"), membership.get_absolute_url())
        return show(request, Document(_("Withdrawal"), above, about(membership)["subtitle"], [back]))
    return ask(
        request,
        _("Withdrawal"),
        form,
        lambda data: orders.give(membership, outgoing=True, by=user_of(request), **data),
        button=send_label(request, membership),
        above=above,
        preview=preview,
        **about(membership),
    )


def label(each: Instruction) -> str:
    return fill(
        "{number} · {membership} · {kind} {quantity} {asset} · {account}",
        number=each,
        membership=each.membership,
        kind=direction(each),
        quantity=abs(each.quantity),
        asset=each.asset,
        account=each.account,
    )
