"""The waterfall of one fund: what each layer holds, and what it has given. Floats are only coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice.formats import fill, pln
from backoffice.ui.blocks import Block, Grid
from contributions.models import Obligation
from rulebook.money import ZERO, total
from waterfall import outcome
from waterfall.models import Part
from waterfall.pages import wording
from waterfall.standing import Standing, summed

_THINNEST = 0.8
"""Per cent of the width, so that a small layer can still be seen."""


@dataclass(frozen=True)
class _Layer:
    name: str
    used: Money
    holds: Money | None
    """With what it has given. None for the last layer, which has no limit, and once the case is closed."""

    @property
    def label(self) -> str:
        return str(wording.LAYERS[self.name])

    @property
    def size(self) -> Decimal:
        return max(ZERO, self.used.amount, self.holds.amount if self.holds else ZERO)

    @property
    def alternative(self) -> str:
        if self.holds is None:
            return fill(_("{amount} used."), amount=self.used)
        return fill(_("{used} used of {holds}."), used=self.used, holds=self.holds)


@dataclass(frozen=True)
class _Bar:
    """In per cent of the picture's width."""

    layer: _Layer
    start: str
    holds: str
    used: str


@dataclass
class Waterfall(Block):
    title: str
    layers: list[_Layer]
    intro: str = ""
    half: bool = False

    @property
    def bars(self) -> Iterator[_Bar]:
        """Each starts where the one above runs out."""
        whole, start = total(each.size for each in self.layers), 0.0
        room = 100 - _THINNEST * len(self.layers)
        for layer in self.layers:
            width = _THINNEST + room * float(layer.size / whole) if layer.size else 0.0
            used = max(_THINNEST, width * float(layer.used.amount / layer.size)) if layer.used.amount > 0 else 0.0
            yield _Bar(layer, f"{start:.2f}%", f"{width:.2f}%", f"{used:.2f}%")
            start += width


def _unused(state: Standing) -> dict[str, Decimal]:
    unsold = (
        state.valued(asset, held).market_value or ZERO
        for payer in state.defaulters
        for asset, held in state.assets(payer).items()
    )
    unspent = max(ZERO, summed(state.calls(Obligation.Kind.ADDITIONAL)) - state.drawn("additional"))
    return {layer: state.house_left(layer) for layer in ("dedicated_1", "dedicated_2", "own_capital")} | {
        "defaulter": total(state.cash(state.defaulters).values()) + total(unsold),
        "members": total(state.members_left().values()) + total(each.untaken.amount for each in state.waiting_claims()),
        "additional": total(state.additional_left().values()) + unspent,
    }


def waterfall(part: Part, state: Standing | None, *, half: bool) -> Waterfall:
    """Only an open case has a `state`."""
    unused = _unused(state) if state else {}
    layers = [
        _Layer(name, pln(used), pln(used + unused[name]) if name in unused else None)
        for name, used in outcome.drawn(part).items()
    ]
    intro = _("Used from the top down. The defaulter's unsold assets count at their value in the last run.")
    return Waterfall(fill(_("{fund}: the waterfall"), fund=part.fund), layers, intro if state else "", half)


def table(part: Part, picture: Waterfall) -> Grid:
    rows = [
        [each.label, each.holds, each.used, None if each.holds is None else each.holds - each.used]
        for each in picture.layers
    ]
    return Grid(
        fill(_("{fund}: layers"), fund=part.fund),
        [_("Layer"), _("Holds"), _("Used"), _("Remaining")],
        rows,
        intro=_("What KDPW_CCP has given stays used until the Board sets its amount anew."),
    )
