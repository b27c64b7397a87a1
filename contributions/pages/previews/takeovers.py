"""What a takeover moves."""

from datetime import date
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from backoffice.formats import pln
from backoffice.ui.blocks import Block, Facts, Grid
from backoffice.ui.cells import link
from collateral.models import Account, quantity_of
from contributions.lifecycle import takeovers
from participants.models import InstitutionCode, Membership
from participants.roster import Roster


@takeovers.TAKEOVER.shown_by
def _describe(
    *,
    source: Membership,
    acquirer: InstitutionCode,
    names: list[str],
    day: date,
    amount: Decimal,
    newcomer: bool,
    moving: list[list[str]],
) -> list[Block]:
    rows: list[tuple[Any, Any]] = [
        (_("Taken over"), link(source, f"{source} {source.member}")),
        (_("Acquirer"), link(acquirer.member, f"{acquirer} {acquirer.member}")),
        (_("Portfolios"), ", ".join(names) or _("All")),
        (_("From"), day),
    ]
    if newcomer:
        intro = _(
            "The acquirer is new to the fund. Until its next update it owes this amount, and at least the minimum."
        )
    else:
        intro = _("The acquirer is already in the fund, and will be calculated on both members' history combined.")
    assets = [
        [Account(account).label, asset, quantity_of(asset, Decimal(quantity))] for account, asset, quantity in moving
    ]
    paragraph = Roster(source.fund).timeline.book(day).cite("takeover")
    return [
        Facts(_("Takeover"), rows, intro, paragraph, (_("Part of the last updated amount"), pln(amount))),
        Grid(_("What moves"), [_("Account"), _("Asset"), _("Quantity")], assets, _("Nothing is held.")),
    ]


def preview(source: Membership, acquirer: InstitutionCode, names: list[str]) -> list[Block]:
    return _describe(
        source=source, acquirer=acquirer, names=names, **takeovers.figures(takeovers.plan(source, acquirer, names))
    )
