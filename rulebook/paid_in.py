"""What a contribution counts for between two runs."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from rulebook.money import ZERO, total
from rulebook.position import no_longer_held
from rulebook.valuation import PLN, Collateral


def since_run(counted: Sequence[Collateral], held: Mapping[str, Decimal]) -> Decimal:
    """PLN as it is now, and what the run counted of the rest and is still held. New assets wait for the next run."""
    assets = (each.securities_counted + each.eur_counted - no_longer_held(each, held) for each in counted)
    return held.get(PLN, ZERO) + total(assets)
