"""Reports each breach of a limit once, when it begins."""

from django.urls import reverse
from django.utils.translation import gettext_noop

from backoffice import audit, clock, outbox
from backoffice.db import books
from backoffice.formats import Percent
from backoffice.models import Role
from backoffice.phrases import in_english, phrase
from contributions import limits
from funds.models import Fund
from oversight.models import Breach
from participants import notices
from participants.roster import Roster
from rulebook.limits import Use
from rulebook.money import rounded


def _report(roster: Roster, key: str, use: Use) -> None:
    with in_english():
        text = phrase(
            gettext_noop("{where} is above a limit. {limit}: {share}, where the Board allows {most}."),
            where=f"{roster.fund} {use.code}".strip(),
            limit=limits.name(use),
            share=Percent(rounded(use.percent)),
            most=Percent(use.limit_percent),
        )
    breach = Breach.objects.create(fund=roster.fund, key=key, text=text)
    audit.record(gettext_noop("Limit breached"), breach, by=None)
    subject = phrase(gettext_noop("{fund}: a limit is breached"), fund=roster.fund)
    for role in (Role.OPERATIONS, Role.BOARD):
        outbox.tell_role(role, f"breach {breach.pk}", subject, text, reverse("limits"))
    if use.code:
        member = roster.memberships[use.code].member
        notices.send([member], f"breach {breach.pk}", text, reverse("limits"), topic=notices.Topic.COLLATERAL)


def watch() -> None:
    standing = list(Breach.objects.filter(ended=None))
    for roster in Roster.of(list(Fund.objects.all())):
        breached = {" ".join(use.key): use for use in limits.uses(roster) if use.breached}
        known = {breach.key: breach for breach in standing if breach.fund_id == roster.fund.pk}
        if breached.keys() == known.keys():
            continue
        with books():
            for key in sorted(known.keys() - breached.keys()):
                audit.change(gettext_noop("Limit met again"), known[key], by=None, ended=clock.now())
            for key in sorted(breached.keys() - known.keys()):
                _report(roster, key, breached[key])
