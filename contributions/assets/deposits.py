"""Putting cash and bonds into a contribution."""

from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal

from django.db.models import Q
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import Phrase, phrase, say
from collateral.market import market_on
from collateral.models import Instrument
from contributions import limits
from contributions.assets import instructions
from contributions.models import Instruction, Obligation, Run
from contributions.runs.publish import latest_run
from participants.models import Membership
from participants.roster import Roster, contribution_now
from rulebook.money import total
from rulebook.position import CALLS
from rulebook.valuation import CASH, PLN, exclusion, value_holding

Offered = Sequence[tuple[str, Decimal]]
"""The asset and quantity of each deposit."""
_Going = Mapping[str, Decimal] | None
"""What leaves in a deposit's place."""


def _not_accepted(roster: Roster, membership: Membership, asset: str, day: date) -> Phrase | None:
    terms, bond = roster.timeline.terms(day), Instrument.objects.get(isin=asset).bond()
    if not membership.admitted:
        return phrase(
            gettext_noop("The first contribution is cash only ({paragraph})."),
            paragraph=terms.book.cite("first_contribution"),
        )
    match exclusion(bond, day, terms, roster.timeline.calendar):
        case "redemption":
            return phrase(
                gettext_noop("{asset} is too near its redemption to count ({paragraph})."),
                asset=asset,
                paragraph=terms.book.cite("caps"),
            )
        case "not_accepted":
            return phrase(
                gettext_noop("{asset} is not accepted in this fund ({paragraph})."),
                asset=asset,
                paragraph=terms.book.cite("accepted"),
            )
    return None


def _called_for(roster: Roster, group: Sequence[Membership], offered: Offered, day: date) -> bool:
    """Whether open calls need all of it, give or take one bond of each deposit."""
    calls = Obligation.objects.live().filter(membership__in=group, kind__in=CALLS, amount_currency=PLN)
    if not (called := total(each.outstanding.amount for each in calls)):
        return False
    try:
        market = market_on(day, {asset for asset, _quantity in offered}, roster.timeline)
        values = (value_holding(asset, quantity - (asset not in CASH), market).value for asset, quantity in offered)
        return total(values) <= called
    except LookupError:
        return False


def objection(
    roster: Roster, membership: Membership, asset: str, quantity: Decimal, day: date, run: Run | None
) -> Phrase | None:
    """Why the rules refuse this deposit. `run` is the last before it."""
    if asset not in CASH and (cause := _not_accepted(roster, membership, asset, day)):
        return cause
    return (
        _above_ceiling(roster, roster.contribution_of(membership.code, day)[1], [(asset, quantity)], day, run)
        if run
        else None
    )


def _on_its_way(group: Sequence[Membership], run: Run) -> Offered:
    """Deposits that the run's calls do not allow for. PLN that has arrived is already taken off them."""
    unseen = Q(state=Instruction.State.DONE, closed__gte=run.cutoff) & ~Q(asset=PLN)
    coming = Instruction.objects.filter(Q(state__in=Instruction.OPEN) | unseen, membership__in=group, quantity__gt=0)
    return list(coming.values_list("asset", "quantity"))


def _above_ceiling(roster: Roster, group: Sequence[Membership], offered: Offered, day: date, run: Run) -> Phrase | None:
    full = run.ceiling and run.paid_in > run.ceiling and roster.timeline.book(day).monthly
    if full and not _called_for(roster, group, offered, day):
        message = gettext_noop(
            "The fund holds more than its ceiling of {ceiling}, so it takes only what has been called for ({paragraph})."
        )
        return phrase(message, ceiling=run.ceiling, paragraph=roster.timeline.book(day).cite("bounds"))
    return None


def check(membership: Membership, asset: str, quantity: Decimal, instead_of: _Going = None) -> Roster:
    """A bond must still count on the next clearing day, when it is due."""
    roster, payer, group = contribution_now(membership)
    today, run = clock.today(), latest_run(roster.fund)
    instructions.check_not_taken_over(membership)
    instructions.check_quantity(asset, quantity)
    if all((each.end_date or date.max) < today for each in group):
        raise Refusal(_("{membership} does not take part on {day}."), membership=membership, day=today)
    cause = objection(roster, membership, asset, quantity, today, run=None)
    if asset not in CASH and not cause:
        cause = _not_accepted(roster, membership, asset, roster.timeline.calendar.shift(today, 1))
    if run and not cause:
        cause = _above_ceiling(roster, group, [(asset, quantity), *_on_its_way(group, run)], today, run)
    if cause:
        raise Refusal(say(cause))
    limits.check_deposit(
        roster, payer, {going: -less for going, less in (instead_of or {}).items()} | {asset: quantity}
    )
    return roster


def extra_steps(roster: Roster, asset: str) -> str:
    """What the Board requires before another EU state's bonds are accepted."""
    foreign = Instrument.objects.filter(isin=asset).exclude(issuer_country="PL").exists()
    return (roster.timeline.terms(clock.today()).get("eu_bonds_steps") or "") if foreign else ""


@books()
def instruct(
    membership: Membership,
    *,
    asset: str,
    quantity: Decimal,
    account: str = "",
    steps_done: bool = False,
    instead_of: _Going = None,
    by: User,
) -> Instruction:
    roster, today = check(membership, asset, quantity, instead_of), clock.today()
    if (steps := extra_steps(roster, asset)) and not steps_done:
        raise Refusal(
            _("First confirm that these steps are done ({paragraph}): {steps}"),
            paragraph=roster.timeline.book(today).cite("eu_bonds"),
            steps=steps,
        )
    instruction = instructions.create(
        membership, asset, quantity, account, due=roster.timeline.calendar.shift(today, 1), by=by
    )
    if asset in CASH:
        instructions.send_to_bank(instruction, instruction.due, by=by)
    return instruction
