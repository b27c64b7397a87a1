"""The way back from a default that was declared in error, in one fund or in all."""

from collections.abc import Iterator

from django.db.models import F, Q, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock, trails
from backoffice.formats import fill, pln
from backoffice.models import User
from backoffice.phrases import phrase
from backoffice.undoing import Undo
from collateral.models import Account, Entry
from contributions import reversals
from contributions.lifecycle import exit_undoing, exits
from contributions.models import Earmark, Exit, Hold, Income, Obligation, Run
from contributions.payments import adjustments
from funds import lookup
from funds.models import Fund
from participants import notices
from participants.models import Member
from rulebook.money import total
from waterfall import clearing, consequences, drawing, exchanges, recalling, stopped, transfers
from waterfall.models import Case, Declaration, Part, Sale
from waterfall.places import Places
from waterfall.standing import Standing
from waterfall.steps import note


def _obstacle(part: Part) -> str:
    if part.undone:
        return _("This has already been undone.")
    recoveries = Income.objects.filter(fund=part.fund_id, defaulter=part.case.member_id, entry__reversal=None)
    if recovery := recoveries.filter(entry__recorded__gte=part.case.opened).first():
        return fill(_("The recovery {recovery} builds on it. Undo that first."), recovery=recovery)
    return ""


def _exchanges(part: Part) -> list[Sale | Declaration]:
    swaps = Declaration.objects.filter(offer__part=part, state=Declaration.State.SWAPPED)
    return [*part.sales.filter(undone=False).order_by("-id"), *swaps.order_by("-id")]


def _call_off_exchanges(state: Standing, by: User | None) -> None:
    """What has been delivered is a fact, and the member keeps the cash for it."""
    for each in _exchanges(state.part):
        if exchanges.undo_obstacle(each):
            continue
        if isinstance(each, Sale):
            exchanges.undo_sale(state, sale=each, by=by)
        else:
            exchanges.undo_swap(state, declaration=each, by=by)
    undecided = Declaration.objects.filter(offer__part=state.part, state=Declaration.State.DECLARED)
    undecided.update(state=Declaration.State.LAPSED)
    state.part.offers.update(finished=True)


def _give_back(part: Part, reason: str, by: User | None) -> None:
    """Each draw is reversed as of its own time, so that a corrected run does not see it."""
    for entry in Entry.objects.filter(pk__in=part.draws.values("entry")).order_by("-id"):
        reversal = reversals.take_back(entry, reason=reason, by=by)
        for draw in part.draws.filter(entry=entry):
            draw.pk, draw.amount, draw.entry, draw.reckoning = None, -draw.amount, reversal, None
            draw.save()
    clearing.square_house(part, by=by)


def _claim_payments(state: Standing, by: User | None) -> None:
    for each in state.part.transfers.all():
        if each.account == Account.CLEARING and transfers.left(each) and not each.undoes_id:
            clearing.cancel(state, transfer=each, by=by)
    if (owed := clearing.owed(state.part)) < 0:
        clearing.pay(state, amount=owed, by=by)


def _overlapping(part: Part) -> QuerySet[Part]:
    during = Q(case__closed=None) | Q(case__closed__gte=stopped.since(part))
    return Part.objects.filter(during, fund=part.fund_id).exclude(pk=part.pk)


def _drop_earmarks(part: Part) -> None:
    """Where cases overlap, their marks cannot be told apart, so this one's end now."""
    if _overlapping(part).exists():
        Earmark.objects.bulk_create(
            Earmark(membership=each.membership, kind=Earmark.Kind.KEPT, amount=-each.kept)
            for each in part.claims.exclude(kept=0)
        )
    else:
        marks = Earmark.objects.filter(membership__fund=part.fund_id, time__gte=stopped.since(part))
        called = part.calls.filter(obligation__kind=Obligation.Kind.ADDITIONAL).exists()
        (marks if called else marks.exclude(kind=Earmark.Kind.KEPT)).update(undone=True)
    consequences.mark_gaps(Places(part.fund))


def _closing_exits(part: Part) -> list[Exit]:
    """Those that closing the case made, and the member did not ask for."""
    found = Exit.objects.filter(membership__in=stopped.memberships(part), last_day=part.case.day)
    unasked = [each for each in found if trails.latest(each.membership, exit_undoing.NOTICE) is None]
    return unasked if stopped.was_closed(part) else []


def _readmit(part: Part, reason: str, by: User | None) -> None:
    for leaver in _closing_exits(part):
        if leaver.deadline:
            exit_undoing.UNDO_REFUND.apply(subject=leaver.membership, reason=reason, by=by)
        Exit.objects.filter(pk=leaver.pk).delete()
    for each in stopped.memberships(part):
        end_date = None if stopped.was_closed(part) and each.end_date == each.defaulted_on else each.end_date
        audit.change(gettext_noop("Default undone"), each, by=by, defaulted_on=None, end_date=end_date)
    stopped.restart(part, reason=reason, by=by)


def _let_leavers_go(part: Part, by: User | None) -> None:
    """A leaver that only this default kept in ends on the day that it notified."""
    exits.apply_holds(part.fund, by=by)
    kept_in = Exit.objects.filter(
        membership__fund=part.fund_id, last_day__gte=part.case.day, membership__end_date__gt=F("last_day")
    )
    for leaver in () if _overlapping(part).exists() else kept_in.filter(membership__defaulted_on=None):
        each = leaver.membership
        audit.change(gettext_noop("Exit notified"), each, by=by, end_date=leaver.last_day)
        text = phrase(gettext_noop("{membership} ends on {day}."), membership=each, day=leaver.last_day)
        notices.tell([each.member], text, topic=notices.Topic.DEFAULT)


def _tell(part: Part) -> None:
    """Also those that have left since, and were told of it."""
    there = Q(end_date=None) | Q(end_date__gte=part.case.day)
    message = gettext_noop("{fund}: the default of {day} was declared in error, and is undone with all that it used.")
    members = Member.objects.filter(memberships__in=part.fund.memberships.filter(there, admitted=True))
    notices.tell(members, phrase(message, fund=part.fund, day=part.case.day), topic=notices.Topic.DEFAULT)


def _undo_part(part: Part, /, *, reason: str, by: User | None) -> None:
    case, state = part.case, Standing(part)
    with drawing.following(part.fund, by=by):
        _call_off_exchanges(state, by)
        _give_back(part, reason, by)
        for kind in Obligation.OWED_IN_DEFAULT:
            while recalling.was_called(part, kind):
                recalling.take_back(part, kind, reason=reason, by=by)
        recalling.erase(part, by=by)
        _claim_payments(state, by)
        audit.change(gettext_noop("Default undone"), part, by=by, undone=True)
        Hold.objects.filter(pk=part.hold_id).update(undone=True, closed=clock.now())
        if case.undone and not case.closed:
            audit.change(gettext_noop("Default undone"), case, by=by, closed=clock.now())
        _readmit(part, reason, by)
        _drop_earmarks(part)
        _let_leavers_go(part, by)
        for fund in Fund.objects.filter(memberships__member=case.member).distinct():
            adjustments.refresh(fund)
    lookup.note_change(part.fund, case.day, phrase(gettext_noop("A default was declared in error")))
    _tell(part)
    text = gettext_noop("{fund}: the default was declared in error, and is undone. {reason}")
    note(case, phrase(text, fund=part.fund, reason=reason), by)


def _later(part: Part) -> Iterator[str]:
    for each in _exchanges(part):
        if exchanges.undo_obstacle(each):
            yield fill(_("{move} has been delivered, so the member keeps {cash} for it."), move=each, cash=each.cash)
        else:
            yield fill(_("{move} is called off. Stop it at the depository and the bank."), move=each)
    to_clearing = [each for each in part.transfers.all() if each.account == Account.CLEARING]
    if paid := -total(map(transfers.moved, to_clearing)):
        yield fill(_("The clearing system has had {amount}, and is asked to pay it back."), amount=pln(paid))
    for transfer in to_clearing:
        if transfers.left(transfer) < 0:
            yield fill(_("Payment {reference} is cancelled. Stop it at the bank."), reference=transfer)
    if any(each.deadline for each in _closing_exits(part)):
        yield _("Its refund was approved, and is undone with it.")
    if Run.objects.filter(fund=part.fund_id, published__gte=stopped.since(part)).exists():
        message = _(
            "Runs of {fund} were published without it. Load its stress results for those days, if they lack them, and then correct the runs."
        )
        yield fill(message, fund=part.fund)


def _undo_case(case: Case, /, *, reason: str, by: User | None) -> None:
    with adjustments.refreshing_once(strictly=True):
        for part in list(case.parts.all()):
            _undo_part(part, reason=reason, by=by)


def _case_obstacle(case: Case) -> str:
    if case.undone:
        return _("This has already been undone.")
    return next(filter(None, map(_obstacle, case.parts.all())), "")


UNDO_PART = Undo(
    "default-in-fund", Part, gettext_noop("Undo the default in {subject} only"), _undo_part, _obstacle, _later
)
UNDO_CASE = Undo(
    "default",
    Case,
    gettext_noop("Undo the default of {subject}"),
    _undo_case,
    _case_obstacle,
    lambda case: (line for part in case.parts.all() for line in _later(part)),
)
