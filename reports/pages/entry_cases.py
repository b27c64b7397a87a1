"""From a register entry to the default that it was booked in."""

from collections.abc import Iterator

from django.db.models import Q
from django.utils.translation import gettext as _

from backoffice.ui.blocks import Block, Facts
from backoffice.ui.cells import link
from collateral.models import Entry
from waterfall.models import Case, Part

_NAMED_BY = {
    "default": "pk",
    "default-house": "pk",
    "sale": "sales",
    "sale-correction": "sales",
    "sale-undone": "sales",
    "swap": "offers__declarations",
    "swap-unpaid": "offers__declarations",
}
"""By the kind of key, what its first number is to a fund's part in a case."""


def of_entry(entry: Entry) -> Iterator[Block]:
    kind, _colon, rest = entry.key.partition(":")
    own = Q(**{_NAMED_BY[kind]: rest.partition("/")[0]}) if kind in _NAMED_BY else Q(transfers__entries=entry)
    if cases := Case._base_manager.filter(pk__in=Part._base_manager.filter(own).values("case")):
        yield Facts(_("Booked in a default"), [(_("Case"), link(each)) for each in cases], half=True)
