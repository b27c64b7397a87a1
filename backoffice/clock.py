"""The time of record. The demo and the simulation replay history by setting it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import date, datetime, time, timedelta

from django.utils import timezone

from rulebook.calendar import at, day_of

INSTANT = timedelta(microseconds=1)

_replayed: ContextVar[datetime | None] = ContextVar("replayed", default=None)


def now() -> datetime:
    return _replayed.get() or timezone.now()


def today() -> date:
    return day_of(now())


def on(day: date) -> datetime:
    """The time to book for something known only by its day: now if that is today, or else its noon."""
    return now() if day == today() else at(day, time(12))


@contextmanager
def set_to(moment: datetime) -> Iterator[None]:
    token = _replayed.set(moment)
    try:
        yield
    finally:
        _replayed.reset(token)
