"""Slow answers, kept until what they were worked out from changes."""

from collections.abc import Callable
from typing import TypeVar

from django.core.cache import cache
from pydantic import TypeAdapter

from backoffice.db import digest

_Answer = TypeVar("_Answer")
_SECONDS = 24 * 60 * 60


def kept(name: object, stamp: object, shape: TypeAdapter[_Answer], work_out: Callable[[], _Answer]) -> _Answer:
    key, seal = f"kept-{digest(name)}", digest(stamp)
    if (stored := cache.get(key)) and stored[0] == seal:
        return shape.validate_json(stored[1])
    answer = work_out()
    cache.set(key, (seal, shape.dump_json(answer)), _SECONDS)
    return answer
