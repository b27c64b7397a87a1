"""A document is a title and a list of blocks. The same one can become a page, a PDF or a spreadsheet."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from django.db.models import Model
from django.forms import BaseForm

from backoffice.ui.cells import Action, Link, is_numeric


class Block:
    half = False
    """Shares its row with a neighbour on a wide screen."""

    @property
    def template(self) -> str:
        return f"blocks/{type(self).__name__.lower()}.html"


@dataclass
class Figure:
    label: Any
    value: Any
    note: Any = ""
    tone: str = ""


@dataclass
class Figures(Block):
    figures: Sequence[Figure]


@dataclass
class Message(Block):
    text: Any
    tone: str = "info"
    items: Sequence[Any] = ()
    action: Action | None = None


@dataclass
class Doubts(Block):
    """In a form: what looks like a slip of the hand, and the box that confirms just that."""

    items: Sequence[str]
    seal: str
    form: str = ""
    """The id of its form, if it stands outside it."""
    intended: bool = False
    """It is no slip, but grave enough to be acknowledged."""


@dataclass
class Heading(Block):
    text: Any


@dataclass
class Prose(Block):
    title: Any
    text: str


@dataclass
class Facts(Block):
    title: Any
    rows: Sequence[tuple[Any, Any]]
    intro: Any = ""
    source: Any = ""
    """The paragraph or resolution behind these facts."""
    result: tuple[Any, Any] | None = None
    actions: Sequence[Action] = ()
    half: bool = False


@dataclass
class Grid(Block):
    title: Any
    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    empty: Any = ""
    total: Sequence[Any] = ()
    intro: Any = ""
    source: Any = ""
    actions: Sequence[Action] = ()
    half: bool = False

    @property
    def numeric(self) -> list[bool]:
        return [any(is_numeric(row[index]) for row in self.rows) for index in range(len(self.header))]


@dataclass
class Step:
    label: Any
    state: str
    """done, now, later or problem."""
    detail: Any = ""
    action: Action | None = None


@dataclass
class Steps(Block):
    title: Any
    steps: Sequence[Step]
    intro: Any = ""
    source: Any = ""
    actions: Sequence[Action] = ()
    half: bool = False
    third: bool = False


@dataclass
class Query(Block):
    """A form that only changes what the page shows."""

    form: BaseForm
    button: Any


@dataclass
class Document:
    title: Any
    blocks: Sequence[Block | None]
    subtitle: Any = ""
    actions: Sequence[Action] = ()
    trail: Sequence[Link] = ()
    badge: Any = None
    subjects: Sequence[Model] = field(default_factory=tuple)
    """Objects whose audit history the page ends with. Several must have this page as their address."""

    @property
    def shown(self) -> list[Block]:
        return [block for block in self.blocks if block is not None]
