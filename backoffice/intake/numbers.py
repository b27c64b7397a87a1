"""Numbers as people write them. The decimal mark is decided for a whole column, and never guessed."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal

import polars as pl
from django.utils.translation import gettext as _

from backoffice.errors import Refusal
from backoffice.formats import fill
from backoffice.intake import limits
from backoffice.intake.columns import TYPED, Column, clean, excerpt

MARKS = (".", ",")
_UNITS = {"pln": "PLN", "zł": "PLN", "zl": "PLN", "eur": "EUR", "€": "EUR", "%": "%"}
_UNIT = r"(pln|zł|zl|eur|€|%)"
_SHAPE = re.compile(rf"(?i){_UNIT}? ?([-+(])? ?{_UNIT}? ?([0-9.,][0-9., '’]*?) ?{_UNIT}? ?([-)])? ?{_UNIT}?")
_SIGNS = {(None, None): 1, ("+", None): 1, ("-", None): -1, (None, "-"): -1, ("(", ")"): -1}
_MINUS = str.maketrans("−–‒—‐‑", "------")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?P<gap>[ '’{other}])[0-9]{{3}}(?:(?P=gap)[0-9]{{3}})*)"
        rf"(?:[{mark}](?P<fraction>[0-9]+))?"
    )
    for mark, other in (MARKS, MARKS[::-1])
}
_CENTS = "([0-9]{1,2}|[0-9]{2}0{2,10})"
"""Decimals that cannot be a group of thousands, and hold nothing finer than a hundredth."""
_TRIAL = 2000
"""The first cells of a long column, which are enough to refuse one that is wrong throughout."""
_SPACES = [" ", "\u00a0", "\u202f"]


@dataclass(frozen=True)
class Spelling:
    readings: dict[str, Decimal]
    """The value under each decimal mark with which the text makes sense."""
    unit: str = ""

    @property
    def doubtful(self) -> bool:
        return len(set(self.readings.values())) > 1


def _scientific(written: str) -> dict[str, Decimal]:
    """A spreadsheet rounds what it shows as 1.23E+11, so the digits must reach the second decimal place."""
    if not re.fullmatch(r"(?i)[-+]?[0-9]{1,20}([.,][0-9]{1,20})?e[-+]?[0-9]{1,2}", written):
        raise Refusal(_("“{cell}” is not a number."), cell=excerpt(written))
    value = Decimal(written.replace(",", "."))
    if int(value.as_tuple().exponent) > -2:
        raise Refusal(_("“{cell}” is in scientific notation, so digits may be lost."), cell=excerpt(written))
    return dict.fromkeys([mark for mark in MARKS if mark in written] or MARKS, value)


def spell(cell: str, point_is_decimal: bool = False) -> Spelling:
    written = clean(cell).translate(_MINUS)
    shape = _SHAPE.fullmatch(written) if len(written) <= 60 else None
    readings = {}
    if shape:
        units = [_UNITS[unit.lower()] for unit in shape.group(1, 3, 5, 7) if unit]
        sign = _SIGNS.get((shape[2], shape[6]))
        for mark in MARKS if sign and len(units) <= 1 else ():
            if digits := _DIGITS[mark].fullmatch(shape[4]):
                whole = re.sub("[^0-9]", "", digits["whole"]) or "0"
                readings[mark] = Decimal(f"{'-' if sign == -1 else ''}{whole}.{digits['fraction'] or 0}")
    if not readings:
        return Spelling(_scientific(written))
    if cell.startswith(TYPED) and "." in readings:
        readings = dict.fromkeys(MARKS, readings["."])
    elif point_is_decimal and "." in written and "." in readings:
        readings = {".": readings["."]}
    return Spelling(readings, units[0] if units else "")


def checked(value: Decimal, unit: str, column: Column) -> Decimal:
    if unit and unit not in column.units:
        raise Refusal(_("The sign {unit} does not belong here."), unit=unit)
    if not column.low <= value <= column.high:
        raise Refusal(_("{value} is outside {low} to {high}."), value=value, low=column.low, high=column.high)
    exact = value.quantize(Decimal(1).scaleb(-column.places))
    if exact != value:
        if column.places == 2:
            raise Refusal(_("{value} has a fraction of a grosz."), value=value)
        if column.places == 0:
            raise Refusal(_("{value} is not a whole number."), value=value)
        raise Refusal(_("{value} has more than {places} decimal places."), value=value, places=column.places)
    return exact


def parse_number(cell: str, column: Column) -> Decimal:
    """One number on its own, as typed into a form or a command."""
    spelling = spell(cell)
    if spelling.doubtful:
        raise Refusal(
            _("“{cell}” is ambiguous. Write thousands with a space or no separator, or add a zero to the decimals."),
            cell=excerpt(cell),
        )
    return checked(next(iter(spelling.readings.values())), spelling.unit, column)


def _usual_signs(head: pl.Series, column: Column) -> tuple[str, str]:
    """The unit that the first cells carry before or after the number, if the column can have no other."""
    for cell in head.head(20) if len(column.units) == 1 else ():
        for pattern, before in ((rf"(?i)^{_UNIT}\s?", True), (rf"(?i)\s?{_UNIT}$", False)):
            if (found := re.search(pattern, cell[:60])) and _UNITS.get(found[1].lower()) in column.units:
                return (found[0], "") if before else ("", found[0])
    return "", ""


def _tidied(cell: pl.Expr, column: Column) -> pl.Expr:
    """Without padding and the column's only unit, and with a plain minus in front."""
    cell = cell.str.strip_chars("".join(_SPACES)).str.replace("−", "-", literal=True)
    if len(column.units) == 1:
        signs = "|".join(sign for sign, unit in _UNITS.items() if unit in column.units)
        cell = cell.str.replace(rf"(?i)^(?:{signs})\s?|\s?(?:{signs})$", "")
    inside = cell.str.strip_prefix("(").str.strip_suffix(")")
    return (
        pl.when(cell.str.starts_with("(") & cell.str.ends_with(")"))
        .then("-" + inside)
        .when(cell.str.ends_with("-"))
        .then("-" + cell.str.strip_suffix("-"))
        .otherwise(cell)
    )


def _ordinary(cell: pl.Expr, mark: str, column: Column, head: pl.Series) -> pl.Expr:
    """An ordinary cell has whole hundredths, so it is never in doubt and the cast cannot round it."""
    decimals = rf"([{mark}]{_CENTS})?" if column.places >= 2 else ""
    digits, grouped, bare, other = "[0-9]{1,13}", "", cell, "," if mark == "." else "."
    if head.str.contains(r"[0-9]\s[0-9]").any():
        digits = rf"({digits}|[1-9][0-9]{{0,2}}([{''.join(_SPACES)}][0-9]{{3}}){{1,3}})"
        bare = bare.str.replace_many(_SPACES, [""])
    elif decimals and head.str.contains(rf"[{other}][0-9]{{3}}[{mark}]").any():
        grouped = rf"|^-?[1-9][0-9]{{0,2}}([{other}][0-9]{{3}}){{1,3}}[{mark}]{_CENTS}$"
        bare = bare.str.replace_all(other, "", literal=True)
    if mark == ",":
        bare = bare.str.replace(",", ".", literal=True)
    kind = pl.Decimal(38, column.places)
    return pl.when(cell.str.contains(rf"^-?{digits}{decimals}${grouped}")).then(bare.cast(kind, strict=False))


def _evaluated(cells: pl.Series, value: pl.Expr) -> pl.Series:
    return cells.to_frame().lazy().select(value.alias(cells.name)).collect().to_series()


class NumberColumn:
    """Ordinary cells are converted in Polars; each other spelling is read once in Python."""

    def __init__(self, cells: pl.Series, column: Column, stated: str, unquoted: Callable[[str], bool]) -> None:
        if len(cells) > 10 * _TRIAL and NumberColumn(cells.head(_TRIAL), column, stated, unquoted).abandoned:
            cells = cells.head(_TRIAL)
        self.cells, self.column, self.stated = cells, column, stated
        head = cells.head(2000).drop_nulls()
        self.likely = stated or ("," if head.str.contains(f",{_CENTS}[^0-9.,]*$").any() else ".")
        self.values = self._convert_ordinary(head)
        self.spellings: dict[str, Spelling] = {}
        self.errors: dict[str, str] = {}
        self.abandoned: bool = False
        """So many cells are wrong that the rest were not read."""
        self.mark = stated or self._ordinary_mark()
        self._spell_others(unquoted)
        self.mark = self.mark or self._voted_mark()

    def _unconverted(self, values: pl.Series) -> pl.Series:
        if values.null_count() == self.cells.null_count():
            return pl.Series(dtype=pl.UInt32)
        return (values.is_null() & self.cells.is_not_null()).arg_true()

    def _convert_ordinary(self, head: pl.Series) -> pl.Series:
        """The column's usual form first, and then what is left by ways that cost more."""
        column, cell = self.column, pl.first()
        before, after = _usual_signs(head, column)
        usual = cell.str.strip_prefix(before) if before else cell.str.strip_suffix(after) if after else cell
        values = _evaluated(self.cells, _ordinary(usual, self.likely, column, head))
        typed = pl.when(cell.str.starts_with(TYPED)).then(cell.str.strip_prefix(TYPED))
        for bared, mark in ((typed, "."), (_tidied(cell, column), self.likely)):
            if len(left := self._unconverted(values)):
                rest = _evaluated(self.cells.gather(left), bared)
                converted = _evaluated(rest, _ordinary(cell, mark, column, rest.head(2000)))
                places = pl.repeat(None, len(values), dtype=pl.UInt32, eager=True)
                values = values.fill_null(converted.gather(places.scatter(left, pl.int_range(len(left), eager=True))))
        least, most = values.min(), values.max()
        if isinstance(least, Decimal) and isinstance(most, Decimal) and (least < column.low or most > column.high):
            inside = cell.is_between(pl.lit(Decimal(column.low)), pl.lit(Decimal(column.high)))
            values = _evaluated(values, pl.when(inside).then(cell))
        return values

    def _ordinary_mark(self) -> str:
        """The mark that ordinary cells show. A spreadsheet's numbers say nothing of how its text is written."""
        for cells, values in ((self.cells.head(100), self.values.head(100)), (self.cells, self.values)):
            shows = cells.str.contains(self.likely, literal=True) & ~cells.str.starts_with(TYPED)
            if (shows & values.is_not_null()).any():
                return self.likely
        return ""

    def _spell_others(self, unquoted: Callable[[str], bool]) -> None:
        wrong = 0
        for cell in self.cells.gather(self._unconverted(self.values)).unique(maintain_order=True):
            try:
                if clean(cell):
                    self.spellings[cell] = spell(cell, not self.stated and unquoted(cell))
                    wrong += self._is_hopeless(self.spellings[cell])
            except Refusal as refusal:
                self.errors[cell] = str(refusal)
            if wrong + len(self.errors) > limits.WRONG_SPELLINGS:
                self.abandoned = True
                return

    def _is_hopeless(self, spelling: Spelling) -> bool:
        """It will be refused whatever the rest of the column shows."""
        for mark, value in spelling.readings.items():
            with suppress(Refusal):
                checked(value, spelling.unit, self.column)
                if self.mark in ("", mark):
                    return False
        return True

    def _voted_mark(self) -> str:
        """The mark that most other cells prove; "" if none does."""
        votes = Counter(next(iter(each.readings)) for each in self.spellings.values() if len(each.readings) == 1)
        return votes.most_common(1)[0][0] if votes else ""

    def _read(self, cell: str, file_mark: str) -> Decimal:
        spelling, mark = self.spellings[cell], self.mark
        if not mark and spelling.doubtful:
            # Other columns count only where the value could not be read the other way in any case.
            fitting = [each for each, value in spelling.readings.items() if abs(value) <= self.column.high]
            if fitting != [file_mark]:
                raise Refusal(
                    _(
                        "“{cell}” is ambiguous: the column does not show whether the separator marks decimals or "
                        "thousands. State the decimal mark (--decimal point or --decimal comma)."
                    ),
                    cell=excerpt(cell),
                )
            mark = file_mark
        if mark and mark not in spelling.readings:
            raise Refusal(
                _("“{cell}” does not fit this column, whose decimal mark is “{mark}”."), cell=excerpt(cell), mark=mark
            )
        return checked(spelling.readings[mark or MARKS[0]], spelling.unit, self.column)

    def finish(self, file_mark: str) -> pl.Series:
        """The values, null where empty or refused; `errors` then has the cause for each refused spelling."""
        read = {}
        for cell in self.spellings:
            try:
                read[cell] = self._read(cell, file_mark)
            except Refusal as refusal:
                self.errors[cell] = str(refusal)
                if len(self.errors) > limits.WRONG_SPELLINGS:
                    self.abandoned = True
                    break
        if not read:
            return self.values
        odd = pl.Series(list(read.values()), dtype=self.values.dtype)
        return self.values.fill_null(self.cells.replace_strict(pl.Series(list(read)), odd, default=None))

    def units(self) -> pl.Series:
        signs = {cell: spelling.unit for cell, spelling in self.spellings.items() if spelling.unit}
        return self.cells.replace_strict(signs, default=None, return_dtype=pl.String)

    def described(self) -> str:
        return fill(_("number, decimal mark “{mark}”"), mark=self.mark) if self.mark else fill(_("number"))
