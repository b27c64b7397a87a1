"""What is instructed to leave a contribution."""

from collections import defaultdict
from collections.abc import Sequence

from django.db.models import QuerySet, Sum

from collateral import balances
from contributions.models import Instruction
from participants.models import Membership


def withdrawn(instructions: QuerySet[Instruction]) -> dict[int, balances.Holdings]:
    """By membership, what these instructions take out. What was swapped or sold has left the contribution already."""
    found: dict[int, balances.Holdings] = defaultdict(dict)
    sums = (
        instructions.filter(quantity__lt=0)
        .exclude(origin__in=Instruction.EXCHANGES)
        .values_list("membership", "asset")
        .annotate(Sum("quantity"))
    )
    for membership, asset, quantity in sums:
        found[membership][asset] = -quantity
    return found


def leaving(codes: Sequence[Membership]) -> dict[int, balances.Holdings]:
    """What is to leave and has not left yet."""
    return withdrawn(Instruction.objects.filter(membership__in=codes, state__in=Instruction.OPEN))


def instructed(group: Sequence[Membership]) -> balances.Holdings:
    return balances.combined(leaving(group), group)
