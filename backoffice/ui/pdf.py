"""Documents as PDF. All text reaches Typst as JSON data, never as markup."""

import json
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import typst
from django.conf import settings
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backoffice.ui.blocks import Block, Document, Facts, Figures, Grid, Message, Prose, Steps
from backoffice.ui.cells import Noted, is_numeric, text


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, font_paths=[settings.FONT_DIR])


def _cell(value: Any) -> dict[str, Any]:
    main, note = (value.value, value.note) if isinstance(value, Noted) else (value, "")
    return {"text": text(main), "note": text(note), "numeric": is_numeric(value)}


def _block(block: Block) -> dict[str, Any] | None:
    header: Sequence[Any]
    rows: Sequence[Sequence[Any]]
    total: Sequence[Any]
    match block:
        case Figures():
            figures = [
                {"label": text(each.label), "value": text(each.value), "note": text(each.note), "tone": each.tone}
                for each in block.figures
            ]
            return {"type": "figures", "figures": figures}
        case Message():
            return {"type": "message", "text": "\n".join(map(text, [block.text, *block.items])), "tone": block.tone}
        case Prose():
            return {"type": "prose", "title": text(block.title), "text": block.text.replace("\r", "")}
        case Facts():
            header, rows, total, numeric, empty = [], list(block.rows), block.result or (), [False, True], ""
        case Steps():
            rows = [(step.label, step.detail) for step in block.steps]
            header, total, numeric, empty = [], (), [False, False], ""
        case Grid():
            kept = [index for index, heading in enumerate(block.header) if heading]
            header, total, numeric, *rows = (
                [row[index] for index in kept] if row else []
                for row in (block.header, block.total, block.numeric, *block.rows)
            )
            empty = block.empty
        case _:
            return None
    return {
        "type": "table",
        "title": text(block.title),
        "intro": text(block.intro),
        "source": text(block.source),
        "header": [text(heading) for heading in header],
        "numeric": numeric,
        "rows": [[_cell(value) for value in row] for row in rows],
        "total": [_cell(value) for value in total],
        "empty": text(empty),
    }


def render(document: Document, footer: str = "", *, small_print: str = "", one_page: bool = False) -> bytes:
    """With `one_page`, it is set up to a fifth smaller if that saves a second page."""
    data = {
        "title": text(document.title),
        "subtitle": text(document.subtitle),
        "footer": footer,
        "small_print": small_print,
        "one_page": one_page,
        "mark": _("Demo: all members and figures are invented") if settings.DEMO else "",
        "language": (get_language() or "en")[:2],
        "blocks": [block for block in map(_block, document.shown) if block],
    }
    template = Path(settings.TEMPLATE_DIR, "document.typ").read_bytes()
    return typst.compile(template, font_paths=_fonts(), sys_inputs={"data": json.dumps(data)})
