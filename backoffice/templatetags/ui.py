from typing import Any

from django import template
from django.utils.safestring import SafeString, mark_safe

from backoffice.ui import cells
from backoffice.ui.blocks import Grid

register = template.Library()


@register.simple_tag(takes_context=True)
def cell(context: template.Context, value: Any) -> SafeString:
    return cells.html(list(value) if isinstance(value, tuple) else value, context["role"])


def _row(values: Any, numeric: list[bool], role: str) -> str:
    parts = []
    for value, right in zip(values, numeric, strict=True):
        kind = ' class="number"' if right else ' class="buttons"' if isinstance(value, cells.Action | list) else ""
        parts.append(f"<td{kind}>{cells.html(value, role)}</td>")
    return f"<tr>{''.join(parts)}</tr>"


@register.simple_tag(takes_context=True)
def grid_body(context: template.Context, grid: Grid) -> SafeString:
    numeric, role = grid.numeric, context["role"]
    body = "".join(_row(row, numeric, role) for row in grid.rows)
    foot = f"<tfoot>{_row(grid.total, numeric, role)}</tfoot>" if grid.total else ""
    return mark_safe(f"<tbody>{body}</tbody>{foot}")


@register.filter
def headings(grid: Grid) -> list[tuple[Any, bool]]:
    return list(zip(grid.header, grid.numeric, strict=True))


@register.filter
def numeric(value: Any) -> bool:
    return cells.is_numeric(value)
