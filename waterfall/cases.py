"""Opening and closing a case, and the steps in between."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable, WayBack
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.models import Request, User
from backoffice.phrases import Phrase, joined, phrase
from collateral import balances
from collateral.models import Account
from contributions.assets import instructions
from contributions.lifecycle import exits
from contributions.models import Exit, Hold, Instruction, Obligation, Run
from contributions.payments import adjustments, obligations
from contributions.position.dues import Dues
from contributions.runs.publish import latest_run
from funds import lookup
from funds.models import Fund
from participants import notices
from participants.models import Member, Membership
from rulebook.calendar import ONE_DAY
from rulebook.money import total
from rulebook.position import SET_ASIDE
from waterfall import (
    clearing,
    consequences,
    doubts,
    drawing,
    exchanges,
    in_error,
    rebuilding,
    selling,
    transfers,
    undoing,
)
from waterfall.models import Case, Draw, Loss, Part
from waterfall.places import Places
from waterfall.standing import Standing, summed
from waterfall.steps import Step, note


def _stop_dealings(memberships: Sequence[Membership], by: User) -> None:
    """The defaulter is never called, and nothing goes back to it. What it was to receive joins its contribution."""
    for instruction in Instruction.objects.filter(
        membership__in=memberships, state=Instruction.State.PENDING, obligation=None
    ).exclude(origin__in=(Instruction.Origin.OVERDRAWN, *Instruction.EXCHANGES)):
        instructions.cancel(instruction, by=by)
    dues = Dues()
    live = (
        Obligation.objects.live()
        .filter(membership__in=memberships)
        .exclude(kind__in=(*SET_ASIDE, Obligation.Kind.RECEIVABLE, Obligation.Kind.REPAYMENT, Obligation.Kind.SWAP))
    )
    stopped = [each for each in live if each.amount.amount > 0 or not dues.parts_at_bank(each)]
    Instruction.objects.filter(obligation__in=stopped).update(state=Instruction.State.CANCELLED, closed=clock.now())
    obligations.cancel(stopped, by=by)
    _refresh(memberships[0].member)


def _refresh(member: Member) -> None:
    """While its case is open, nothing goes to a defaulter from any fund."""
    for fund in Fund.objects.filter(memberships__member=member).distinct():
        adjustments.refresh(fund)


def _basis(fund: Fund, day: date, last: Run) -> Run:
    """The last run before measures began. A default that is recorded late goes by the last run before its day."""
    runs = Run.objects.current().filter(fund=fund).order_by("date")
    return last if last.date <= day else runs.filter(date__lt=day).last() or runs[0]


def _join(case: Case, fund: Fund, by: User) -> None:
    memberships, run = list(fund.memberships.filter(member=case.member)), latest_run(fund)
    if run is None or not any(each.admitted for each in memberships):
        raise Refusal(_("{member} has not been in a run of {fund}."), member=case.member, fund=fund)
    if any(each.defaulted_on for each in memberships):
        raise Refusal(_("{member} has already defaulted in {fund}."), member=case.member, fund=fund)
    Part.objects.create(
        case=case,
        fund=fund,
        basis=_basis(fund, case.day, run),
        hold=Hold.objects.create(fund=fund, defaulter=case.member, since=case.day),
    )
    for each in memberships:  # A run that is already published keeps the member in it.
        audit.change(gettext_noop("Member defaulted"), each, by=by, defaulted_on=max(case.day, run.date + ONE_DAY))
    exits.apply_holds(fund, by=by)
    _stop_dealings(memberships, by)
    text = phrase(
        gettext_noop("{fund}: a member defaulted on {day}. You will be told if your contribution is used."),
        fund=fund,
        day=case.day,
    )
    notices.tell(notices.members_of(fund), text, topic=notices.Topic.DEFAULT)
    own = gettext_noop("{fund}: KDPW_CCP has recorded your default of {day}. Your contribution covers the loss first.")
    notices.tell([case.member], phrase(own, fund=fund, day=case.day), topic=notices.Topic.DEFAULT)


def open_case(*, member: Member, day: date, funds: list[str], reason: str, by: User) -> Case:
    """A member that already has an open case gets the further funds added to it."""
    if day > clock.today():
        raise Refusal(_("A default cannot be recorded ahead of its day."))
    case = Case.objects.filter(member=member, closed=None).first() or Case.objects.create(
        member=member, day=day, reason=reason
    )
    for code in funds:
        _join(case, lookup.fund_named(code), by)
    note(case, phrase(gettext_noop("The case is opened in {funds}."), funds=", ".join(funds)), by)
    return case


def _loss(state: Standing, *, amount: Decimal, purpose: str, memo: str = "", by: User) -> Phrase:
    """A negative amount corrects an earlier loss."""
    if not amount or state.loss + amount < 0:
        raise Refusal(
            _("A loss cannot be zero, or be reduced by more than the {amount} recorded."), amount=pln(state.loss)
        )
    Loss.objects.create(part=state.part, amount=pln(amount), purpose=purpose, note=memo)
    return phrase(gettext_noop("A loss of {amount} is recorded. {note}"), amount=pln(amount), note=memo)


def _losses(state: Standing, *, amounts: list[list[str]], purpose: str, memo: str = "", by: User) -> Phrase:
    """Each is a fund's code and its loss."""
    parts, lines = {part.fund.code: part for part in state.part.case.parts.all()}, []
    if not amounts:
        raise Refusal(_("Fill in at least one row."))
    for code, amount in amounts:
        if code not in parts:
            raise Refusal(_("No default is open in {fund}."), fund=code)
        text = _loss(Standing(parts[code]), amount=Decimal(amount), purpose=purpose, memo=memo, by=by)
        lines.append(phrase("{fund}: {text}", fund=parts[code].fund, text=text))
        adjustments.refresh(parts[code].fund)
    return joined(lines, " ")


def _carry_on(state: Standing, *, by: User) -> Phrase:
    return phrase(gettext_noop("What has become available is used."))


def _unfinished(state: Standing) -> str:
    if state.undecided().exists():
        return str(_("A declared swap is still undecided."))
    if any(state.places.position(each).in_flight for each in state.defaulters):
        return str(_("A payment of the defaulter is still at the bank."))
    if state.to_replace:
        return str(_("Replacement contributions have not been called for all that was used."))
    if state.owed().exists():
        return str(_("Replacement or additional contributions are still unpaid."))
    worked = state.worked
    used_up = (
        worked and worked.outcome.exhausted and not (worked.outcome.blocked or any(state.additional_left().values()))
    )
    if drawing.can_advance(state) or (state.remaining and not used_up):
        return fill(
            _("{amount} of the loss is not covered, and the layers are not yet empty."), amount=pln(state.remaining)
        )
    return ""


def closing_obstacle(state: Standing) -> str:
    if cause := _unfinished(state):
        return cause
    part = state.part
    if unsettled := [*exchanges.unpaid_swaps(part), *exchanges.undelivered(part), *transfers.unsettled(part)]:
        return fill(
            _("The bank or the depository has not yet settled {references}."), references=", ".join(map(str, unsettled))
        )
    if owed := clearing.owed(part):
        message = (
            _("{amount} is still to be paid to the clearing system.")
            if owed > 0
            else _("The clearing system has had {amount} too much.")
        )
        return fill(message, amount=pln(abs(owed)))
    return ""


def close(*, case: Case, uncovered: Decimal, by: User) -> Case:
    states = [Standing(part) for part in case.parts.all()]
    if case.closed:
        raise Refusal(_("This case is closed."))
    if total(state.remaining for state in states) != uncovered:
        raise Refusal(_("The case has moved on, and this step would now do something else. Reject it and ask again."))
    for state in states:
        if cause := closing_obstacle(state):
            raise Refusal(f"{state.fund}: {cause}")
    with adjustments.refreshing_once(strictly=True):
        drawing.settle(by=by, closing=case)
        audit.change(gettext_noop("Case closed"), case, by=by, closed=clock.now())
        for state in states:
            holds = Hold.objects.filter(pk=state.part.hold_id)
            holds.update(closed=case.closed, needs_assets_of=[], floors={})
            state.part.offers.update(finished=True)
            clearing.square_house(state.part, by=by)
            _let_defaulter_go(state, by)
            consequences.mark_gaps(Places(state.fund))
            exits.apply_holds(state.fund, by=by)
            rebuilding.check_capital(state)
            text = phrase(gettext_noop("{fund}: the default case is closed."), fund=state.fund)
            notices.send(
                notices.members_of(state.fund),
                f"closed {state.part.pk} {case.closed}",
                text,
                topic=notices.Topic.DEFAULT,
            )
        _refresh(case.member)
    note(case, phrase(gettext_noop("The case is closed.")), by)
    return case


def _reopen(*, case: Case, reason: str, by: User) -> Case:
    """For a late loss, late cash or a wrong figure. It is then worked out like any open case."""
    if case.undone:
        raise Refusal(_("This default was declared in error, and has been undone."))
    if not case.closed or Case.objects.filter(member=case.member, closed=None).exists():
        raise Refusal(_("This member already has an open case."))
    audit.change(gettext_noop("Case reopened"), case, by=by, closed=None)
    for part in case.parts.all():
        Hold.objects.filter(pk=part.hold_id).update(closed=None)
        exits.apply_holds(part.fund, by=by)
        text = phrase(gettext_noop("{fund}: the default case is open again."), fund=part.fund)
        notices.send(
            notices.members_of(part.fund), f"reopened {part.pk} {clock.now()}", text, topic=notices.Topic.DEFAULT
        )
    _stop_dealings(list(case.member.memberships.filter(fund__in=case.parts.values("fund"))), by)
    note(case, phrase(gettext_noop("The case is reopened. {note}"), note=reason), by)
    return case


def holds_refund(group: Sequence[Membership]) -> str:
    """A defaulter gets nothing back while others are out of pocket for it."""
    others = Draw.objects.filter(part__fund=group[0].fund_id, part__case__member=group[0].member_id).exclude(
        layer="defaulter"
    )
    if borne := summed(others):
        return fill(
            _("Others bore {amount} of this member's default. Reopen the case, so that what it holds goes to them."),
            amount=pln(borne),
        )
    return ""


def _let_defaulter_go(state: Standing, by: User) -> None:
    """What the loss did not need goes back as an exit refund."""
    for payer in state.defaulters:
        for each in state.groups[payer]:
            audit.change(gettext_noop("Membership changed"), each, by=by, end_date=each.end_date or each.defaulted_on)
        if balances.held(state.groups[payer], Account.CONTRIBUTION, *balances.RESERVE_ACCOUNTS):
            Exit.objects.get_or_create(membership=payer, defaults={"last_day": state.part.case.day})


_SALE_UNDONE = WayBack(gettext_noop("A sale can be corrected or undone from its row."), "case-sale-correct")
_SWAP_UNDONE = WayBack(gettext_noop("A swap or a refusal can be undone from its row."), "case-swap-undo")
_PAYMENT_CANCELLED = WayBack(
    gettext_noop("It can be cancelled from its row, or claimed back once it has left."), "case-payment-cancel"
)

OPENING = Approvable("default-open", open_case, way_back=in_error.UNDO_CASE, doubts=doubts.opening)
CLOSING = Approvable("default-close", close, way_back=WayBack(gettext_noop("The case can be reopened."), "case-reopen"))
REOPENING = Approvable(
    "default-reopen", _reopen, way_back=WayBack(gettext_noop("The case can be closed again."), "case-close")
)
LOSS = Step("loss", _loss, way_back=undoing.LOSS, doubts=doubts.loss)
LOSSES = Step("losses", _losses, whole_case=True, way_back=undoing.LOSS, doubts=doubts.losses)
CARRY_ON = Step(
    "carry-on",
    _carry_on,
    way_back=WayBack(
        gettext_noop("Mend the loss or the figure that it followed from, and the case follows."), "case-loss"
    ),
)
OFFER = Step("offer", selling.offer, way_back=undoing.NOTICE, doubts=doubts.notice)
SWAP = Step("swap", selling.decide, way_back=_SWAP_UNDONE)
SWAPS = Step("swaps", selling.decide_several, title=gettext_noop("Decide the swaps"), way_back=_SWAP_UNDONE)
UNDO_SWAP = Step(
    "undo-swap",
    exchanges.undo_swap,
    outlives=True,
    way_back=WayBack(
        gettext_noop("The swap can be declared again, and a charge can be undone from its row."), "swap-declare"
    ),
)
REDIRECT = Step(
    "redirect",
    exchanges.redirect,
    outlives=True,
    way_back=WayBack(gettext_noop("The account can be changed again until the release."), "case-swap-account"),
)
SALE = Step("sale", selling.sell, way_back=_SALE_UNDONE, doubts=doubts.sale)
SALES = Step(
    "sales", selling.sell_several, title=gettext_noop("Book several sales"), way_back=_SALE_UNDONE, doubts=doubts.sales
)
CORRECT_SALE = Step("correct-sale", selling.correct, outlives=True, way_back=_SALE_UNDONE, doubts=doubts.correction)
UNDO_SALE = Step(
    "undo-sale",
    exchanges.undo_sale,
    outlives=True,
    way_back=WayBack(gettext_noop("The sale can be booked again."), "case-sale"),
)
CONFIRM = Step(
    "confirm",
    clearing.confirm,
    title=gettext_noop("Confirm what has settled"),
    outlives=True,
    way_back=undoing.CONFIRMATION,
)
PAY = Step("pay", clearing.pay, outlives=True, way_back=_PAYMENT_CANCELLED)
PAID_BEFORE = Step("paid-before", clearing.note_paid_before, way_back=_PAYMENT_CANCELLED)
CANCEL_PAYMENT = Step(
    "cancel-payment", clearing.cancel, outlives=True, way_back=WayBack(gettext_noop("It can be paid anew."), "case-pay")
)
REPLACEMENT = Step("replacement", rebuilding.replacement, way_back=undoing.REPLACEMENT, doubts=doubts.deadline)
ADDITIONAL = Step("additional", rebuilding.additional, way_back=undoing.ADDITIONAL, doubts=doubts.deadline)
CANCEL_ADDITIONAL = Step(
    "cancel-additional",
    rebuilding.cancel_additional,
    way_back=WayBack(gettext_noop("They can be called anew."), "case-additional"),
)


def request_opening(*, member: Member, day: date, funds: list[str], reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Open a default case for {member}"), member=member)
    return OPENING.request(title, by=by, key=member.pk, why=reason, member=member, day=day, funds=funds, reason=reason)


def request_closing(case: Case, *, by: User) -> Request:
    uncovered = total(Standing(part).remaining for part in case.parts.all())
    return CLOSING.request(
        phrase(gettext_noop("Close the default case of {member}"), member=case.member),
        by=by,
        key=case.pk,
        case=case,
        uncovered=uncovered,
    )


def request_reopening(case: Case, *, reason: str, by: User) -> Request:
    title = phrase(gettext_noop("Reopen the default case of {member}"), member=case.member)
    return REOPENING.request(title, by=by, key=case.pk, why=reason, case=case, reason=reason)
