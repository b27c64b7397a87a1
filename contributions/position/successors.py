"""Whose the rights of a contribution are after a whole takeover."""

from backoffice import clock
from contributions.models import Takeover
from participants.models import Membership
from participants.roster import Roster


def successor(roster: Roster, code: str) -> tuple[Membership, list[Membership]]:
    """The contribution that now has this one's rights: itself, unless it has been taken over whole."""
    payer, group = roster.contribution_of(code, clock.today())
    whole = Takeover.objects.filter(source__in=group, portfolios=[]).exclude(acquirer__in=group)
    for takeover in whole.order_by("-id"):
        if all(each.end_date and each.end_date < takeover.day for each in group):  # Or else it has come back since.
            return successor(roster, takeover.acquirer.code)
    return payer, group
