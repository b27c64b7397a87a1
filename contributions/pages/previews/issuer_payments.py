"""Who gets what of a coupon or a redemption."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import Noted, link
from collateral.models import Instrument
from contributions.assets import issuer_payments
from rulebook.money import total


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
    return blocks
