"""How a kind of file describes its columns, and what a user can state about a file's format."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property, lru_cache

TYPED = "\ue000"
"""Marks a spreadsheet cell that holds a number, not text: its point is a decimal point."""

_PLAIN = re.compile(r"[A-Za-z0-9_./-]*")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u200e\u200f\u2060\u00ad" + TYPED))


def clean(cell: str) -> str:
    """Without stray spaces, invisible characters, or the ="0901" that keeps Excel from dropping a zero."""
    if _PLAIN.fullmatch(cell):
        return cell
    cell = " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
    guarded = re.fullmatch(r'="(\w+)"|\'(-?\d[\w .,:-]*)', cell)
    return (guarded[1] or guarded[2]) if guarded else cell


def fold(name: str) -> str:
    """A name without case, accents, spacing and punctuation."""
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKD", name.casefold().replace("ł", "l")))


@lru_cache(2**16)
def heading_key(heading: str) -> str:
    """A heading folded, and without the unit in brackets that may follow it."""
    return fold(re.sub(r"(?i)[(\[]\s*(PLN|zł|%)\s*[)\]]", "", heading))


def excerpt(cell: str) -> str:
    shown = "".join(char if char.isprintable() else "?" for char in clean(cell[:200]))
    return shown if len(shown) <= 40 else f"{shown[:40]}…"


@dataclass(frozen=True)
class Options:
    decimal: str = ""
    """ "." or ","; empty to let each column tell."""
    dates: str = ""
    """ "dmy" or "mdy", for dates with slashes."""
    encoding: str = ""
    sheet: str = ""
    again: bool = False
    """Load a file that was loaded before, to go back to it."""


@dataclass(frozen=True)
class Column:
    name: str
    type: str = "text"
    """text, code (upper-cased), raw (left to the kind), date, datetime or number."""
    aliases: tuple[str, ...] = ()
    optional: bool = False
    max_length: int = 200
    choices: Mapping[str, str] = field(default_factory=dict)
    """Folded spellings and the value that each stands for."""
    check: Callable[[str], str] | None = None
    """Returns the value in its standard form, or raises a Refusal."""
    places: int = 2
    low: Decimal | int = -(10**13)
    high: Decimal | int = 10**13
    units: tuple[str, ...] = ()
    """The signs that a number may carry: PLN, EUR or %."""

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(fold(name) for name in (self.name, *self.aliases))

    def is_named(self, heading: str) -> bool:
        return heading_key(heading) in self.keys


def money(name: str, *aliases: str, optional: bool = False, low: int = -(10**13)) -> Column:
    return Column(name, "number", aliases, optional, units=("PLN",), low=low)


def day(name: str = "date", *aliases: str, optional: bool = False) -> Column:
    return Column(name, "date", aliases or ("data", "dzień"), optional)
