"""Documents as PDF. All text reaches Typst as JSON data, never as markup."""

import json
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import typst
from django.conf import settings
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backoffice.ui.blocks import Block, Document, Facts, Figures, Grid, Heading, Message, Prose, Steps
from backoffice.ui.cells import Noted, is_numeric, text
from backoffice.ui.charts import Bars, Lines

_COLOURS = ("#2563c9", "#d9730d", "#14876f", "#7b56c2", "#c22f25", "#6b7486")
_STYLE = (
    "text{fill:#566074;font-size:13px;font-family:'Source Sans Pro'}.rule{stroke:#e7eaf0}.breach{fill:#c22f25}"
    ".series{fill:none;stroke-width:2}.limit{stroke-width:1.3;stroke-dasharray:5 4}g.reading{display:none}"
) + "".join(
    f".series.s{index}{{stroke:{colour}}}.bar.s{index},.dot.s{index}{{fill:{colour}}}"
    for index, colour in enumerate(_COLOURS)
)


@cache
def _fonts() -> typst.Fonts:
    return typst.Fonts(include_system_fonts=False, font_paths=[settings.FONT_DIR])


def _cell(value: Any) -> dict[str, Any]:
    main, note = (value.value, value.note) if isinstance(value, Noted) else (value, "")
    return {"text": text(main), "note": text(note), "numeric": is_numeric(value)}


def _chart(chart: Lines | Bars) -> dict[str, object] | None:
    if not (drawing := chart.svg()):
        return None
    legend = [{"label": text(label), "colour": _COLOURS[index]} for index, label in chart.legend]
    if isinstance(chart, Lines) and chart.breaches:
        legend.append({"label": text(chart.breach_label), "colour": _COLOURS[4]})
    styled = drawing.replace("<svg ", '<svg xmlns="http://www.w3.org/2000/svg" ', 1).replace(
        ">", f"><style>{_STYLE}</style>", 1
    )
    head = {"title": text(chart.title), "intro": text(chart.intro), "source": ""}
    return {
        "type": "chart",
        "svg": re.sub(r"[\x00-\x08\x0b-\x1f]", "", styled),
        "legend": legend,
        "half": chart.half,
    } | head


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
        case Heading():
            return {"type": "heading", "title": text(block.text)}
        case Lines() | Bars():
            return _chart(block)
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
