"""Placing a fund's cash for a term, and taking it back."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop
from djmoney.money import Money

from backoffice import audit, clock
from backoffice.approvals import Approvable
from backoffice.errors import Refusal
from backoffice.models import Request, User
from backoffice.phrases import Phrase, phrase
from backoffice.undoing import Undo
from collateral import balances, register
from collateral.models import Account, Event
from collateral.register import Leg
from contributions import limits, reversals
from contributions.models import Placement
from funds.models import Fund
from participants.roster import Roster
from rulebook import plausible
from rulebook.limits import spelling
from rulebook.parameters import Terms


def _book(placement: Placement, key: str, day: date, leaving: int, by: User) -> None:
    currency, amount, fund = placement.amount.currency.code, placement.amount.amount * leaving, placement.fund_id
    legs = [Leg(Account.PLACEMENT, currency, -amount, fund), register.arriving(fund, currency, -amount)]
    register.book(register.unused(key), Event.PLACEMENT, legs, by=by, memo=placement.counterparty, time=clock.on(day))


def _approved(bank: str, terms: Terms) -> str:
    """As the Board's list spells it. Until there is one, any bank will do."""
    if (listed := terms.get("approved_banks")) is None:
        return bank
    if (found := spelling(bank, listed)) is None:
        raise Refusal(_("{bank} is not on the Board's list of banks: {names}."), bank=bank, names="; ".join(listed))
    return found


def place(
    *,
    fund: Fund,
    reference: str,
    counterparty: str,
    amount: Money,
    start: date,
    maturity: date,
    by: User,
    secured: bool = False,
) -> Placement:
    currency = amount.currency.code
    if maturity <= start:
        raise Refusal(_("The maturity must come after the start."))
    if Placement.objects.filter(reference=reference).exists():
        raise Refusal(_("This reference is already booked."))
    if amount > (free := Money(-balances.balance(Account.BANK, currency, fund=fund), currency)):
        raise Refusal(_("{fund} has only {amount} at the bank."), fund=fund, amount=free)
    roster = Roster(fund)
    placement = Placement(
        fund=fund,
        reference=reference,
        counterparty=_approved(counterparty, roster.timeline.terms(start)),
        amount=amount,
        start=start,
        maturity=maturity,
        secured=secured,
    )
    limits.check_placement(roster, placement)
    placement.save()
    _book(placement, f"placement:{reference}", start, 1, by)
    audit.record(
        gettext_noop("Cash placed"),
        placement,
        by=by,
        amount=amount.amount,
        currency=currency,
        maturity=maturity,
        secured=secured,
    )
    return placement


def take_back(*, placement: Placement, day: date, by: User) -> Placement:
    """The principal only. Interest is recorded as revenue."""
    if placement.returned or placement.undone or day < placement.start:
        raise Refusal(_("The placement is not outstanding on that day."))
    _book(placement, f"maturity:{placement.reference}", day, -1, by)
    audit.change(gettext_noop("Placement returned"), placement, by=by, returned=day)
    return placement


def _undo_return(placement: Placement, /, *, reason: str, by: User | None) -> None:
    reversals.take_back(register.uses(f"maturity:{placement.reference}")[-1], reason=reason, by=by)
    audit.change(gettext_noop("Placement changed"), placement, by=by, returned=None)


def _undo(placement: Placement, /, *, reason: str, by: User | None) -> None:
    if placement.returned:
        _undo_return(placement, reason=reason, by=by)
    reversals.take_back(register.uses(f"placement:{placement.reference}")[-1], reason=reason, by=by)
    Placement.objects.filter(pk=placement.pk).update(undone=True)


def _doubts(*, fund: Fund, amount: Money, start: date, maturity: date, **rest: object) -> Iterator[Phrase]:
    earlier = Placement.objects.filter(fund=fund, amount_currency=amount.currency.code)
    if plausible.too_large(amount.amount, earlier.values_list("amount", flat=True)):
        yield phrase(gettext_noop("{amount} is ten times or more any earlier one."), amount=amount)
    if plausible.too_far(maturity, start):
        yield phrase(gettext_noop("{day} is more than half a year ahead."), day=maturity)


UNDO = Undo(
    "placement",
    Placement,
    gettext_noop("Undo the placement {subject}"),
    _undo,
    lambda placement: _("This has already been undone.") if placement.undone else "",
    lambda placement: [_("Its return was booked, and is undone with it.")] if placement.returned else [],
)
UNDO_RETURN = Undo(
    "placement-return",
    Placement,
    gettext_noop("Undo the return of placement {subject}"),
    _undo_return,
    lambda placement: "" if placement.returned else _("No return of this placement is booked."),
)
PLACING = Approvable("placement", place, way_back=UNDO, doubts=_doubts)
RETURN = Approvable("placement-return", take_back, way_back=UNDO_RETURN)


def request_placing(*, by: User, **values: Any) -> Request:
    title = phrase(gettext_noop("Place {amount} of {fund}"), amount=values["amount"], fund=values["fund"])
    return PLACING.request(title, by=by, key=values["reference"], **values)


def request_return(placement: Placement, *, day: date, by: User) -> Request:
    title = phrase(gettext_noop("Book the return of placement {reference}"), reference=placement)
    return RETURN.request(title, by=by, key=placement.pk, placement=placement, day=day)
