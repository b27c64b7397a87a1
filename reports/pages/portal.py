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
from djmoney.money import Money

from backoffice import clock
from backoffice.access import user_of
from backoffice.errors import Refusal
from backoffice.formats import fill, pln
from backoffice.ui import fields
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Heading, Message, Query
from backoffice.ui.cells import Action, Flow, Noted, link, url
from backoffice.ui.forms import chosen
from backoffice.ui.page import show
from collateral.market import security_choices
from contributions.assets import instructions, outlook
from contributions.models import Instruction, Line, Obligation, PaymentPart
from contributions.pages import instructions as instruction_pages
from contributions.pages import onboarding
from contributions.pages.holdings import Holdings
from contributions.pages.lifecycle import membership_of
from contributions.pages.membership import cover_chart, current_lines
from contributions.pages.obligations import state
from contributions.pages.reserve import surplus
from funds.models import Fund
from participants import scope
from participants.models import BankAccount, Member, Membership
from participants.pages.notices import text as notice_text
from participants.roster import Roster, contribution_now
from rulebook import run as rules
from rulebook.calendar import day_of
from rulebook.money import ZERO, total
from rulebook.valuation import CASH, PLN
from waterfall.pages.swaps import open_offers

LATEST = 5
_AMOUNTS = ("required", "paid_in", "adjustment", "obligation__paid")
SHOWN = ("date", "stored", "run__updates", "run__rulebook", *_AMOUNTS, *(f"{each}_currency" for each in _AMOUNTS))


def _sent_earlier(owed: Obligation, at_bank: list[PaymentPart]) -> list[tuple[Any, Any]]:
    """What is still at the bank for the adjustments that this one superseded, and must not be paid twice."""
    codes = owed.line.stored["codes"] if at_bank and owed.line else ()
    parts = [
        part
        for part in at_bank
        if part.obligation.closed
        and (part.obligation.kind, part.obligation.membership.fund_id) == (owed.kind, owed.membership.fund_id)
        and part.obligation.membership.code in codes
    ]
    if not parts:
        return []
    sent, references = (
        abs(total(part.left.amount for part in parts)),
        ", ".join(part.payment.reference for part in parts),
    )
    return [
        (Noted(_("Already at the bank"), references), pln(sent)),
        (_("Left after that"), pln(max(ZERO, abs(owed.outstanding.amount) - sent))),
    ]


def _payments(member: Member, owed: list[Obligation]) -> list[Block]:
    current = BankAccount.objects.filter(replaced=False)
    accounts = {
        (each.member_id, each.currency): str(each)
        for each in current.filter(member=member) | current.filter(member=None)
    }
    parts = PaymentPart.objects.filter(obligation__membership__member=member, payment__batch__state="approved")
    at_bank = list(parts.exclude(left=0).prefetch_related("obligation__membership", "payment"))
    batched = {part.obligation_id: part.payment.reference for part in at_bank}

    def account(each: Obligation) -> Noted:
        own, house = (accounts.get((holder, each.currency), _("Ask KDPW_CCP")) for holder in (member.pk, None))
        if each.amount.amount < 0:
            return Noted(own, pgettext("bank", "Your account"))
        if each.pk in batched:
            return Noted(
                own, fill(_("Being debited as {reference}. Do not pay it yourself."), reference=batched[each.pk])
            )
        return Noted(house, _("KDPW_CCP's account, unless it is debited first"))

    figures = []
    for sign, label, tone in ((1, _("You pay"), "bad"), (-1, _("You receive"), "good")):
        for currency in CASH:
            due = [
                each
                for each in owed
                if each.currency == currency
                and sign * each.amount.amount > 0
                and each.state != Obligation.State.WITHHELD
            ]
            if due:
                when = (
                    fill(_("by {time}"), time=due[0].overdue_at(clock.now())[1])
                    if sign > 0
                    else fill(_("on {day}"), day=day_of(due[0].due))
                )
                figures.append(
                    Figure(label, Money(abs(total(each.outstanding.amount for each in due)), currency), when, tone)
                )
    if not owed:
        return [Message(_("Nothing is due."), "good")]
    facts = [
        Facts(
            fill("{kind}, {membership}", kind=each.get_kind_display(), membership=each.membership),
            [
                (_("Amount"), Flow(each.outstanding, True)),
                *_sent_earlier(each, at_bank),
                (_("Due"), each.due),
                (_("To the account"), account(each)),
                (_("Reference"), link(each)),
                (_("State"), state(each)),
            ],
            half=len(owed) % 2 == 0 or each != owed[-1],
        )
        for each in owed
    ]
    return [*([Figures(figures)] if figures else []), *facts]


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
        rows.append((Noted(_("Indicative month-end call"), note), Flow(pln(month_end_call(line)))))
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
    owed = list(scope.visible(user, Obligation.objects.live()).order_by("due", "-amount"))
    blocks: list[Block | None] = [
        *open_offers(user),
        *_payments(member, owed),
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
    held = [(asset, asset) for asset in instructions.free(contribution_now(membership)[2]) if asset != PLN]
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
