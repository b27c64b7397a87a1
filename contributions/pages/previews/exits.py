"""What a leaver gets back."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Facts, Message
from backoffice.ui.cells import link
from collateral.models import quantity_of
from contributions.lifecycle import exits
from contributions.models import Hold
from participants.models import Membership
from rulebook.money import total


@exits.REFUND.shown_by
def _describe(
    *, membership: Membership, met: date, deduction: Decimal, net: Decimal, assets: list[list[str]], account: str = ""
) -> list[Block]:
    rows: list[tuple[Any, Any]] = [
        (_("Contribution"), link(membership)),
        (_("Obligations met"), met),
        (_("Deduction"), pln(deduction)),
        (_("Refund"), pln(net)),
    ]
    rows += [(asset, quantity_of(asset, Decimal(quantity))) for asset, quantity in assets]
    rows += [(_("Securities account"), account)] if account else []
    warning = _("A default in this fund is still being dealt with. What is refunded now can bear no further loss.")
    open_case = Hold.objects.filter(
        fund=membership.fund_id, closed=None, since__lte=membership.end_date or met
    ).exists()
    facts = Facts(_("To be returned"), rows, result=(_("Deadline"), met + exits.REFUND_WITHIN))
    return [Message(warning, "warn"), facts] if open_case else [facts]


def preview(membership: Membership, *, met: date, deduction: Decimal, **rest: Any) -> list[Block]:
    refund = exits.work_out(membership, deduction)
    rows: list[tuple[Any, Any]] = [
        (_("PLN cash"), pln(refund.cash)),
        (_("Reserve share"), pln(total(refund.share.values()))),
        (_("Tax withheld"), pln(-refund.tax)),
        (_("Deduction"), pln(-deduction)),
    ]
    intro = ""
    if refund.staying:
        intro = fill(
            _(
                "Only one activity ends. Securities are not returned: the member may withdraw them from {day}. Cash of {amount} that came in after its last payment goes to {code}."
            ),
            day=met + exits.REFUND_WITHIN,
            amount=pln(refund.kept),
            code=refund.staying.code,
        )
    source = refund.roster.timeline.book(clock.today()).cite("exit")
    return [
        Facts(_("Exit refund"), rows, intro, source, (_("Refund"), pln(refund.net))),
        *_describe(
            membership=membership, met=met, deduction=deduction, net=refund.net, assets=exits.figures(refund)[1]
        ),
    ]
