"""At least one break for each row of docs/rulebooks.md that names a test. `rule` is the row's subject."""

from tests.mutation.rulebooks import adjustments, collateral, default, exits, general, reserve, updates, withdrawals

RULEBOOKS = [
    *general.BREAKS,
    *collateral.BREAKS,
    *updates.BREAKS,
    *adjustments.BREAKS,
    *withdrawals.BREAKS,
    *reserve.BREAKS,
    *default.BREAKS,
    *exits.BREAKS,
]
