"""What KDPW_CCP's own layers have. What they have given stays used until the Board sets the amount anew."""

from collections.abc import Sequence
from datetime import MINYEAR, datetime
from decimal import Decimal

from backoffice import clock
from funds import lookup
from funds.models import Fund
from rulebook.calendar import ONE_DAY
from rulebook.money import ZERO, rounded, total
from rulebook.parameters import Setting, Terms, Timeline
from rulebook.waterfall import spare_capital
from waterfall.models import Part
from waterfall.places import Drawn, all_draws

PARAMETERS = {
    "dedicated_1": "dedicated_resources_1",
    "dedicated_2": "dedicated_resources_2",
    "own_capital": "own_capital",
}


def _of_layer(draws: Sequence[Drawn], fund: Fund, layer: str) -> list[Drawn]:
    """KDPW_CCP has one capital, whichever fund drew on it."""
    if layer == "own_capital":
        return [draw for draw in draws if draw.layer in (layer, "uncovered")]
    return [draw for draw in draws if (draw.fund, draw.layer) == (fund.pk, layer)]


def capital(fund: Fund, terms: Terms) -> Decimal:
    since, draws = lookup.in_force_since(fund, terms, "own_capital"), _of_layer(all_draws(), fund, "own_capital")
    return rounded(terms.get("own_capital")) - total(draw.amount for draw in draws if draw.recorded >= since)


def unspent(fund: Fund, terms: Terms, moment: datetime) -> Terms:
    """The terms, with each layer at what it had left then. An amount that is still to come into force is whole."""
    settings, draws = dict(terms.settings), all_draws()
    for layer, name in PARAMETERS.items():
        if own := _of_layer(draws, fund, layer):
            since = lookup.in_force_since(fund, terms, name)
            spent = total(draw.amount for draw in own if since.year > MINYEAR and since <= draw.recorded <= moment)
            settings[name] = Setting(str(max(ZERO, rounded(terms.get(name)) - spent)))
    return Terms(settings)


def has(
    part: Part,
    layer: str,
    *,
    earlier: Sequence[Part],
    draws: Sequence[Drawn],
    called: datetime | None,
    timeline: Timeline,
) -> Decimal:
    """What a layer has for this case and the open ones before it, together.

    The first layer is what it was on the day of the default. The Board can add to the others until additional
    contributions are `called`, after which new capital rebuilds KDPW_CCP and does not reopen the loss.
    """
    name, first, draws = PARAMETERS[layer], layer == "dedicated_1", _of_layer(draws, part.fund, layer)
    sharing = {part.pk, *(each.pk for each in earlier)}
    own = [draw for draw in draws if draw.layer == layer and draw.part in sharing]
    if called and not first:
        return total(draw.amount for draw in own if draw.recorded <= called)
    terms = timeline.terms(part.case.day if first else clock.today())
    since = lookup.in_force_since(part.fund, terms, name) if draws else clock.now()
    left = rounded(terms.get(name)) - total(draw.amount for draw in draws if draw.closed and draw.recorded >= since)
    left = spare_capital(left, terms.get("capital_requirement")) if layer == "own_capital" else max(ZERO, left)
    # A figure that the Board backdates to before the default corrects the old one, and does not come on top of it.
    anew = not first and terms.setting(name) != timeline.terms(part.case.day - ONE_DAY).setting(name)
    return left + total(draw.amount for draw in own if draw.recorded < since and (anew or draw.part != part.pk))
