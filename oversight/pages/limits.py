"""Each limit's use in each fund. A member sees the limits on its own contributions."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.formats import Percent, counted, fill, pln
from backoffice.ui.blocks import Block, Document, Grid, Message
from backoffice.ui.cells import Action, Badge, Gauge, Noted, link, url
from backoffice.ui.page import show
from contributions import limits
from funds import lookup
from funds.models import Decision, Fund
from funds.wording import LABELS
from oversight.models import Breach
from participants import scope
from participants.roster import Roster
from rulebook import limits as rules
from rulebook.limits import Use
from rulebook.money import rounded

_LIMITS = (*rules.ON_HOLDINGS, *rules.ON_CASH)
_DECISIONS = (*_LIMITS, "central_banks", "account_outside_central_bank")


def tasks() -> Iterator[Message]:
    for fund, count in (
        Breach.objects.filter(ended=None).values_list("fund__code").annotate(Count("pk")).order_by("fund")
    ):
        text = counted(
            "{fund}: {count} limit is breached.", "{fund}: {count} limits are breached.", fund=fund, count=count
        )
        yield Message(text, "bad", action=Action(_("Open"), url("limits")))


def _taken(use: Use) -> Decimal:
    """In percent of the limit itself."""
    return rounded(use.percent * 100 / Fraction(use.limit_percent)) if use.limit_percent else Decimal(999)


def grid(title: object, uses: Sequence[Use], roster: Roster, *, empty: str = "") -> Grid:
    rows = []
    for use in sorted(uses, key=lambda use: -_taken(use)):
        payer = roster.memberships.get(use.code)
        tone = "bad" if use.breached else "warn" if use.near else "good"
        rows.append(
            [
                Noted(LABELS[use.limit], use.subject),
                Noted(link(payer.member), payer.code) if payer else _("The whole fund"),
                Noted(pln(rounded(use.amount)), fill(_("of {amount}"), amount=pln(rounded(use.base)))),
                Gauge(Percent(rounded(use.percent)), _taken(use), tone),
                Percent(use.limit_percent),
                Badge({"bad": _("Breached"), "warn": _("Near the limit"), "good": _("Within")}[tone], tone),
            ]
        )
    return Grid(title, [_("Limit"), _("Whose"), _("Amount"), _("Share"), _("At most"), _("State")], rows, empty)


def _pressing(uses: Sequence[Use]) -> list[Use]:
    """Each limit's fullest use, and any other that is near it."""
    fullest = {use.limit: use for use in sorted(uses, key=_taken)}
    return [use for use in uses if use.near or fullest[use.limit] is use]


def page(request: HttpRequest) -> HttpResponse:
    member = scope.member_of(user_of(request)) if scope.is_member(request) else None
    funds = Fund.objects.filter(memberships__member=member).distinct() if member else Fund.objects.all()
    blocks: list[Block] = []
    everything = bool(member) or "all" in request.GET
    for roster in Roster.of(list(funds)):
        uses = limits.uses(roster)
        if member:
            uses = [use for use in uses if use.code and roster.memberships[use.code].member_id == member.pk]
        unset = not rules.any_set(roster.timeline.terms(clock.today()))
        empty = (
            _("The Board has set no limit for this fund.") if unset else _("Nothing that is held falls under a limit.")
        )
        blocks.append(grid(roster.fund.title, uses if everything else _pressing(uses), roster, empty=empty))
    if not member and (earlier := Breach.objects.order_by("-id")[:20]):
        rows = [[str(each), each.began, each.ended or Badge(_("Still breached"), "bad")] for each in earlier]
        blocks.append(Grid(_("Latest breaches"), [_("Breach"), _("From"), _("To")], rows))
    subtitle = _(
        "Holdings count after their haircut, scaled down where they exceed the required amount. A limit never changes a call."
    )
    actions = [] if everything else [Action(_("Show all"), url("limits", all=1))]
    return show(request, Document(_("Limits"), blocks, subtitle, actions))


def preview(draft: Sequence[Decision]) -> list[Block]:
    """What is held now, under the drafted limits."""
    blocks: list[Block] = []
    for fund, day in dict.fromkeys((each.fund, each.valid_from) for each in draft if each.parameter in _DECISIONS):
        roster = Roster(fund, lookup.timeline(fund, draft))
        uses = limits.uses(roster, day)
        if count := sum(use.breached for use in uses):
            text = counted(
                "{fund}: what is held now would breach {count} limit at once.",
                "{fund}: what is held now would breach {count} limits at once.",
                fund=fund,
                count=count,
            )
            blocks.append(Message(text, "bad"))
        title = fill(_("{fund}: the limits of {day}, on what is held now"), fund=fund, day=day)
        blocks.append(grid(title, _pressing(uses), roster, empty=_("Nothing that is held falls under a limit.")))
    return blocks
