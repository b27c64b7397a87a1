"""Charts drawn on the server as SVG. Floats appear here only as coordinates."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cache, cached_property, lru_cache
from itertools import groupby, pairwise
from typing import Any

from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backoffice.formats import fill, number, pln, text
from backoffice.ui.blocks import Block


def _ticks(low: Decimal, high: Decimal, from_zero: bool = True) -> list[Decimal]:
    """Round values that span the range."""
    if from_zero or low == high:
        low, high = min(low, Decimal(0)), max(high, Decimal(1))
    rough = (high - low) / 5
    power = Decimal(10) ** rough.adjusted()
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _unit(ticks: Sequence[Decimal], unit: str) -> tuple[int, str]:
    top = max(map(abs, ticks))
    if unit != "PLN" or top < 10_000:
        return 1, unit
    return (1_000_000, _("PLN million")) if top >= 2_000_000 else (1000, _("PLN thousand"))


def _label(x: float, y: float, anchor: str, value: Any) -> SafeString:
    return format_html('<text x="{}" y="{}" text-anchor="{}">{}</text>', f"{x:.1f}", f"{y:.1f}", anchor, value)


def _rule(x1: float, y1: float, x2: float, y2: float) -> str:
    return f'<path class="rule" d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}"/>'


def _drawn(index: int, style: str, places: Sequence[tuple[str, str]]) -> list[str]:
    if style == "dots" or len(places) == 1:
        return [f'<circle class="dot s{index}" cx="{across}" cy="{down}" r="4"/>' for across, down in places]
    joint = "L{} {}" if style == "line" else "H{}V{}"
    path = "M{} {}".format(*places[0]) + "".join(joint.format(*place) for place in places[1:])
    return [f'<path class="series s{index} {style}" d="{path}"/>']


@lru_cache(maxsize=2000)
def _day(day: date, _language: str | None) -> str:
    """Kept for each language, since a page's charts word hundreds of days."""
    return text(day)


class Chart(Block):
    title: Any

    @property
    def template(self) -> str:
        return "blocks/chart.html"

    @property
    def width(self) -> int:
        return 520 if self.half else 1080

    def _frame(self, height: float, parts: list[str]) -> SafeString:
        box, drawing = f"0 0 {self.width} {height:.0f}", mark_safe("".join(parts))
        shape = '<svg class="{}" viewBox="{}" role="img" aria-label="{}">{}</svg>'
        return format_html(shape, type(self).__name__.lower(), box, self.title, drawing)


@dataclass
class Series:
    label: Any
    points: Sequence[tuple[date, Decimal]]
    style: str = "line"
    """line, step, limit (a dashed step) or dots."""
    scales: bool = True
    """Whether the axis makes room for it. If not, it is drawn only where it fits."""


@dataclass
class Lines(Chart):
    title: Any
    series: Sequence[Series]
    intro: Any = ""
    unit: str = "PLN"
    from_zero: bool = True
    half: bool = False
    empty: Any = ""
    breaches: Sequence[tuple[date, Decimal]] = ()
    """Points to mark as in breach."""
    breach_label: str = ""

    @cached_property
    def _axis(self) -> list[Decimal]:
        scaling = [each for each in self.series if each.scales and each.points] or self.series
        values = [value for each in scaling for _day, value in each.points]
        return _ticks(min(values), max(values), self.from_zero)

    def _fits(self, value: Decimal) -> bool:
        return self._axis[0] <= value <= self._axis[-1]

    def _worded(self, value: Decimal) -> str:
        return text(pln(value) if self.unit == "PLN" else value)

    @property
    def legend(self) -> list[tuple[int, Any]]:
        def label(series: Series) -> Any:
            if self._fits(latest := series.points[-1][1]):
                return series.label
            return fill(_("{label}: {value}, off the scale"), label=series.label, value=self._worded(latest))

        return [(index, label(each)) for index, each in enumerate(self.series) if each.points]

    def _readings(self) -> dict[date, str]:
        """All that the chart says of each day, a line for each series."""
        lines, language = defaultdict[date, list[str]](list), get_language()
        worded = cache(self._worded)
        for each in self.series:
            label = str(each.label)
            for day, value in each.points:
                lines[day].append(f"{label}: {worded(value)}")
        for day, _value in self.breaches:
            lines[day].append(str(self.breach_label))
        return {day: "\n".join([_day(day, language), *lines[day]]) for day in sorted(lines)}

    def svg(self) -> str:
        if not (readings := self._readings()):
            return ""
        first, last, ticks = min(readings), max(readings), self._axis
        divisor, unit = _unit(ticks, self.unit)
        left, right, top, bottom = 48, self.width - 40, 28, 236

        def x(day: date) -> float:
            return left + (right - left) * ((day - first) / (last - first) if last > first else 0.5)

        def y(value: Decimal) -> float:
            return bottom - (bottom - top) * float((value - ticks[0]) / (ticks[-1] - ticks[0]))

        parts: list[str] = [_label(0, 14, "start", unit)]
        for tick in ticks:
            parts += [
                _rule(left, y(tick), right, y(tick)),
                _label(left - 8, y(tick) + 4, "end", number(tick / divisor)),
            ]
        marks = 3 if self.half else 6
        for day in sorted({first + (last - first) * index // marks for index in range(marks + 1)}):
            parts.append(_label(x(day), bottom + 20, "middle", text(day)))
        for index, each in enumerate(self.series):
            for fits, stretch in groupby(each.points, lambda point: self._fits(point[1])):
                if fits:
                    parts += _drawn(index, each.style, [(f"{x(day):.1f}", f"{y(value):.1f}") for day, value in stretch])
        parts += [
            f'<path class="breach" d="M{x(day):.1f} {y(value) - 6:.1f}l6 6-6 6-6-6z"/>' for day, value in self.breaches
        ]
        centres = [x(day) for day in readings]
        edges = [left - 8, *((one + other) / 2 for one, other in pairwise(centres)), right + 8]
        for reading, centre, (start, end) in zip(readings.values(), centres, pairwise(edges), strict=True):
            parts.append(
                f'<g class="reading"><title>{escape(reading)}</title><path d="M{centre:.1f} {top}V{bottom}"/>'
                f'<rect x="{start:.1f}" y="{top}" width="{end - start:.1f}" height="{bottom - top}"/></g>'
            )
        return self._frame(bottom + 28, parts)


@dataclass
class Bars(Chart):
    """Horizontal bars: one group for each row, one bar for each name. Stacked rows each start where the last ended."""

    title: Any
    rows: Sequence[tuple[Any, Sequence[Decimal]]]
    names: Sequence[Any] = ()
    stacked: bool = False
    intro: Any = ""
    half: bool = False
    empty: Any = ""

    @property
    def legend(self) -> list[tuple[int, Any]]:
        return list(enumerate(self.names))

    def svg(self) -> str:
        if not self.rows:
            return ""
        values = [value for _name, each in self.rows for value in each]
        ticks = _ticks(min(values), sum(values, Decimal(0)) if self.stacked else max(values))
        divisor, unit = _unit(ticks, "PLN")
        room = 36 if self.half else 48
        names = [str(name) if len(str(name)) <= room else f"{str(name)[: room - 1]}…" for name, _values in self.rows]
        left, right = 16 + 6.2 * max(map(len, names)), self.width - 56
        thickness = 16 if len(self.rows[0][1]) == 1 else 11
        pitch = (thickness + 2) * len(self.rows[0][1]) + 8
        bottom = pitch * len(self.rows) + 4

        def x(value: Decimal) -> float:
            return left + (right - left) * float((value - ticks[0]) / (ticks[-1] - ticks[0]))

        parts: list[str] = [_label(right, bottom + 34, "end", unit)]
        for tick in ticks:
            parts += [
                _rule(x(tick), 0, x(tick), bottom),
                _label(x(tick), bottom + 16, "middle", number(tick / divisor)),
            ]
        start = Decimal(0)
        for row, (name, amounts) in enumerate(self.rows):
            parts.append(_label(left - 8, row * pitch + pitch / 2 + 5, "end", names[row]))
            for index, amount in enumerate(amounts):
                low, high = sorted((x(start), x(start + amount)))
                top = row * pitch + 6 + index * (thickness + 2)
                bar = '<rect class="bar reading s{}" x="{}" y="{}" width="{}" height="{}" rx="2"><title>{}: {}</title></rect>'
                length = f"{max(high - low, 1 if amount else 0):.1f}"
                what = f"{name}, {self.names[index]}" if self.names else name
                parts.append(format_html(bar, index, f"{low:.1f}", top, length, thickness, what, text(pln(amount))))
                parts.append(_label(high + 5, top + thickness / 2 + 4, "start", number(round(amount / divisor, 1), 1)))
            start += amounts[0] if self.stacked else 0
        return self._frame(bottom + 40, parts)
