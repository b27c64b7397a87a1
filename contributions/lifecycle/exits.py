"""Leaving a fund: notice first, and the refund once the member has met its obligations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, trails
from backoffice.approvals import Approvable
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.models import Request, User
from backoffice.phrases import phrase
from collateral import balances, register
from collateral.models import Account, Event, Posting
from collateral.register import Leg
from contributions.assets import instructions, withdrawals
from contributions.lifecycle import exit_undoing
from contributions.lifecycle.changes import Change
from contributions.lifecycle.days import check_not_run
from contributions.models import Exit, Instruction, Obligation, Withholding
from contributions.payments import adjustments, obligations, settling
from contributions.position import positions
from contributions.position.holds import Holding
from contributions.position.positions import Positions
from contributions.reserve import shares
from contributions.runs import schedule
from contributions.runs.publish import latest_run
from funds import lookup
from funds.models import Fund
from participants import notices
from participants.models import Membership
from participants.roster import Roster, contribution_now
from rulebook import income
from rulebook.calendar import ONE_DAY, STATEMENT_DEADLINE, at
from rulebook.money import ZERO, total
from rulebook.valuation import CASH, PLN

REFUND_WITHIN = timedelta(days=7)
obstacles: list[Callable[[Sequence[Membership]], str]] = []
"""Further reasons why a contribution's refund must wait, registered by the apps above."""


@books()
def give_notice(membership: Membership, *, last_day: date, whole: bool = True, by: User) -> None:
    """`whole` ends all the codes of the contribution, not only this one."""
    roster, _payer, group = contribution_now(membership)
    if not membership.admitted or membership.defaulted_on or last_day < membership.start_date:
        raise Refusal(_("{membership} does not take part on {day}."), membership=membership, day=last_day)
    instructions.check_not_taken_over(membership)
    if Exit.objects.filter(membership=membership).exclude(deadline=None).exists():
        raise Refusal(_("The exit refund of {membership} has already been approved."), membership=membership)
    check_not_run(roster.fund, since := min(last_day, membership.end_date or last_day) + ONE_DAY)
    trail = trails.Recorder(
        Membership.objects.filter(pk__in=[each.pk for each in group]), Exit.objects.filter(membership__in=group)
    )
    for each in group if whole else [membership]:
        if each == membership or (each.end_date or date.max) > last_day:
            Exit.objects.update_or_create(membership=each, defaults={"last_day": last_day})
            audit.change(gettext_noop("Exit notified"), each, by=by, end_date=last_day)
    text = phrase(gettext_noop("{membership} ends on {day}."), membership=membership, day=last_day)
    trail.keep(membership, exit_undoing.NOTICE)
    notices.tell([membership.member], text, topic=notices.Topic.MEMBERSHIP)
    lookup.note_change(roster.fund, since, phrase(gettext_noop("Exit of {membership}"), membership=membership))
    apply_holds(roster.fund, by=by)
    adjustments.refresh(roster.fund)


def _call_back(leaver: Exit, by: User | None) -> None:
    """What an approved refund has not yet released stays, and the refund is made anew later."""
    waiting = leaver.membership.instructions.filter(origin=Instruction.Origin.EXIT, state=Instruction.State.PENDING)
    for instruction in waiting:
        instructions.cancel(instruction, by=by)
    Exit.objects.filter(pk=leaver.pk).update(deadline=None)


def apply_holds(fund: Fund, *, by: User | None) -> None:
    """Keeps leavers in the fund while a default holds them, and lets them go when it no longer does."""
    roster, holding, last = Roster(fund), Holding(), latest_run(fund)
    for leaver in (
        Exit.objects.filter(membership__fund=fund, membership__defaulted_on=None)
        .filter(
            Q(deadline=None)
            | Q(
                membership__instructions__origin=Instruction.Origin.EXIT,
                membership__instructions__state=Instruction.State.PENDING,
            )
        )
        .select_related("membership__member")
        .distinct()
    ):
        each = leaver.membership
        held = holding.keeps_in(roster, roster.contribution_of(each.code, clock.today())[1], leaver.last_day)
        if held:
            _call_back(leaver, by)
        if held and each.end_date and last and each.end_date < last.date:
            continue  # Runs without it are published, so it stays out of them. Its assets are held all the same.
        if held and each.end_date:
            audit.change(gettext_noop("Exit held by a default"), each, by=by, end_date=None)
            text = phrase(
                gettext_noop("Because of a default, {membership} stays in the fund until the measures have ended."),
                membership=each,
            )
        elif not held and not each.end_date:
            audit.change(
                gettext_noop("Exit notified"),
                each,
                by=by,
                end_date=max(leaver.last_day, min(clock.today(), last.date) if last else date.min),
            )
            text = phrase(gettext_noop("{membership} ends on {day}."), membership=each, day=each.end_date)
        else:
            continue
        notices.send(
            [each.member], f"exit {each.pk} {clock.now().isoformat()} {held}", text, topic=notices.Topic.MEMBERSHIP
        )


def obstacle(roster: Roster, group: Sequence[Membership]) -> str:
    """Why the refund cannot be made yet, or ""."""
    today, cite = clock.today(), roster.timeline.book(clock.today()).cite
    due = schedule.due(roster.fund).day
    now = Positions()
    position, leavers = now.of(group[0]), Exit.objects.filter(membership__in=group, membership__defaulted_on=None)
    if any(not each.membership.end_date or now.holding.keeps_in(roster, group, each.last_day) for each in leavers):
        message = _(
            "A default came before the end, so nothing is returned until the measures have ended and the member has paid its additional contribution ({paragraph})."
        )
        return fill(message, paragraph=cite("exit"))
    if position.holds.floor:
        return fill(_("The fund needs it in a default ({paragraph})."), paragraph=cite("withdrawal"))
    if cause := next(filter(None, (check(group) for check in obstacles)), ""):
        return cause
    if any(
        not each.end_date or each.end_date >= today or (due and each.admitted and each.end_date >= due)
        for each in group
    ):
        return _("The refund can be made after the last day, once that day has been run.")
    settled_by_it = (Obligation.Kind.CALL, Obligation.Kind.SHORTFALL, Obligation.Kind.REPAYMENT)
    if position.overdrawn or any(each.owed > 0 and each.kind not in settled_by_it for each in position.dues):
        return fill(_("The member has not met all its obligations ({paragraph})."), paragraph=cite("exit"))
    if any(each.at_bank for each in position.dues if each.kind in Obligation.ADJUSTMENTS):
        return _("A call or refund is still at the bank.")
    return ""


@dataclass
class Refund:
    roster: Roster
    payer: Membership
    group: list[Membership]
    staying: Membership | None
    """The member's contribution for another activity, if only one activity ends."""
    cash: Decimal
    kept: Decimal
    share: shares.Share
    tax: Decimal
    deduction: Decimal
    assets: dict[str, Decimal]

    @property
    def net(self) -> Decimal:
        return self.cash + total(self.share.values()) - self.tax - self.deduction


def _cash_at_last_payment(group: Sequence[Membership]) -> Decimal:
    paid = Posting.objects.filter(membership__in=group, account=Account.CONTRIBUTION, quantity__gt=0)
    last = (
        paid.filter(entry__event__in=(Event.MOVEMENT, Event.PAYMENT, Event.DEPOSIT, Event.TAKEOVER))
        .order_by("time")
        .last()
    )
    return (
        balances.balance(Account.CONTRIBUTION, PLN, membership__in=group, before=last.time + clock.INSTANT)
        if last
        else ZERO
    )


def work_out(membership: Membership, deduction: Decimal) -> Refund:
    instructions.check_not_taken_over(membership)
    roster, payer, group = contribution_now(membership)
    if cause := obstacle(roster, group):
        raise Refusal(cause)
    today, free, share = clock.today(), positions.of(payer).counting, shares.of_group(group)
    others = (roster.memberships[code] for code in roster.covered(today))
    staying = next((each for each in others if each.member_id == payer.member_id), None)
    cash = free.pop(PLN, ZERO)
    kept = max(ZERO, cash - _cash_at_last_payment(group)) if staying else ZERO
    tax = income.tax(roster.timeline.terms(today), country=payer.member.country, income=share[Account.REVENUE])
    assets = {asset: quantity for asset, quantity in free.items() if asset in CASH or not staying}
    refund = Refund(roster, payer, group, staying, cash - kept, kept, share, tax, deduction, assets)
    if refund.net < 0:
        raise Refusal(
            _("The deduction is more than the {amount} of cash that is to be refunded."),
            amount=pln(refund.net + deduction),
        )
    return refund


def _settle(
    *, membership: Membership, met: date, deduction: Decimal, account: str, by: User, **shown: Any
) -> Membership:
    refund, deadline = work_out(membership, deduction), met + REFUND_WITHIN
    payer, calendar = refund.payer, refund.roster.timeline.calendar
    if shown and (shown["net"], shown["assets"]) != figures(refund):
        raise Refusal(_("The holdings have changed since this was requested. Reject it and ask again."))
    if not max(each.end_date or date.max for each in refund.group) <= met <= clock.today():
        raise Refusal(_("The obligations must have been met between the last day and today."))
    trail = trails.Recorder(Exit.objects.filter(membership__in=refund.group))
    settled = list(Obligation.objects.live().filter(membership__in=refund.group, kind__in=Obligation.ADJUSTMENTS))
    obligations.cancel(settled, by=by)
    trail.note("cancelled", settled)
    Exit.objects.update_or_create(
        membership=payer,
        defaults={"last_day": payer.end_date, "deadline": deadline, "one_activity": bool(refund.staying)},
    )
    Exit.objects.filter(membership__in=refund.group, deadline=None).update(deadline=deadline)
    moves = {Account.CONTRIBUTION: -refund.cash - refund.kept, Account.TAX: refund.tax, Account.PAYABLE: refund.net}
    legs = [register.of_member(payer, PLN, amount, name) for name, amount in moves.items()]
    legs += [
        *shares.take(payer, refund.share, total(refund.share.values())),
        Leg(Account.CLEARING, PLN, deduction, payer.fund_id),
    ]
    legs += [register.of_member(refund.staying, PLN, refund.kept)] if refund.staying else []
    key = f"exit:{payer.pk}/{register.last_entry()}"
    if any(leg.quantity for leg in legs):
        trail.note("entries", [entry := settling.book(key, Event.EXIT, legs, by=by)])
        shares.note_income(entry, payer, Withholding.Kind.PAYOUT, pln(refund.share[Account.REVENUE]), pln(refund.tax))
    # It is paid on the next clearing day, unless the seven days run out before that.
    day = max(clock.today(), min(calendar.shift(clock.today(), 1), calendar.on_or_before(deadline)))
    if refund.net:
        obligations.issue(
            [
                Obligation(
                    membership=payer,
                    kind=Obligation.Kind.EXIT,
                    amount=pln(-refund.net),
                    due=at(day, STATEMENT_DEADLINE),
                    source=key,
                )
            ],
            by=by,
        )
    # Securities and EUR keep to the cut-off for withdrawals, as far as the seven days allow.
    due = max(day, min(withdrawals.due_day(refund.roster.timeline, clock.now()), calendar.on_or_before(deadline)))
    asked = REFUND.pending(membership.pk).first()
    for asset, quantity in refund.assets.items():
        instructions.create(
            payer,
            asset,
            -quantity,
            account,
            due=due,
            origin=Instruction.Origin.EXIT,
            by=None,
            named_by=asked.requested_by if asked else by,
        )
    trail.keep(payer, exit_undoing.REFUND)
    adjustments.refresh(payer.fund)
    audit.record(gettext_noop("Exit refund approved"), payer, by=by, met=met, deduction=deduction, refund=refund.net)
    text = phrase(
        gettext_noop("{membership}: {amount} will be refunded by {day}."),
        membership=payer,
        amount=pln(refund.net),
        day=deadline,
    )
    notices.tell([payer.member], text, topic=notices.Topic.MEMBERSHIP)
    return payer


def figures(refund: Refund) -> tuple[Decimal, list[list[str]]]:
    return refund.net, [[asset, str(quantity)] for asset, quantity in refund.assets.items()]


NOTICE = Change("exit-notice", gettext_noop("Exit of {membership}, {member}"), give_notice, exit_undoing.UNDO_NOTICE)
REFUND = Approvable("exit", _settle, way_back=exit_undoing.UNDO_REFUND)


def request_refund(
    membership: Membership, *, met: date, deduction: Decimal = ZERO, account: str = "", reason: str = "", by: User
) -> Request:
    if deduction and not reason:
        raise Refusal(_("Give the reason for the deduction."))
    net, assets = figures(work_out(membership, deduction))
    title = phrase(gettext_noop("Exit refund of {membership}"), membership=membership)
    return REFUND.request(
        title,
        by=by,
        key=membership.pk,
        why=reason,
        membership=membership,
        met=met,
        deduction=deduction,
        account=account,
        net=net,
        assets=assets,
    )
