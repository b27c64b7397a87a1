"""What each layer has borne, and what has been recovered."""

from decimal import Decimal

from django.db.models import Sum

from contributions.models import Income
from rulebook.money import ZERO, total
from rulebook.waterfall import LAYERS
from waterfall.models import Case, Part


def drawn(part: Part) -> dict[str, Decimal]:
    sums = dict(part.draws.values_list("layer").annotate(Sum("amount")))
    return {layer: sums.get(layer, ZERO) for layer in LAYERS}


def recovered(case: Case) -> Decimal:
    found = Income.objects.filter(fund__in=case.parts.values("fund"), defaulter=case.member, entry__reversal=None)
    return total(each.quantity for income in found for each in income.entry.postings.exclude(membership=None))
