from typing import Any

from django import template
from django.utils.html import escape
from django.utils.safestring import SafeString, mark_safe

from backoffice.ui import cells, citations
from backoffice.ui.blocks import Grid

register = template.Library()


@register.simple_tag(takes_context=True)
def cell(context: template.Context, value: Any) -> SafeString:
    return cells.html(list(value) if isinstance(value, tuple) else value, context["role"])


def _row(values: Any, columns: list[tuple[str, bool]], role: str) -> str:
    parts = []
    for value, (label, right) in zip(values, columns, strict=True):
        kind = ' class="number"' if right else ' class="buttons"' if isinstance(value, cells.Action | list) else ""
        parts.append(f"<td{kind}{label}>{cells.html(value, role)}</td>")
    return f"<tr>{''.join(parts)}</tr>"


@register.simple_tag(takes_context=True)
def grid_body(context: template.Context, grid: Grid) -> SafeString:
    """Each cell carries its heading, which a phone shows beside it."""
    columns, role = [(f' data-label="{escape(heading)}"', right) for heading, right in headings(grid)], context["role"]
    body = "".join(_row(row, columns, role) for row in grid.rows)
    foot = f"<tfoot>{_row(grid.total, columns, role)}</tfoot>" if grid.total else ""
    return mark_safe(f"<tbody>{body}</tbody>{foot}")


@register.filter
def headings(grid: Grid) -> list[tuple[Any, bool]]:
    return list(zip(grid.header, grid.numeric, strict=True))


@register.filter
def numeric(value: Any) -> bool:
    return cells.is_numeric(value)


@register.filter(is_safe=True)
def readable(words: object) -> str:
    return citations.readable(str(words))
