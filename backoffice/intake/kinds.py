"""The kinds of file. Each app registers its own at start-up."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy, gettext_noop

from backoffice import trails
from backoffice.approvals import WayBack
from backoffice.errors import Refusal
from backoffice.intake import limits
from backoffice.intake.columns import Column, Options
from backoffice.intake.report import Report
from backoffice.intake.sheet import Sheet
from backoffice.models import Load, Trail, User
from backoffice.phrases import Phrase, phrase


@dataclass
class Intake:
    """What a kind's `store` is given besides its data."""

    load: Load
    by: User | None
    report: Report
    dry_run: bool = False
    deferred: list[Callable[[], None]] = field(default_factory=list)
    """Checks to make once every file of a folder is in."""
    trail: trails.Recorder = field(default_factory=trails.Recorder)
    """What undoing the file will need."""


@dataclass
class Undoing:
    """What a kind's `undo` is given. The load is already marked as undone."""

    load: Load
    reason: str
    by: User | None

    @property
    def cause(self) -> Phrase:
        return phrase(gettext_noop("The file {name} was undone"), name=self.load.name)

    def trail(self) -> Trail:
        if found := trails.latest(self.load):
            return found
        raise Refusal(_("This file was loaded before files could be undone. Undo or correct its rows one by one."))


@dataclass(frozen=True)
class Kind:
    name: str
    label: Any
    order: int
    """Kinds of a lower order load first."""
    columns: Sequence[Column]
    store: Callable[[Any, Intake], None]
    """Checks and stores the Table, or what `parse` returned. The caller rolls back after any problem."""
    example: Sequence[str] = ()
    export: Callable[[], Iterable[Sequence[Any]]] | None = None
    foreign: Callable[[bytes, Options, Report], Sheet | None] | None = None
    """Reads another institution's format into the kind's columns, or returns None."""
    parse: Callable[[bytes, Report], Any] | None = None
    """For a kind that is not a table at all."""
    listing: Callable[[Any], Iterable[Sequence[Any]]] | None = None
    """The rows that a dry run prints for such a kind."""
    approver: str = ""
    """The role of the second person who must approve it, unless it comes by command."""
    max_rows: int = limits.ORDINARY_ROWS
    undo: Callable[[Undoing], None] | WayBack | None = None
    """Takes back what a file stored, or says how else it is mended. Every kind of the product has one."""
    recognises: Callable[[bytes], bool] | None = None
    """For a kind that has `parse` or `foreign`, whether a file looks like one of its own. It need read only the start."""
    in_pages: bool = False
    """Files that it `recognises` may be pages of one document. Those that come in one archive are read as one."""

    @property
    def header(self) -> list[str]:
        return [column.name for column in self.columns]


ANY = Kind("any", gettext_lazy("Told by content"), 0, (), lambda content, intake: None)
"""Stands for a kind that is still to be told, and for files that loaded together. It is not one of `every`."""

_kinds: dict[str, Kind] = {}


def register(*new: Kind) -> None:
    _kinds.update({kind.name: kind for kind in new})


def every() -> list[Kind]:
    return sorted(_kinds.values(), key=lambda kind: kind.order)


def find(name: str) -> Kind | None:
    return _kinds.get(name.lower().replace("_", "-"))


def named(name: str) -> Kind:
    if kind := ANY if name == ANY.name else find(name):
        return kind
    known = ", ".join(kind.name for kind in every())
    raise Refusal(_("“{name}” is not a kind of file. The kinds are: {known}."), name=name, known=known)
