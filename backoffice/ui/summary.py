"""Describes a request by listing its values."""

from collections.abc import Callable
from typing import Any

from backoffice.ui.blocks import Block, Facts
from backoffice.ui.cells import link


def summary(title: Any, **labels: Any) -> Callable[..., list[Block]]:
    def shown(value: Any) -> Any:
        return link(value) if hasattr(value, "get_absolute_url") else value

    def describe(**values: Any) -> list[Block]:
        return [
            Facts(
                title,
                [(label, shown(values[name])) for name, label in labels.items() if values.get(name) not in (None, "")],
            )
        ]

    return describe
