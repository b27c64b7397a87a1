"""Securities and EUR that reach a contribution pay what it was called for, as far as they count."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal

from django.db.models import Exists, OuterRef

from backoffice import clock
from backoffice.errors import Refusal
from collateral.market import market_on
from collateral.models import Account, Entry, Event, Posting
from contributions.models import Obligation, Settlement
from contributions.payments import settling
from contributions.runs import outlook
from participants.models import Membership
from participants.roster import Roster
from rulebook.money import ZERO
from rulebook.position import IN_DEFAULT
from rulebook.settlement import spread
from rulebook.valuation import EUR, PLN, value_holding

_Kind = Obligation.Kind
_KINDS = (_Kind.FIRST, *IN_DEFAULT)
_ARRIVALS = (Event.MOVEMENT, Event.PAYMENT, Event.DEPOSIT)


def _counts_for(payer: Membership, arrival: Posting, later: Sequence[Posting]) -> Decimal:
    """By how much it raises what is paid in, within the caps."""
    without: dict[str, Decimal] = defaultdict(lambda: ZERO)
    for each in later:
        without[each.asset] -= each.quantity
    after = outlook.after(payer, without)
    before = outlook.after(payer, {**without, arrival.asset: without[arrival.asset] - arrival.quantity})
    return after.collateral.paid_in - before.collateral.paid_in if after and before else ZERO


def _pays(
    roster: Roster, payer: Membership, arrival: Posting, later: Sequence[Posting], owed: Sequence[Obligation]
) -> dict[Obligation, Decimal]:
    """Where only cash will do, EUR pays at its value after haircut. A replacement can be met in whatever counts."""
    waiting = {
        each: each.outstanding.amount for each in owed if each.issued <= arrival.time or each.kind == _Kind.FIRST
    }
    cash_only = {each: left for each, left in waiting.items() if each.kind != _Kind.REPLACEMENT}
    replacements = {each: left for each, left in waiting.items() if each.kind == _Kind.REPLACEMENT}
    counted = _counts_for(payer, arrival, later) if replacements else ZERO
    if arrival.asset != EUR:
        return spread(counted, replacements)
    value = value_holding(EUR, arrival.quantity, market_on(clock.today(), [EUR], roster.timeline)).value
    allowed = cash_only | spread(counted, replacements)
    return spread(value, {each: allowed[each] for each in waiting if each in allowed})


def count(roster: Roster) -> None:
    """What cannot be valued yet is counted once its price is in."""
    live = Obligation.objects.live().filter(membership__fund=roster.fund, kind__in=_KINDS).order_by("due", "id")
    by_payer: dict[Membership, list[Obligation]] = defaultdict(list)
    for each in live:
        by_payer[roster.contribution_of(each.membership.code, clock.today())[0]].append(each)
    for payer, owed in by_payer.items():
        group = roster.contribution_of(payer.code, clock.today())[1]
        counted = Settlement.objects.filter(
            entry=OuterRef("entry"), obligation__membership__in=group, obligation__kind__in=_KINDS
        )
        came = Posting.objects.filter(
            ~Exists(counted), membership__in=group, account=Account.CONTRIBUTION, quantity__gt=0
        )
        came = came.filter(entry__event__in=_ARRIVALS, entry__reverses=None, entry__reversal=None).exclude(asset=PLN)
        arrivals = list(came.filter(entry__recorded__gte=min(each.issued for each in owed)).order_by("time", "id"))
        for index, arrival in enumerate(arrivals):
            try:
                parts = _pays(roster, payer, arrival, arrivals[index + 1 :], list(live.filter(membership__in=group)))
            except (Refusal, LookupError):
                continue
            settling.count(Entry.objects.get(pk=arrival.entry_id), list(parts.items()), by=None)
