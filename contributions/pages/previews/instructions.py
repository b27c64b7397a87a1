"""Securities about to be released, and an instruction that waits for the member's second approver."""

from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import pln
from backoffice.phrases import pack
from backoffice.ui.blocks import Block, Facts, Grid, Message
from backoffice.ui.cells import Noted, link
from collateral.models import quantity_of
from contributions.assets import orders, withdrawals
from contributions.models import Instruction
from contributions.pages.previews import outlook
from contributions.position.positions import Positions
from participants.models import Membership
from rulebook.money import product, rounded


@withdrawals.RELEASING.shown_by
def _release(chosen: list[int]) -> list[Block]:
    now, rows = Positions(), []
    for each in Instruction.objects.filter(pk__in=chosen).select_related("membership__member", "user").order_by("id"):
        unit = now.unit_values(each.membership.fund_id, clock.today()).get(each.asset)
        rows.append(
            [
                Noted(link(each), each.user or each.get_origin_display()),
                Noted(each.membership.member, str(each.membership)),
                each.asset,
                each.amount,
                None if unit is None else pln(rounded(product(-each.quantity, unit))),
                each.account,
            ]
        )
    header = [_("Number"), _("Member"), _("Asset"), _("Quantity"), _("Value after haircut"), _("To the account")]
    return [Grid(_("What leaves the fund"), header, rows)]


@withdrawals.CALLING_BACK.shown_by
def _calling_back(*, instruction: Instruction, reason: str) -> list[Block]:
    return [Message(_("Be sure that the depository will not make this transfer."), "warn"), *_release([instruction.pk])]


@orders.ORDER.shown_by
def _order(*, membership: Membership, asset: str, quantity: Decimal, account: str, **rest: object) -> list[Block]:
    rows = [
        (_("Contribution"), link(membership)),
        (_("Asset"), asset),
        (_("From the account") if quantity > 0 else _("To the account"), account),
    ]
    facts = Facts(
        _("Deposit") if quantity > 0 else _("Withdrawal"),
        rows,
        result=(_("Quantity"), quantity_of(asset, abs(quantity))),
    )
    waiting = orders.ORDER.pending().filter(
        payload__contains=pack({"membership": membership, "asset": asset, "quantity": quantity})
    )
    return [facts, *(outlook.effect(membership, {asset: quantity}) if waiting.exists() else [])]


@orders.SUBSTITUTION.shown_by
def _substitution(
    *, membership: Membership, asset: str, quantity: Decimal, out: str, less: Decimal, account: str, **rest: object
) -> list[Block]:
    rows = [
        (_("Contribution"), link(membership)),
        (_("Put in"), Noted(quantity_of(asset, quantity), asset)),
        (_("Take out"), Noted(quantity_of(out, less), out)),
        (_("Securities account"), account or "–"),
    ]
    waiting = orders.SUBSTITUTION.pending().filter(
        payload__contains=pack({"membership": membership, "out": out, "less": less})
    )
    return [
        Facts(_("Substitution"), rows),
        *(outlook.effect(membership, {asset: quantity, out: -less}) if waiting.exists() else []),
    ]
