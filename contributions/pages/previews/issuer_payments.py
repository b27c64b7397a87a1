"""Who gets what of a coupon or a redemption."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import clock
from backoffice.formats import fill
from backoffice.ui.blocks import Block, Facts, Grid, Message
from backoffice.ui.cells import Noted, link
from collateral.models import Instrument
from contributions.assets import issuer_calendar, issuer_payments
from contributions.bank import queue
from rulebook.money import total


def _against_cash(instrument: Instrument, gross: Decimal) -> Message:
    """The last coupon may come in one sum with the redemption, whichever of them is booked first."""
    currency, cash = instrument.currency, issuer_calendar.received(instrument)
    due = total(each.gross() for each in issuer_calendar.expected(clock.today()) if each.instrument == instrument)
    booked = total(issuer_calendar.unconfirmed().get(instrument, {}).values())
    amounts = [each.unmatched.amount for each in cash]
    entries = [link(each) for each in cash]
    if gross in amounts or (cash and total(amounts) in (gross + booked, max(due, gross) + booked)):
        return Message(_("The issuer's cash has arrived, and agrees:"), "good", entries)
    if cash:
        text = _("The issuer has paid {paid}, but {due} is to be passed on.")
        return Message(fill(text, paid=Money(total(amounts), currency), due=Money(gross, currency)), "bad", entries)
    if unnamed := [link(each) for each in queue.waiting().filter(unmatched=Money(gross, currency))]:
        return Message(_("Cash of this amount has arrived, but does not name the bond:"), "warn", unnamed)
    return Message(
        fill(_("No bank entry shows the issuer's {due} yet. Check that it has been paid."), due=Money(gross, currency)),
        "warn",
    )


@issuer_payments.COUPON.shown_by
@issuer_payments.REDEMPTION.shown_by
def describe(
    *, instrument: Instrument, per_bond: Decimal, income: Decimal, reference: str, record_date: date | None = None
) -> list[Block]:
    currency = instrument.currency
    facts: list[tuple[Any, Any]] = [
        (_("Instrument"), link(instrument)),
        (_("Reference"), reference),
        (_("For one bond"), Money(per_bond, currency)),
        (_("Of which income"), Money(income, currency)),
    ]
    blocks: list[Block] = [
        Facts(
            _("Coupon") if record_date else _("Redemption"),
            facts + ([(_("Record date"), record_date)] if record_date else []),
        )
    ]
    if record_date or not issuer_payments.standing(instrument).filter(record_date=None).exists():
        found = list(issuer_payments.entitlements(instrument, per_bond, income, record_date))
        rows = [
            [
                Noted(str(each.payer), each.payer.member),
                int(each.quantity),
                *(Money(amount, currency) for amount in (each.gross, each.tax, each.gross - each.tax)),
            ]
            for each in found
        ]
        gross, tax = total(each.gross for each in found), total(each.tax for each in found)
        sums = [_("Total"), None, *(Money(amount, currency) for amount in (gross, tax, gross - tax))]
        blocks.append(
            Grid(
                _("Members"),
                [_("Contribution"), _("Bonds"), _("Amount"), _("Tax withheld"), _("Net")],
                rows,
                total=sums,
            )
        )
        if not issuer_payments.standing(instrument).filter(record_date=record_date).exists():
            blocks.insert(0, _against_cash(instrument, gross))
    return blocks
