"""A member's first page, and trying out a change."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import compress
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.utils.translation import gettext as _
from django.utils.translation import pgettext

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Facts, Grid, Heading, Message, Query
from backoffice.ui.cells import Action, Flow, Noted, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from collateral.market import security_choices
from contributions.assets import instructions
from contributions.models import Instruction, Line
from contributions.pages import instructions as instruction_pages
from contributions.pages import onboarding
from contributions.pages.holdings import Holdings
from contributions.pages.lifecycle import membership_of
from contributions.pages.membership import cover_chart, current_lines
from contributions.pages.previews import outlook
from contributions.pages.reserve import surplus
from contributions.position import positions
from funds.models import Fund
from participants import scope
from participants.models import Member, Membership
from participants.pages.notices import text as notice_text
from participants.roster import Roster
from reports.pages import amounts_due
from rulebook import run as rules
from rulebook.money import ZERO
from rulebook.valuation import CASH, PLN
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


def _contribution(roster: Roster, payer: Membership, group: list[Membership], holdings: Holdings) -> Iterator[Block]:
    own = [each for each in group if each.member_id == payer.member_id]
    lines = current_lines().filter(membership__in=own).select_related("run", "obligation")
    line = lines.only(*SHOWN).first()
    if line is None:
        return
    rows: list[tuple[Any, Any]] = [
        (_("Required contribution"), link(line, line.required)),
        (_("Paid in"), line.paid_in),
        (_("Adjustment"), Flow(line.adjustment)),
    ]
    if roster.timeline.book(line.date).monthly and not line.run.updates:
        month_end = roster.timeline.calendar.next_month_end(line.date)
        note = fill(_("If {day} gives the same figures. Instead of the adjustment above."), day=month_end)
        rows.append((Noted(_("Indicative month-end adjustment"), note), Flow(pln(month_end_call(line)))))
    extra = surplus(line)
    rows.append(
        (
            Noted(_("Reserve share"), fill(_("and a surplus of {amount}"), amount=pln(extra)) if extra else ""),
            pln(holdings.reserve_share(group)),
        )
    )
    actions = [
        Action(_("Why it changed"), url("changes", line.pk)),
        Action(_("Try out"), url("try-out", payer.pk)),
        Action("PDF", url("statement-file", line.pk, "pdf")),
    ]
    yield Facts(link(payer), rows, fill(_("Statement for {day}"), day=line.date), actions=actions, half=True)
    yield cover_chart(own, _("Required against paid in"), half=True)
    held = holdings.grid(roster, payer, group)
    # Empty columns would push the haircut and the redemption off a phone's screen.
    used = [any(cell is not None for cell in column) for column in zip(*held.rows, strict=True)]
    header, *body = (list(compress(row, used)) for row in (held.header, *held.rows))
    yield replace(held, title=fill(_("Holdings of {membership}"), membership=payer), header=header, rows=body)


def _latest(member: Member) -> list[Block]:
    told = [[each.created, notice_text(each)] for each in member.notices.order_by("-id")[:LATEST]]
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
            _("None yet. Deposit or withdraw from a contribution above."),
            actions=[Action(_("All instructions"), url("instructions"))],
            half=True,
        ),
    ]


def _contributions_of(member: Member) -> Iterator[tuple[Roster, Membership, list[Membership]]]:
    today = clock.today()
    for roster in Roster.of(list(Fund.objects.filter(memberships__member=member).distinct())):
        for code, group in roster.contributions(today).items():
            payer = roster.memberships[code]
            if payer.member_id == member.pk and any((each.end_date or today) >= today for each in group):
                yield roster, payer, group


def overview(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    member = scope.member_of(user)
    blocks: list[Block | None] = [
        *open_offers(user),
        *amounts_due.blocks(user, member),
        onboarding.steps(member),
        Heading(_("Your contributions")),
    ]
    own = list(_contributions_of(member))
    holdings = Holdings([code for _roster, _payer, group in own for code in group])
    blocks += [block for each in own for block in _contribution(*each, holdings)]
    return show(
        request,
        Document(
            member.name, [*blocks, *_latest(member)], actions=[Action(_("Download statements"), url("statement-range"))]
        ),
    )


def try_out(request: HttpRequest, pk: int) -> HttpResponse:
    membership = membership_of(request, pk)
    held = [(asset, asset) for asset in positions.of(membership).free if asset != PLN]
    form, asked = chosen(
        request,
        out=(forms.ChoiceField(label=_("Take out"), choices=[("", "–"), *held], required=False), ""),
        less=(fields.NumberField(label=_("Quantity out"), units=CASH, required=False), None),
        into=(
            forms.ChoiceField(
                label=_("Put in"),
                choices=[("", "–"), *((each, each) for each in CASH), *security_choices()],
                required=False,
            ),
            "",
        ),
        more=(fields.NumberField(label=_("Quantity in"), units=CASH, required=False), None),
    )
    changes: dict[str, Decimal] = defaultdict(lambda: ZERO)
    try:
        for asset, quantity, sign in ((asked["out"], asked["less"], -1), (asked["into"], asked["more"], 1)):
            if form.is_valid() and bool(asset) != (quantity is not None):
                raise Refusal(_("Choose an asset and give its quantity."))
            if asset and quantity:
                instructions.check_quantity(asset, quantity)
                changes[asset] += sign * quantity
        result = outlook.effect(membership, changes) if form.is_valid() else []
    except Refusal as refusal:
        result = [Message(str(refusal), "bad")]
    actions = [Action(pgettext("button", "Deposit"), url("deposit", pk)), Action(_("Withdraw"), url("withdraw", pk))]
    subtitle = _("Fill in one side for a deposit or a withdrawal, or both for a swap. Nothing is sent.")
    return show(
        request,
        Document(
            _("Try out a change"), [Query(form, _("Show the effect")), *result], subtitle, actions, [link(membership)]
        ),
    )
