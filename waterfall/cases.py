"""Opening and closing a case, and the steps in between."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext_lazy as _
from django.utils.translation import gettext_noop

from backoffice import audit, clock
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from collateral import balances
from collateral.models import Account
from contributions.assets import instructions
from contributions.lifecycle import exits
from contributions.models import Exit, Hold, Instruction, Obligation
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
from waterfall import drawing, rebuilding, selling
from waterfall.models import Case, Loss, Part
from waterfall.standing import Standing
from waterfall.steps import Step, note


def _stop_dealings(memberships: Sequence[Membership], by: User) -> None:
    """The defaulter is never called, and nothing goes back to it. What it was to receive joins its contribution."""
    for instruction in Instruction.objects.filter(
        membership__in=memberships, state=Instruction.State.PENDING, obligation=None
    ).exclude(origin=Instruction.Origin.OVERDRAWN):
        instructions.cancel(instruction, by=by)
    dues = Dues()
    live = (
        Obligation.objects.live()
        .filter(membership__in=memberships)
        .exclude(kind__in=(*SET_ASIDE, Obligation.Kind.RECEIVABLE))
    )
    stopped = [each for each in live if each.amount.amount > 0 or not dues.parts_at_bank(each)]
    Instruction.objects.filter(obligation__in=stopped).update(state=Instruction.State.CANCELLED, closed=clock.now())
    obligations.cancel(stopped, by=by)
    _refresh(memberships[0].member)


def _refresh(member: Member) -> None:
    """While its case is open, nothing goes to a defaulter from any fund."""
    for fund in Fund.objects.filter(memberships__member=member).distinct():
        adjustments.refresh(fund)


def _join(case: Case, fund: Fund, by: User) -> None:
    memberships, run = list(fund.memberships.filter(member=case.member)), latest_run(fund)
    if run is None or not any(each.admitted for each in memberships):
        raise Refusal(_("{member} has not been in a run of {fund}."), member=case.member, fund=fund)
    if any(each.defaulted_on for each in memberships):
        raise Refusal(_("{member} has already defaulted in {fund}."), member=case.member, fund=fund)
    Part.objects.create(
        case=case, fund=fund, basis=run, hold=Hold.objects.create(fund=fund, defaulter=case.member, since=case.day)
    )
    for each in memberships:  # A run that is already published keeps the member in it.
        audit.change(gettext_noop("Member defaulted"), each, by=by, defaulted_on=max(case.day, run.date + ONE_DAY))
    _stop_dealings(memberships, by)
    exits.apply_holds(fund, by=by)
    text = phrase(
        gettext_noop("{fund}: a member defaulted on {day}. You will be told if your contribution is used."),
        fund=fund,
        day=case.day,
    )
    notices.send(notices.members_of(fund), f"default {case.pk} {fund.pk}", text)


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
    """A negative amount takes back a loss, as far as nobody has borne it yet."""
    open_part = state.unclaimed
    if not amount or -amount > open_part:
        raise Refusal(
            _("A loss can be reduced only by the {amount} that nobody has borne yet. Record the rest as a recovery."),
            amount=pln(open_part),
        )
    Loss.objects.create(part=state.part, amount=pln(amount), purpose=purpose, note=memo)
    return phrase(gettext_noop("A loss of {amount} is recorded. {note}"), amount=pln(amount), note=memo)


def _carry_on(state: Standing, *, by: User) -> Phrase:
    if not state.remaining:
        raise Refusal(_("No loss is left to cover."))
    return phrase(gettext_noop("What has become available is used."))


def closing_obstacle(state: Standing) -> str:
    if state.undecided().exists():
        return str(_("A declared swap is still undecided."))
    if state.to_replace:
        return str(_("Replacement contributions have not been called for all that was used."))
    if state.owed().exists():
        return str(_("Replacement or additional contributions are still unpaid."))
    if state.remaining and (rebuilding.additional_obstacle(state) or any(state.additional_left().values())):
        return fill(
            _("{amount} of the loss is not covered, and the layers are not yet empty."), amount=pln(state.remaining)
        )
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
        drawing.from_house(state, "uncovered", state.remaining, by)
    audit.change(gettext_noop("Case closed"), case, by=by, closed=clock.now())
    for state in states:
        Hold.objects.filter(pk=state.part.hold_id).update(closed=case.closed, needs_assets_of=[])
        state.part.offers.update(finished=True)
        _let_defaulter_go(state, by)
        exits.apply_holds(state.fund, by=by)
        rebuilding.check_capital(state)
        notices.send(
            notices.members_of(state.fund),
            f"closed {state.part.pk}",
            phrase(gettext_noop("{fund}: the default case is closed."), fund=state.fund),
        )
    _refresh(case.member)
    note(case, phrase(gettext_noop("The case is closed.")), by)
    return case


def _let_defaulter_go(state: Standing, by: User) -> None:
    """What the loss did not need goes back as an exit refund."""
    for payer in state.defaulters:
        for each in state.groups[payer]:
            audit.change(gettext_noop("Membership changed"), each, by=by, end_date=each.end_date or each.defaulted_on)
        if balances.held(state.groups[payer], Account.CONTRIBUTION, *balances.RESERVE_ACCOUNTS):
            Exit.objects.get_or_create(membership=payer, defaults={"last_day": state.part.case.day})


OPENING = Approvable("default-open", open_case)
CLOSING = Approvable("default-close", close)
LOSS = Step("loss", _loss)
CARRY_ON = Step("carry-on", _carry_on)
OFFER = Step("offer", selling.offer)
SWAP = Step("swap", selling.decide)
SALE = Step("sale", selling.sell)
REPLACEMENT = Step("replacement", rebuilding.replacement)
ADDITIONAL = Step("additional", rebuilding.additional)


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
