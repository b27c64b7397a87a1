"""Which kind a file is, told by its content. Its name only breaks a tie."""

import re
from collections.abc import Sequence

from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.intake import delimited, kinds, workbook
from backoffice.intake.columns import Options
from backoffice.intake.kinds import Kind
from backoffice.intake.sheet import Record, best_header


def first_rows(data: bytes, options: Options) -> list[Record]:
    return (workbook if workbook.is_workbook(data) else delimited).first_rows(data, options)


def by_name(name: str) -> Kind | None:
    """`stress.csv` and `stress_2025-07-31.csv` are both stress results."""
    spelt = name.lower().replace("_", "-")
    return next((kind for kind in kinds.every() if re.match(rf"{kind.name}[-. 0-9]", spelt)), None)


def by_format(data: bytes) -> list[Kind]:
    return [kind for kind in kinds.every() if kind.recognises and kind.recognises(data)]


def by_header(records: Sequence[Record]) -> list[Kind]:
    """The kinds whose columns are all there, except one that reads only a part of what another reads."""
    reads = {}
    for kind in kinds.every():
        if not kind.parse and (header := best_header(records, kind.columns)) and not header.missing:
            reads[kind.name] = {(header.row, index) for found in header.positions.values() for index in found}
    return [kinds.named(name) for name, own in reads.items() if not any(own < other for other in reads.values())]


def kind_of(data: bytes, names: Sequence[str], options: Options) -> Kind:
    """`names` are the file's own and its archive's."""
    if not data or data.isspace():
        raise Refusal(_("The file is empty."))
    fitting = by_format(data) or by_header(first_rows(data, options))
    if len(fitting) == 1:
        return fitting[0]
    for name in names:
        # If nothing fits, reading it as the kind that it is named after says what it lacks.
        if (named := by_name(name)) and (named in fitting or not fitting):
            return named
    if fitting:
        raise Refusal(
            _("It could be any of these kinds: {kinds}. Choose its kind, or start its name with it."),
            kinds=", ".join(kind.name for kind in fitting),
        )
    raise Refusal(_("Its content fits no kind of file. Choose its kind to see which columns it lacks."))


def corrected(chosen: Kind, data: bytes) -> Kind:
    """The kind that a file plainly is, where it is not the one chosen for it."""
    try:
        records = [] if by_format(data) else first_rows(data, Options())
        fitting = by_format(data) or by_header(records)
        if len(fitting) != 1 or chosen.name == kinds.ANY.name:
            return chosen
        own = None if chosen.parse or not records else best_header(records, chosen.columns)
    except Refusal:
        return chosen
    return chosen if own and not own.missing else fitting[0]
