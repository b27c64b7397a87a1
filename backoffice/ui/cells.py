"""Values that say more than their text: links, states, buttons, and money that goes one way or the other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any

from django.forms import BoundField
from django.template.loader import render_to_string
from django.urls import Resolver404, resolve, reverse
from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import gettext as _
from djmoney.money import Money

from backoffice import access, clock, formats
from backoffice.ui.citations import readable


def url(name: str, *args: Any, **query: Any) -> str:
    return reverse(name, args=args, query=query or None)


def may_open(role: str, address: str) -> bool:
    return _may_open(role, re.sub(r"(?<=/)[0-9]+\b", "0", address.partition("?")[0]))


@lru_cache(maxsize=5000)
def _may_open(role: str, path: str) -> bool:
    """Addresses that differ only in their numbers share a route, and so an answer."""
    try:
        return role in access.rule(resolve(path).func)
    except Resolver404:
        return False


@dataclass(frozen=True)
class Link:
    """Plain text for those who may not open its page."""

    value: Any
    url: str


def link(subject: Any, label: Any = None) -> Link:
    return Link(str(subject) if label is None else label, subject.get_absolute_url())


@dataclass(frozen=True)
class Badge:
    value: Any
    tone: str = "plain"
    """plain, good, warn, bad or info."""


@dataclass(frozen=True)
class Noted:
    """A value with a line of small print under it."""

    value: Any
    note: Any


@dataclass(frozen=True)
class Stack:
    """Several values, one under the other."""

    values: Sequence[Any]

    def __str__(self) -> str:
        return "\n".join(map(text, self.values))


@dataclass(frozen=True)
class Row:
    """Several values on one line. In a spreadsheet's heading each gets a cell of its own."""

    values: Sequence[Any]

    def __str__(self) -> str:
        return " · ".join(map(text, self.values))


@dataclass(frozen=True)
class Gauge:
    """A value, over a bar that shows how much of its room is taken."""

    value: object
    taken_percent: Decimal
    tone: str


@dataclass(frozen=True)
class Countdown:
    """The time left until a deadline. The page's script keeps it running."""

    value: datetime


@dataclass(frozen=True)
class Flow:
    """Money that the member pays (positive) or receives (negative)."""

    value: Money
    generic: bool = False
    """Not only calls and refunds, but any payment."""

    @property
    def label(self) -> str:
        if self.generic:
            return _("Member pays") if self.value.amount > 0 else _("Member gets")
        return _("Call") if self.value.amount > 0 else _("Refund")


@dataclass(frozen=True)
class Action:
    """A button that leads to a page. It shows only to those who may open that page."""

    label: Any
    url: str
    primary: bool = False


def bare(value: Any) -> Any:
    """The value itself, for a spreadsheet."""
    while isinstance(value, Link | Badge | Noted | Flow | Countdown | Gauge):
        value = value.value
    return None if isinstance(value, Action | list) else value


def is_numeric(value: Any) -> bool:
    value = bare(value)
    return isinstance(value, Money | Decimal | int | formats.Amount | formats.Percent) and not isinstance(value, bool)


def text(value: Any) -> str:
    match value:
        case Flow() if value.value.amount:
            return f"{value.label} {formats.text(abs(value.value))}"
        case Noted() if value.note:
            return f"{text(value.value)}\n{text(value.note)}"
        case Link() | Badge() | Noted() | Flow():
            return text(value.value)
    return readable(formats.text(bare(value)))


def html(value: Any, role: str) -> SafeString:
    match value:
        case str() if "\n" in value:
            return mark_safe("<br>".join(escape(readable(line)) for line in value.splitlines()))
        case str():
            return escape(readable(value))
        case Money():
            amount = formats.number(value.amount, 2)
            return mark_safe(f'<span class="money">{amount}&nbsp;<small>{value.currency.code}</small></span>')
        case Link() if not may_open(role, value.url):
            return html(value.value, role)
        case Link():
            return mark_safe(f'<a href="{escape(value.url)}">{html(value.value, role)}</a>')
        case Countdown():
            left = max(0, int((value.value - clock.now()).total_seconds()))
            shape = '<b role="timer" data-seconds="{}">{}</b> <span class="note">{}</span>'
            return format_html(
                shape, left, f"{left // 60}:{left % 60:02d}", formats.fill(_("until {time}"), time=value.value)
            )
        case Gauge():
            bar = '{}<svg class="gauge {}" aria-hidden="true"><rect width="{}%" height="100%"/></svg>'
            return format_html(bar, html(value.value, role), value.tone, max(0, min(int(value.taken_percent), 100)))
        case Stack():
            return mark_safe("<br>".join(html(each, role) for each in value.values))
        case Badge():
            return format_html('<span class="badge {}">{}</span>', value.tone, html(value.value, role))
        case Noted() if not value.note:
            return html(value.value, role)
        case Noted():
            return mark_safe(f'{html(value.value, role)}<span class="note">{html(value.note, role)}</span>')
        case Flow() if value.value.amount:
            way = "call" if value.value.amount > 0 else "refund"
            amount = html(abs(value.value), role)
            own = {"call": _("You pay"), "refund": _("You get")}[way] if value.generic and role in access.MEMBER else ""
            return format_html('<span class="flow {}"><b>{}</b> {}</span>', way, own or value.label, amount)
        case Flow():
            return format_html('<span class="muted">{}</span>', html(value.value, role))
        case Action():
            if not may_open(role, value.url):
                return mark_safe("")
            kind = "button primary" if value.primary else "button"
            return format_html('<a class="{}" href="{}">{}</a>', kind, value.url, value.label)
        case BoundField():
            control = value.as_widget(attrs={"aria-label": str(value.label)})
            return format_html("{}{}", control, render_to_string("blocks/field_notes.html", {"field": value}))
        case list():
            return mark_safe(" ".join(html(each, role) for each in value))
    return escape(readable(formats.text(value)))
