"""Cover and capital once more, straight from the rules' words, with none of the product's arithmetic."""

from collections import defaultdict
from decimal import ROUND_HALF_UP, Decimal, localcontext


def cover(losses, owners, groups, contributions, dedicated):
    """`losses` is by code, for one scenario. `contributions` are pairs of required and paid in."""
    by_member, by_group = defaultdict(Decimal), defaultdict(Decimal)
    for code, loss in losses.items():
        by_member[owners[code]] += loss
    for member, loss in by_member.items():
        by_group[groups.get(member) or member] += max(loss, 0)
    ranked = [*sorted(by_group.values(), reverse=True), 0, 0]
    resources = dedicated + sum(min(pair) for pair in contributions)
    exhausting = [count for count in range(1, len(by_group) + 1) if sum(ranked[:count]) > resources]
    return [ranked[0], ranked[1], resources, resources - ranked[0] - ranked[1], min(exhausting, default=None)]


def capital(exposures, contributions, own):
    with localcontext(prec=60, rounding=ROUND_HALF_UP):
        k_ccp, df_cm = sum(exposures) * Decimal("0.2") * Decimal("0.08"), sum(contributions.values())
        return {
            code: [
                round(figure, 2)
                for figure in (
                    amount,
                    k_ccp,
                    df_cm,
                    own,
                    max(amount * k_ccp / (own + df_cm), amount * Decimal("0.0016")),
                )
            ]
            for code, amount in contributions.items()
        }
