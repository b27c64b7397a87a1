"""A statement: one contribution on one day, drawn from the run's stored record and never recomputed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import Percent, fill, pln
from backoffice.ui import pdf
from backoffice.ui.blocks import Block, Document, Facts, Figure, Figures, Grid, Message
from backoffice.ui.cells import Flow, Link, Noted, Row, text, url
from collateral.models import quantity_of
from collateral.pages.instruments import EXCLUSIONS
from contributions.models import Line, Obligation
from contributions.pages.runs import other_versions, version
from contributions.payments import adjustments
from contributions.position.dues import Dues
from funds.wording import cite
from participants import bank_accounts
from reports import account
from rulebook.adjustment import Adjustment
from rulebook.books import Rulebook
from rulebook.calendar import day_of
from rulebook.money import total
from rulebook.valuation import CASH, PLN, Collateral, Holding


def _paragraphs(book: Rulebook, *topics: str) -> str:
    """A statement is of one fund, so its rulebook needs no naming."""
    return cite(book, *topics).removeprefix(book.name).strip()


def _price(holding: Holding) -> Any:
    rate = fill(_("rate {rate}"), rate=holding.rate.value) if holding.rate else ""
    if holding.price is None:
        return holding.rate.value if holding.rate and holding.asset in CASH else None
    accrued = fill(_("+ {amount} accrued"), amount=Money(holding.accrued_interest, holding.currency))
    return Noted(
        Percent(holding.price.value), ", ".join(filter(None, [accrued if holding.accrued_interest else "", rate]))
    )


def holdings(collateral: Collateral, source: str = "") -> Grid:
    counted = collateral.counted()
    rows = [
        [
            Noted(each.asset, EXCLUSIONS.get(each.exclusion) or each.name),
            quantity_of(each.asset, each.quantity),
            _price(each),
            None if each.market_value is None else pln(each.market_value),
            Percent(each.haircut.value) if each.haircut else None,
            pln(each.value),
            pln(counted[each.asset]),
        ]
        for each in collateral.holdings
    ]
    market = pln(total(each.market_value for each in collateral.holdings if each.market_value))
    return Grid(
        _("Holdings"),
        [
            _("Asset"),
            _("Quantity"),
            _("Price or rate"),
            _("Market value"),
            _("Haircut"),
            _("After haircut"),
            _("Counted"),
        ],
        rows,
        _("Nothing was held at the cut-off."),
        total=[_("Total"), None, None, market, None, pln(collateral.value), pln(collateral.paid_in)],
        source=source,
    )


def why_not_adjusted(adjustment: Adjustment) -> str:
    return {
        "tolerance": _("The difference is within the tolerance, so it is left standing."),
        "small_call": _("The call is too small to be made, so it is dropped."),
        "suspended": _("Nothing is adjusted while the Board has suspended updates."),
    }.get(adjustment.waived, "")


def headline(line: Line, obligation: Obligation | None) -> Figure:
    """As the run issued it."""
    amount = line.adjustment
    if not amount and (elsewhere := line.detail.adjustment.called_elsewhere):
        note = _("No adjustment. {amount} is called separately, as a replacement or additional contribution.")
        return Figure(_("Adjustment"), amount, fill(note, amount=pln(elsewhere)))
    if not amount:
        return Figure(_("To pay or receive"), amount, _("Nothing is due."))
    if obligation is None:
        return Figure(
            _("Corrected adjustment"), Flow(amount), _("Nothing is due on it: later runs settle the difference.")
        )
    if amount.amount > 0:
        note = fill(_("by {time}, reference {reference}"), time=obligation.due, reference=obligation.reference)
        return Figure(_("Call: you pay"), amount, note, "bad" if obligation.status == Obligation.State.OVERDUE else "")
    note = fill(_("on {day}, reference {reference}"), day=day_of(obligation.due), reference=obligation.reference)
    return Figure(_("Refund: you receive"), -amount, note, "good")


def _present_headline(line: Line, obligation: Obligation | None) -> Figure:
    """One that has been settled or replaced no longer reads as a demand."""
    if obligation is None or obligation.state in Obligation.LIVE or not line.adjustment:
        return headline(line, obligation)
    return Figure(obligation.get_kind_display(), abs(line.adjustment), obligation.get_state_display())


def calculation(line: Line) -> Facts:
    detail, book = line.detail, line.run.inputs.terms.book
    held, adjustment, kept = detail.collateral, detail.adjustment, detail.requirement.kept_additional
    rows: list[tuple[Any, Any]] = [
        (
            Noted(
                _("Required contribution"),
                fill(_("including {amount} of additional contribution"), amount=pln(kept)) if kept else "",
            ),
            line.required,
        ),
        (
            Noted(_("Securities counted"), fill(_("at most {amount}"), amount=pln(held.securities_cap))),
            pln(-held.securities_counted),
        ),
        (Noted(_("EUR counted"), fill(_("at most {amount}"), amount=pln(held.eur_cap))), pln(-held.eur_counted)),
        (_("PLN cash"), pln(-held.pln_cash)),
    ]
    if adjustment.called_elsewhere:
        rows.append((_("Already called as replacement or additional contribution"), pln(-adjustment.called_elsewhere)))
    if adjustment.waived:
        rows.append((Noted(_("Difference"), why_not_adjusted(adjustment)), pln(adjustment.difference)))
    return Facts(
        _("What to pay or receive"),
        rows,
        source=_paragraphs(book, "caps", "adjustment"),
        result=(_("Adjustment"), Flow(line.adjustment)),
    )


def _instructed(line: Line) -> Message | None:
    instructed = [
        fill("{asset}: {quantity}", asset=asset, quantity=quantity)
        for asset, quantity in line.detail.position.instructed.items()
        if asset != PLN
    ]
    return Message(_("Under a withdrawal instruction, and so left out:"), "info", instructed) if instructed else None


def _payment(line: Line, obligation: Obligation | None) -> Message | None:
    """Where the money goes. Nobody is told to pay what has since been settled, replaced or sent to the bank."""
    if obligation is None or not line.adjustment:
        return None
    if obligation.state == Obligation.State.SETTLED:
        return Message(fill(_("{reference} has been settled."), reference=obligation.reference), "good")
    if obligation.state not in Obligation.LIVE:
        return Message(
            fill(_("{reference} has been superseded. Nothing is due on it."), reference=obligation.reference)
        )
    call = line.adjustment.amount > 0
    if not call and obligation.state == Obligation.State.WITHHELD:
        return Message(fill(_("{reference} is withheld for now."), reference=obligation.reference), "warn")
    dues, notes = Dues(member=line.membership.member_id), list[str]()
    if obligation.paid:
        notes.append(fill(_("{amount} has been paid so far."), amount=abs(obligation.paid)))
    if call and (sent := dues.sent_for(obligation)):
        due, debit = dues[obligation], _("{amount} is being debited as {reference}. Do not pay it yourself.")
        notes.append(fill(debit, amount=pln(due.owed - due.unsent), reference=sent[0].payment))
    if call and not dues[obligation].unsent:
        return Message(" ".join(notes))
    found = bank_accounts.current(None if call else line.membership.member, PLN)
    if found is None:
        message = _("Ask KDPW_CCP about the account for {reference}.")
    elif call:
        message = _(
            "Pay {amount} to KDPW_CCP's account {account} with the reference {reference}, unless it is debited first."
        )
    else:
        message = _("It goes to your account {account} with the reference {reference}.")
    left = pln(dues[obligation].unsent)
    return Message(fill(message, amount=left, account=found, reference=obligation.reference), "info", notes)


def document(line: Line, *, spreadsheet: bool = False) -> Document:
    """Programs read the `spreadsheet`, so its rows and references never change."""
    obligation = adjustments.of_line(line)
    run, detail, explained = line.run, line.detail, url("explanation", line.pk)
    book = run.inputs.terms.book
    indicative_note = _("Becomes required at the month-end update.") if book.monthly and not run.updates else ""
    facts: list[tuple[Any, Any]] = [
        (_("Fund"), run.fund.title),
        (_("Fund size"), run.size),
        (_("LEI"), detail.member),
        (_("Institution codes"), ", ".join(detail.codes)),
        (_("Holdings as at"), run.cutoff),
        (_("Published"), run.published),
    ]
    blocks: list[Block | None] = [
        *other_versions(run, line.membership),
        Figures(
            [
                (headline if spreadsheet else _present_headline)(line, obligation),
                Figure(_("Required contribution"), Link(line.required, explained)),
                Figure(_("Indicative contribution"), Link(line.indicative, explained), indicative_note),
            ]
        ),
        None if spreadsheet else _payment(line, obligation),
        holdings(detail.collateral, _paragraphs(book, "haircut")),
        _instructed(line),
        calculation(line),
        *account.blocks(line, line, keys=spreadsheet),
        Facts(_("About this statement"), facts, source=_paragraphs(book, "statement")),
    ]
    title = fill(_("Statement for {day}"), day=line.date)
    return Document(
        title,
        blocks,
        Row([line.member_name, run.fund.code if spreadsheet else run.fund.title, detail.code]),
        badge=version(run),
    )


def as_pdf(line: Line) -> bytes:
    """One page where it fits: the closing facts run on as small print."""
    whole = document(line)
    *blocks, about = whole.shown
    assert isinstance(about, Facts)
    small_print = " · ".join([*(f"{text(label)}: {text(value)}" for label, value in about.rows), about.source])
    return pdf.render(replace(whole, blocks=blocks), str(whole.subtitle), small_print=small_print, one_page=True)


def file_name(line: Line) -> str:
    return f"statement-{line.run.fund.code}-{line.membership.code}-{line.date}-v{line.run.version}"


def for_period(lines: Sequence[Line], *, spreadsheet: bool = False) -> Document:
    """One contribution's statements, in order of their days."""
    first, last, fund = lines[0], lines[-1], lines[0].run.fund
    days = [
        [Link(each.date, each.get_absolute_url()), each.indicative, each.required, each.paid_in, Flow(each.adjustment)]
        for each in lines
    ]
    blocks = [
        Grid(_("Statements"), [_("Day"), _("Indicative"), _("Required"), _("Paid in"), _("Adjustment")], days),
        replace(holdings(last.detail.collateral), title=fill(_("Holdings on {day}"), day=last.date)),
        *account.blocks(first, last, keys=spreadsheet),
    ]
    title = fill(_("Statement for {first} to {last}"), first=first.date, last=last.date)
    return Document(title, blocks, Row([last.member_name, fund.code if spreadsheet else fund.title, last.detail.code]))
