"""Takes an entry of the register back, with all that hangs on it. Each action's undoing builds on this."""

from collections.abc import Callable, Iterable
from datetime import datetime
from decimal import Decimal

from django.db.models import Max
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import clock
from backoffice.models import User
from backoffice.phrases import phrase
from collateral import balances, register
from collateral.models import Entry, Event
from collateral.shortfalls import HOLDING_ACCOUNTS
from contributions.bank import matching
from contributions.models import Obligation, Takeover, Withholding
from contributions.payments import adjustments, claims, settling
from contributions.position.successors import Succession
from funds.models import Fund
from participants import notices
from participants.models import Member
from participants.roster import Roster
from rulebook.calendar import day_of
from rulebook.valuation import CASH

_FOLLOWED = "taken-over"

after_reversing: list[Callable[[Entry, User | None], None]] = []


def obstacle(entry: Entry) -> str:
    return "" if settling.stands(entry) else _("This has already been undone.")


def _follow_takeovers(entry: Entry, roster: Roster, by: User | None) -> None:
    """What an acquirer has since taken over of it is taken back from the acquirer."""
    if not Takeover.objects.filter(source__fund=roster.fund, last_entry__gte=entry.pk).exists():
        return
    succession, legs = Succession(roster), []
    for each in entry.postings.filter(fund=roster.fund, account__in=HOLDING_ACCOUNTS).select_related("membership"):
        assert each.membership
        own = roster.contribution_of(each.membership.code, clock.today())[0]
        for holder, amount in succession.of_entries([(each.membership.code, each.quantity, entry.pk)]).items():
            moved = amount if each.asset in CASH else Decimal(int(amount))
            if holder != own and moved:
                legs.append(register.of_member(holder, each.asset, -moved, each.account))
                legs.append(register.of_member(each.membership, each.asset, moved, each.account))
    if legs:
        since = Entry.objects.filter(pk__gte=entry.pk, event=Event.TAKEOVER, postings__fund=roster.fund)
        time = max(
            Entry.objects.get(reverses=entry).time, since.aggregate(last=Max("time", default=entry.time))["last"]
        )
        key = register.unused(f"{_FOLLOWED}:{entry.pk}/{roster.fund.pk}")
        settling.book(key, Event.UNDOING, legs, by=by, time=time)


def _reverse(
    entry: Entry, issued: Iterable[Obligation], reason: str, by: User | None, time: datetime | None, key: str = ""
) -> Entry:
    owed = {*issued, *Obligation.objects.filter(source=entry.key[:100], reclaimed=None)}
    kept = [each for one in owed for each in Entry.objects.filter(key__startswith=f"set-off:{one}/", reversal=None)]
    for later in (*kept, *claims.set_against(owed), *claims.covers_since(entry)):
        _reverse(later, (), reason, by, time)
    claims.disown(Obligation.objects.filter(pk__in=[each.pk for each in owed]).order_by("id"), by=by)
    for match in entry.confirmations.filter(undone=False) if time is None else ():
        matching.undo(allocation=match, by=by)
    reversal = settling.undo(entry, time=time, key=key, memo=reason, by=by)
    for each in Withholding.objects.filter(entry=entry):
        each.pk, each.entry, each.income, each.tax = None, reversal, -each.income, -each.tax
        each.save()
    for react in after_reversing:
        react(entry, by)
    return reversal


def take_back(
    entry: Entry,
    *,
    reason: str,
    by: User | None,
    issued: Iterable[Obligation] = (),
    time: datetime | None = None,
    key: str = "",
) -> Entry:
    """As of its own time, unless another is given. What it, or its action, `issued` is cancelled or claimed back.

    A bank entry that had confirmed it goes back to the queue.
    """
    funds = Fund.objects.filter(pk__in=entry.postings.values("fund"))
    taken_over = Takeover.objects.filter(source__fund__in=funds, last_entry__gte=entry.pk)
    had_shares = entry.postings.filter(account__in=balances.RESERVE_ACCOUNTS).exists()
    rosters = [Roster(fund) for fund in funds] if had_shares or taken_over.exists() else []
    with adjustments.refreshing_once(strictly=True):
        reversal = _reverse(entry, issued, reason, by, time, key)
        for roster in rosters if entry.event != Event.TAKEOVER else ():
            _follow_takeovers(entry, roster, by)
    for roster in rosters if had_shares else ():
        claims.cover_shares(roster, by=by)
    return reversal


def forget_takeover(takeover: Takeover, *, reason: str, by: User | None) -> None:
    """It no longer stands, so what later undoings took from its acquirer is worked out again without it."""
    roster, members = Roster(takeover.source.fund), [takeover.source.member_id, takeover.acquirer.member_id]
    parties = roster.fund.memberships.filter(member__in=members)
    later = Entry.objects.filter(pk__gt=takeover.last_entry, key__startswith=f"{_FOLLOWED}:", reversal=None)
    for cover in claims.covers_after(takeover.last_entry, parties):
        _reverse(cover, (), reason, by, None)
    for each in later.filter(postings__membership__in=parties).distinct().order_by("id"):
        _reverse(each, (), reason, by, None)
        undone = each.key.removeprefix(f"{_FOLLOWED}:").partition("/")[0]
        _follow_takeovers(Entry.objects.get(pk=undone), roster, by)
    claims.cover_shares(roster, by=by)


def tell(entry: Entry) -> None:
    """For an action of which members learn only from their movements."""
    message = gettext_noop("An entry of {day} was made in error, and has been reversed: {event}.")
    text = phrase(message, day=day_of(entry.time), event=Event(entry.event).label)
    notices.tell(
        Member.objects.filter(memberships__in=entry.postings.values("membership")), text, topic=notices.Topic.CORRECTION
    )


def undo(entry: Entry, /, *, reason: str, by: User | None) -> None:
    tell(entry)
    take_back(entry, reason=reason, by=by)
