"""Manual postings and reversals."""

from datetime import datetime
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice.ui.blocks import Block, Facts
from backoffice.ui.cells import link
from collateral.models import Account, Entry, quantity_of
from contributions import manual
from participants.models import Membership


@manual.POSTING.shown_by
def _posting(
    *, reference: str, time: datetime, membership: Membership, asset: str, quantity: Decimal, memo: str
) -> list[Block]:
    rows = [
        (_("Contribution"), link(membership)),
        (_("Member"), membership.member),
        (_("Reference"), reference),
        (_("Happened"), time),
        (_("Asset"), asset),
    ]
    return [
        Facts(
            _("Manual posting"),
            rows,
            result=(_("Incoming") if quantity > 0 else _("Outgoing"), quantity_of(asset, abs(quantity))),
        )
    ]


@manual.REVERSAL.shown_by
def _reversal(*, entry: Entry, backdated: bool, memo: str) -> list[Block]:
    rows = [(_("Entry"), link(entry, entry.name)), (_("Takes effect"), entry.time if backdated else _("On approval"))]
    rows += [
        (f"{each.membership or each.get_account_display()}, {each.asset}", quantity_of(each.asset, -each.quantity))
        for each in entry.postings.exclude(account__in=(Account.BANK, Account.DEPOSITORY))
    ]
    return [Facts(_("Reversal"), rows)]
