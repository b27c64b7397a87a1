"""A member's first page."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Document, Facts, Grid, Heading
from backoffice.ui.cells import Action, Badge, Flow, Noted, link, url
from backoffice.ui.page import show
from contributions.models import Instruction, Line, Obligation
from contributions.pages import instructions as instruction_pages
from contributions.pages import member_money, onboarding, warnings
from contributions.pages.membership import cover_chart
from contributions.pages.reserve import surplus
from contributions.payments.chasing import REMINDER_KEY
from contributions.position.positions import Positions
from contributions.runs.outlook import after
from participants import scope
from participants.models import Member
from participants.pages.notices import text as notice_text
from reports.pages import amounts_due, stakes
from reports.pages.stakes import Stake
from rulebook import run as rules
from waterfall.pages.swaps import open_offers

LATEST = 5
_AMOUNTS = ("required", "paid_in", "adjustment", "obligation__paid")
SHOWN = ("date", "stored", "run__updates", "run__rulebook", *_AMOUNTS, *(f"{each}_currency" for each in _AMOUNTS))


def month_end_call(line: Line) -> Decimal:
    """The adjustment, had that day been a month-end."""
    inputs, detail = line.run.inputs, line.detail
    requirement = rules.require(
        inputs.terms, inputs.day, detail.codes, replace(detail.position, returned=None), detail.indicative, updates=True
    )
    return rules.settle(inputs.terms, inputs.market, detail.codes, requirement, detail.position)[1].amount


def _at_month_end(stake: Stake, line: Line, day: date) -> Decimal:
    """The statement's own figures serve where a price is missing."""
    with suppress(Refusal):
        if estimate := after(stake.payer, {}, on=day):
            return estimate.adjustment.amount
    return month_end_call(line)


def _adjustment(line: Line) -> tuple[Any, Any]:
    """One that has been settled or replaced no longer reads as a demand."""
    owed, amount = getattr(line, "obligation", None), line.adjustment
    if not amount or (owed and owed.state in Obligation.LIVE):
        return _("Adjustment"), Flow(amount)
    if owed is None:
        return _("Corrected adjustment"), Noted(amount, _("Nothing is due on it: later runs settle the difference."))
    settled = owed.state == Obligation.State.SETTLED
    label = _("Paid by you since") if amount.amount > 0 else _("Paid to you since")
    badge = Badge(owed.get_state_display(), "good" if settled else "plain")
    return label if settled else _("Adjustment"), Noted(abs(amount), badge)


def _statement(stake: Stake, line: Line) -> Facts:
    rows: list[tuple[Any, Any]] = [
        (_("Required contribution"), link(line, line.required)),
        (_("Paid in at the cut-off"), line.paid_in),
        _adjustment(line),
    ]
    if stake.timeline.book(line.date).monthly and not line.run.updates:
        month_end = stake.timeline.calendar.next_month_end(line.date)
        note = fill(_("For {day}, on today's exposures and what you hold now."), day=month_end)
        rows.append(
            (Noted(_("Indicative month-end adjustment"), note), Flow(pln(_at_month_end(stake, line, month_end))))
        )
    extra = surplus(line)
    note = fill(_("and a surplus of {amount}"), amount=pln(extra)) if extra else ""
    rows.append((Noted(_("Reserve share"), note), pln(stake.reserve_share)))
    actions = [
        Action(_("Why it changed"), url("changes", line.pk)),
        Action(_("Try out"), url("try-out", stake.payer.pk)),
        Action("PDF", url("statement-file", line.pk, "pdf")),
    ]
    return Facts(link(stake.payer), rows, fill(_("Statement for {day}"), day=line.date), actions=actions, half=True)


def _contribution(stake: Stake) -> Iterator[Block]:
    if stake.line:
        yield Heading(stake.payer.fund.title)
        yield _statement(stake, stake.line)
        yield cover_chart(stake.own, _("Required against paid in"), half=True)
    elif stake.holdings:
        yield Heading(stake.payer.fund.title)
    else:
        return
    yield stakes.grid(stake)


def _latest(member: Member) -> list[Block]:
    news = member.notices.exclude(key__startswith=REMINDER_KEY)  # What is still owed stands at the top.
    told = [[each.created, notice_text(each)] for each in news.order_by("-id")[:LATEST]]
    given = [
        [
            Noted(link(each), instruction_pages.direction(each)),
            Noted(each.amount, each.asset),
            each.due,
            instruction_pages.state(each),
        ]
        for each in Instruction.objects.filter(membership__member=member).order_by("-id")[:LATEST]
    ]
    return [
        Grid(
            _("Notices"),
            [_("Time"), _("Notice")],
            told,
            _("None yet. Notices from KDPW_CCP will appear here."),
            actions=[Action(_("All notices"), url("notices"))],
            half=True,
        ),
        Grid(
            _("Instructions"),
            [_("Number"), _("Quantity"), _("Due"), _("State")],
            given,
            _("No instruction yet."),
            actions=[Action(_("All instructions"), url("instructions"))],
            half=True,
        ),
    ]


def overview(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    member = scope.member_of(user)
    dues = Positions(member=member.pk)
    contributions = list(member_money.contributions_of(member.pk, dues, clock.today()))
    covers = member_money.covers(contributions)
    own = stakes.of(contributions, covers)
    blocks: list[Block | None] = [
        *open_offers(user),
        *amounts_due.blocks(user, member, dues),
        *warnings.of(contributions, covers),
        onboarding.steps(member),
        stakes.across_funds(own) if own else None,
        *(block for each in own for block in _contribution(each)),
        Heading(_("Notices and instructions")),
        *_latest(member),
    ]
    actions = [
        Action(_("The next ten days"), url("forecast")),
        Action(_("Download statements"), url("statement-bundle")),
    ]
    return show(request, Document(member.name, blocks, actions=actions))
