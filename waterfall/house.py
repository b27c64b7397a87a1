"""What KDPW_CCP's own layers have. What they have given stays used until the Board sets the amount anew."""

from collections.abc import Sequence
from decimal import Decimal

from django.db.models import Min, Q, QuerySet, Sum

from backoffice import clock
from contributions.models import Obligation
from funds import lookup
from funds.models import Fund
from rulebook.calendar import ONE_DAY
from rulebook.money import ZERO, rounded
from rulebook.parameters import Terms, Timeline
from rulebook.waterfall import spare_capital
from waterfall.models import Draw, Part
from waterfall.places import calls_of

PARAMETERS = {
    "dedicated_1": "dedicated_resources_1",
    "dedicated_2": "dedicated_resources_2",
    "own_capital": "own_capital",
}


def _sum(draws: QuerySet[Draw]) -> Decimal:
    return draws.aggregate(sum=Sum("amount", default=ZERO))["sum"]


def _draws(fund: Fund, layer: str) -> QuerySet[Draw]:
    """KDPW_CCP has one capital, whichever fund drew on it."""
    if layer == "own_capital":
        return Draw.objects.filter(layer__in=(layer, "uncovered"))
    return Draw.objects.filter(part__fund=fund, layer=layer)


def capital(fund: Fund, terms: Terms) -> Decimal:
    since = lookup.in_force_since(fund, terms, "own_capital")
    return rounded(terms.get("own_capital")) - _sum(_draws(fund, "own_capital").filter(entry__recorded__gte=since))


def has(part: Part, earlier: Sequence[Part], layer: str, timeline: Timeline) -> Decimal:
    """What a layer has for this case and the open ones before it, together.

    The first layer is what it was on the day of the default. The Board can add to the others until additional
    contributions are called, after which new capital rebuilds KDPW_CCP and does not reopen the loss.
    """
    name, first, draws = PARAMETERS[layer], layer == "dedicated_1", _draws(part.fund, layer)
    standing = calls_of(part, Obligation.Kind.ADDITIONAL).filter(Q(closed=None) | Q(paid__gt=0))
    own = draws.filter(layer=layer, part__in=[*earlier, part])
    if not first and (called := standing.aggregate(first=Min("issued"))["first"]):
        return _sum(own.filter(entry__recorded__lte=called))
    terms = timeline.terms(part.case.day if first else clock.today())
    since = lookup.in_force_since(part.fund, terms, name)
    closed = draws.filter(entry__recorded__gte=since).exclude(part__case__closed=None)
    left = rounded(terms.get(name)) - _sum(closed)
    left = spare_capital(left, terms.get("capital_requirement")) if layer == "own_capital" else max(ZERO, left)
    # A figure that the Board backdates to before the default corrects the old one, and does not come on top of it.
    anew = not first and terms.setting(name) != timeline.terms(part.case.day - ONE_DAY).setting(name)
    return left + _sum((own if anew else own.exclude(part=part)).filter(entry__recorded__lt=since))
