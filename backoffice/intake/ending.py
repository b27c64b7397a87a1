"""Whether a text file without a final line end was cut inside its last row. The rows before it are the evidence."""

import re
from collections.abc import Sequence

from django.utils.translation import gettext as _

from backoffice.intake.columns import Column, clean
from backoffice.intake.report import Report
from backoffice.intake.sheet import Header


def _decimals(cell: str) -> str:
    found = re.search(r"[.,]([0-9]*)[^0-9.,]*$", cell)
    return found[1] if found else ""


def _breaks_a_fixed_form(cell: str, above: list[str], column: Column) -> bool:
    """The program that wrote the column pads every value to one form, and this one stops short of it."""
    if column.type == "number":
        places = {len(_decimals(each)) for each in above}
        pads = any(_decimals(each).endswith("0") for each in above) or len(set(above)) >= 30
        return pads and len(places) == 1 and len(_decimals(cell)) < min(places) and (bool(cell) or len(above) > 1)
    if column.type in ("date", "datetime") and cell:
        shapes = {re.sub("[0-9]", "0", each) for each in above}
        shape = re.sub("[0-9]", "0", cell)
        return len(shapes) == 1 and shape not in shapes and shapes.pop().startswith(shape)
    return False


def _is_unusually_short(cell: str, above: list[str], column: Column) -> bool:
    if column.type == "number":
        fewer_places = len(_decimals(cell)) < min(len(_decimals(each)) for each in above)
        return fewer_places or len(cell) < min(map(len, above))
    return cell not in above and any(each.startswith(cell) for each in above)


def _is_unlike_those_above(last: Sequence[str], earlier: Sequence[Sequence[str]], index: int) -> bool:
    """A number that is whole but has other decimals shows that the row was not written in the fixed form."""
    places = {len(_decimals(clean(each[index]))) for each in earlier if index < len(each)}
    return bool(clean(last[index])) and len(_decimals(clean(last[index]))) not in places


def check(rows: Sequence[Sequence[str]], row: int, header: Header, columns: Sequence[Column], report: Report) -> None:
    """`rows` are the last below the header, and `row` is the number of the very last."""
    *earlier, last = rows
    earlier = [each for each in earlier if any(each)]
    if not any(map(clean, last)):
        return
    index, cell = len(last) - 1, clean(last[-1])
    column = next((each for each in columns if index in header.positions.get(each.name, ())), None)
    above = [clean(each[index]) if index < len(each) else "" for each in earlier]
    short = any(header.headings[len(last) :])
    cut, doubtful = short and bool(earlier) and all(len(each) > len(last) for each in earlier), short
    numbers = [at for each in columns if each.type == "number" for at in header.positions.get(each.name, ())]
    beside = [at for at in numbers if at < index]
    if column and above and all(above):
        broken = _breaks_a_fixed_form(cell, above, column)
        cut |= broken and not any(_is_unlike_those_above(last, earlier, at) for at in beside)
        doubtful |= broken or _is_unusually_short(cell, above, column)
    elif index in numbers and cell and not earlier:
        doubtful |= any(_decimals(last[at]).endswith("0") and len(_decimals(cell)) < 2 for at in beside)
    if cut:
        cause = _("The file ends inside this row, so it seems cut short. If the row is whole, add a line end after it.")
        report.problem(row, "", cause)
    elif doubtful:
        report.warn(_("The last row is short and has no line end. Check that the file was not cut off."))
    elif column and column.type == "number" and cell and not _decimals(cell):
        report.note(_("The file has no final line end. Its last value was read as {cell}."), cell=cell[:40])
