"""Asks the gate, and names what stops an outflow."""

from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.phrases import Phrase, phrase
from contributions.position.positions import Positions
from participants.models import Membership
from rulebook import gate
from rulebook.gate import Bar, Outflow
from rulebook.valuation import CASH

_CAUSES = {
    Bar.DEFAULT: (gettext_noop("A defaulter's assets stay in the fund ({paragraph})."), "use"),
    Bar.REFUNDS_HELD: (gettext_noop("Refunds wait while the fund recovers from a default ({paragraph})."), "replacement"),
    Bar.INCOME_STOPPED: (gettext_noop("The Board has suspended payouts ({paragraph})."), "payout"),
    Bar.NEEDED: (gettext_noop("The fund needs it in a default ({paragraph})."), "withdrawal"),
    Bar.LEAVER: (gettext_noop("A leaver gets nothing while a default holds it or it still owes ({paragraph})."), "exit"),
    Bar.NOT_FREE: (gettext_noop("The contribution no longer holds that much."), "adjustment"),
    Bar.OVERDUE: (gettext_noop("The member is short: {reference} is overdue."), "payment"),
    Bar.UNPAID: (gettext_noop("{reference} is not settled ({paragraph})."), "withdrawal"),
    Bar.UNCOVERED: (gettext_noop("The contribution has less than the last run counted, so this waits for the next."), "adjustment"),
    Bar.QUERIED: (gettext_noop("The bank may have taken back a payment of this member. Match that entry first."), "payment"),
    Bar.ACCOUNT: (gettext_noop("Its account has changed."), "debit"),
    Bar.UNCONFIRMED: (gettext_noop("The run has unusual figures, and this waits until KDPW_CCP has checked them."), "adjustment"),
}  # fmt: skip
_UNREGISTERED = gettext_noop("It waits until KDPW_CCP has approved the securities account.")


def cause(positions: Positions, membership: Membership, outflow: Outflow) -> Phrase | None:
    """Why it may not leave now, if it may not."""
    if (stop := gate.stop(positions.of(membership), outflow)) is None:
        return None
    message, topic = _CAUSES[stop.bar]
    if stop.bar == Bar.ACCOUNT and outflow.asset not in CASH:
        message = _UNREGISTERED
    paragraph = positions.rosters[membership.fund_id].timeline.book(clock.today()).cite(topic)
    return phrase(message, paragraph=paragraph, reference=stop.obligation and positions.obligations[stop.obligation])
