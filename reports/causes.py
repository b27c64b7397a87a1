"""Names the bonds, movements and resolutions behind the change between two statements."""

from collections.abc import Callable, Collection, Iterator, Sequence

from django.db.models import Q
from django.utils.translation import gettext as _

from backoffice.formats import Percent, counted, fill
from collateral.models import Event, quantity_of
from contributions.models import Instruction, Line
from contributions.pages.previews.outlook import setting_text, worthless_text
from reports import account
from rulebook import prospects
from rulebook.money import ZERO
from rulebook.valuation import CASH, EUR, Priced, Quote

_MOST = 5


def _few(names: Sequence[str]) -> list[str]:
    more = len(names) - _MOST
    return [*names[:_MOST], *([counted("and {count} other", "and {count} others", count=more)] if more > 0 else [])]


def resolutions(before: Line, line: Line, parameters: Collection[str]) -> list[str]:
    named = [each for each in parameters if each != "rulebook"]
    found = prospects.differences(before.run.inputs.terms, line.run.inputs.terms, line.date, named, line.detail.codes)
    return [setting_text(each) for each in found]


def _bonds(before: Line, line: Line) -> Iterator[tuple[Priced, Priced]]:
    """Each bond held, as the two runs saw it. The largest holding comes first."""
    old, new = before.run.inputs.market.bonds, line.run.inputs.market.bonds
    for each in sorted(line.detail.collateral.holdings, key=lambda each: -(each.market_value or ZERO)):
        if each.asset in old and each.asset in new:
            yield old[each.asset], new[each.asset]


def _name(priced: Priced) -> str:
    return f"{priced.bond.isin} {priced.bond.name}"


def _moved(asset: str, old: Quote | None, new: Quote | None, *, percent: bool = True) -> list[str]:
    if old is None or new is None or old.value == new.value:
        return []
    first, last = (Percent(each.value) if percent else each.value for each in (old, new))
    return [fill(_("{asset}: from {old} to {new}"), asset=asset, old=first, new=last)]


def _prices(before: Line, line: Line) -> list[str]:
    return _few([each for old, new in _bonds(before, line) for each in _moved(_name(new), old.price, new.price)])


def _haircuts(before: Line, line: Line) -> list[str]:
    found = [each for old, new in _bonds(before, line) for each in _moved(_name(new), old.haircut, new.haircut)]
    if line.detail.position.holdings.get(EUR):
        found += _moved(EUR, before.run.inputs.market.eur_haircut, line.run.inputs.market.eur_haircut)
    return _few(found)


def _rate(before: Line, line: Line) -> list[str]:
    return _moved(EUR, before.run.inputs.market.eur_rate, line.run.inputs.market.eur_rate, percent=False)


def _stopped(before: Line, line: Line) -> list[str]:
    found = []
    for old, new in _bonds(before, line):
        if new.exclusion and not old.exclusion:
            resolution = prospects.barring_resolution(new.bond, line.date, line.run.inputs.terms)
            found.append(worthless_text(new.bond, prospects.Worthless(line.date, new.exclusion, resolution)))
        elif old.exclusion and not new.exclusion:
            found.append(fill(_("{bond} counts again."), bond=_name(new)))
    return _few(found)


def _movements(before: Line, line: Line) -> list[str]:
    """A withdrawal stops counting when it is instructed, before anything moves."""
    old, new = before.detail.position, line.detail.position
    given = Instruction.objects.filter(
        membership__fund=line.run.fund_id,
        membership__member=line.membership.member_id,
        membership__code__in=line.detail.codes,
        asset__in=[asset for asset, quantity in new.instructed.items() if quantity],
        quantity__lt=0,
        received__gte=before.run.cutoff,
        received__lte=line.run.published,
    ).exclude(
        Q(state=Instruction.State.CANCELLED, closed__lte=line.run.published) | Q(origin__in=Instruction.EXCHANGES)
    )
    found = [
        fill(_("Withdrawal {number}: {quantity} of {asset}"), number=each, quantity=-each.quantity, asset=each.asset)
        for each in given.order_by("id")
    ]
    then, now = old.counting(), new.counting()
    units = {each.asset: (each.market_value or ZERO) / each.quantity for each in before.detail.collateral.holdings}
    for each in sorted(account.movements(line, line), key=lambda each: -abs(each.quantity * units.get(each.asset, 1))):
        if then.get(each.asset, ZERO) != now.get(each.asset, ZERO):
            event = f"{each.entry.get_event_display()} {account.known_as(each.entry)}".strip()
            shape = "{event}: {quantity}" if each.asset in CASH else "{event}: {quantity} × {asset}"
            found.append(fill(shape, event=event, quantity=quantity_of(each.asset, each.quantity), asset=each.asset))
    return _few(found)


def used_in_default(line: Line) -> bool:
    return any(each.entry.event in (Event.USE, Event.SALE, Event.SWAP) for each in account.movements(line, line))


def _caps(before: Line, line: Line) -> list[str]:
    return resolutions(before, line, ("securities_cap_percent", "eur_cap_percent", "contribution_form"))


FINDERS: dict[str, Callable[[Line, Line], list[str]]] = {
    "movements": _movements,
    "prices": _prices,
    "haircuts": _haircuts,
    "rate": _rate,
    "stopped": _stopped,
    "caps": _caps,
}
