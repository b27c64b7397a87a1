"""Putting cash and bonds into a contribution."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.db import books
from backoffice.errors import Refusal
from backoffice.models import User
from backoffice.phrases import Phrase, phrase, say
from collateral.market import market_on
from collateral.models import Instrument
from contributions.assets import instructions
from contributions.models import Instruction, Obligation, Run
from contributions.runs.publish import latest_run
from participants.models import Membership
from participants.roster import Roster, contribution_now
from rulebook.money import total
from rulebook.valuation import CASH, exclusion, value_holding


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


def _called_for(roster: Roster, group: Sequence[Membership], asset: str, quantity: Decimal, day: date) -> bool:
    """Whether open calls need all of it, give or take one bond."""
    calls = Obligation.objects.live().filter(
        membership__in=group,
        amount__gt=0,
        kind__in=(Obligation.Kind.CALL, Obligation.Kind.FIRST, *Obligation.OWED_IN_DEFAULT),
    )
    if not (called := total(each.outstanding.amount for each in calls)):
        return False
    try:
        return (
            value_holding(asset, quantity - (asset not in CASH), market_on(day, [asset], roster.timeline)).value
            <= called
        )
    except LookupError:
        return False


def objection(
    roster: Roster, membership: Membership, asset: str, quantity: Decimal, day: date, run: Run | None
) -> Phrase | None:
    """Why the rules refuse this deposit. `run` is the last before it."""
    if asset not in CASH and (cause := _not_accepted(roster, membership, asset, day)):
        return cause
    full = run and run.ceiling and run.paid_in > run.ceiling and roster.timeline.book(day).monthly
    if run and full and not _called_for(roster, roster.contribution_of(membership.code, day)[1], asset, quantity, day):
        message = gettext_noop(
            "The fund holds more than its ceiling of {ceiling}, so it takes only what has been called for ({paragraph})."
        )
        return phrase(message, ceiling=run.ceiling, paragraph=roster.timeline.book(day).cite("bounds"))
    return None


def check(membership: Membership, asset: str, quantity: Decimal) -> Roster:
    roster, _payer, group = contribution_now(membership)
    today = clock.today()
    instructions.check_quantity(asset, quantity)
    if all((each.end_date or date.max) < today for each in group):
        raise Refusal(_("{membership} does not take part on {day}."), membership=membership, day=today)
    if cause := objection(roster, membership, asset, quantity, today, latest_run(roster.fund)):
        raise Refusal(say(cause))
    return roster


def extra_steps(roster: Roster, asset: str) -> str:
    """What the Board requires before another EU state's bonds are accepted."""
    foreign = Instrument.objects.filter(isin=asset).exclude(issuer_country="PL").exists()
    return (roster.timeline.terms(clock.today()).get("eu_bonds_steps") or "") if foreign else ""


@books()
def instruct(
    membership: Membership, *, asset: str, quantity: Decimal, account: str = "", steps_done: bool = False, by: User
) -> Instruction:
    roster, today = check(membership, asset, quantity), clock.today()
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
