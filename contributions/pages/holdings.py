"""What contributions hold now."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal

from django.utils.translation import gettext as _

from backoffice import clock
from backoffice.formats import Percent
from backoffice.ui.blocks import Grid
from backoffice.ui.cells import Action, Badge, Noted, url
from collateral import balances
from collateral.market import Quotes
from collateral.models import quantity_of
from collateral.pages.instruments import EXCLUSIONS
from collateral.pages.register import asset_link
from contributions.pages.instructions import offered
from contributions.position import instructed
from participants.models import Membership
from participants.roster import Roster
from rulebook import prospects
from rulebook.money import ZERO
from rulebook.valuation import EUR, PLN

SOON = 20


class Holdings:
    """Read once for all the codes on a page."""

    def __init__(self, codes: Sequence[Membership]) -> None:
        self._held = balances.by_membership(membership__in=codes)
        self._reserve = balances.by_membership(*balances.RESERVE_ACCOUNTS, membership__in=codes)
        self._leaving = instructed.leaving(codes)
        self._quotes = Quotes(clock.today(), {asset for each in self._held.values() for asset in each})

    def reserve_share(self, group: list[Membership]) -> Decimal:
        return balances.combined(self._reserve, group).get(PLN, ZERO)

    def grid(self, roster: Roster, payer: Membership, group: list[Membership]) -> Grid:
        today, calendar = clock.today(), roster.timeline.calendar
        held, leaving = (balances.combined(each, group) for each in (self._held, self._leaving))
        market, rows = self._quotes.market(held, roster.timeline), []
        for asset, quantity in held.items():
            priced = market.bonds.get(asset)
            haircut = priced.haircut if priced else market.eur_haircut if asset == EUR else None
            end = priced and prospects.worthless_from(priced.bond, roster.timeline, today)
            stops: date | Badge | None = end.day if end else None
            if priced and end and (priced.exclusion or end.day <= calendar.shift(today, SOON)):
                stops = Badge(EXCLUSIONS.get(priced.exclusion, end.day), "warn")
            instructed = quantity_of(asset, leaving[asset]) if asset in leaving else None
            rows.append(
                [
                    Noted(asset_link(asset), priced and priced.bond.name),
                    quantity_of(asset, quantity),
                    instructed,
                    haircut and Percent(haircut.value),
                    stops,
                ]
            )
        actions = [
            Action(_("Movements"), url("register", fund=roster.fund.code, code=payer.code)),
            *offered(payer, group, [asset for asset, quantity in held.items() if quantity > leaving.get(asset, ZERO)]),
        ]
        return Grid(
            _("Holdings"),
            [_("Asset"), _("Quantity"), _("Being withdrawn"), _("Haircut"), _("Worth zero from")],
            rows,
            _("Nothing is held."),
            actions=actions,
        )
