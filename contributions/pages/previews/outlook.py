"""The call or refund that would follow a change of holdings."""

from collections.abc import Mapping
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Figure, Figures, Message
from backoffice.ui.cells import Flow
from contributions.runs import outlook
from participants.models import Membership


def effect(membership: Membership, changes: Mapping[str, Decimal]) -> list[Block]:
    before, changed = outlook.after(membership, {}), outlook.after(membership, changes)
    if before is None or changed is None:
        return [Message(_("No run covers this contribution at present, so no call follows."))]
    amount = changed.adjustment.amount
    figures = [
        Figure(_("Required contribution"), pln(changed.required)),
        Figure(_("Paid in afterwards"), pln(changed.collateral.paid_in)),
        Figure(_("Without this change"), Flow(pln(before.adjustment.amount))),
        Figure(_("With this change"), Flow(pln(amount)), tone="bad" if amount > 0 else ""),
    ]
    return [
        Figures(figures),
        Message(_("An estimate on the standing requirement and the latest prices. The evening run decides.")),
    ]
