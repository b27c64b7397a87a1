"""Locks, triggers and fields that every app's tables share."""

import hashlib
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, Self, TypeVar

import pgtrigger
from django.db import connection, models, transaction
from djmoney.models.fields import MoneyField

CURRENCIES = [("PLN", "PLN"), ("EUR", "EUR")]


class MoneyModel(models.Model):
    """A model with money fields. django-money wraps its manager, which type checkers can follow only if it is named."""

    objects: ClassVar[models.Manager[Self]] = models.Manager()

    class Meta:
        abstract = True


_Row = TypeVar("_Row", bound=models.Model)


class NotUndone(models.Manager[_Row]):
    """The default manager of a table whose rows are kept after they have been undone, and then count for nothing."""

    def get_queryset(self) -> models.QuerySet[_Row]:
        return super().get_queryset().filter(undone=False)


def _key(name: str) -> int:
    return zlib.crc32(f"fundadmin.{name}".encode())


TAKE_THE_BOOKS = f"SELECT pg_advisory_xact_lock({_key('books')})"


@contextmanager
def books() -> Iterator[None]:
    """A transaction that has the books to itself. Whatever changes a run's inputs or moves assets takes it.

    One lock for all funds: payments net across them, and no writer holds it for long. Readers never wait.
    """
    with transaction.atomic():
        with connection.cursor() as cursor:
            cursor.execute(TAKE_THE_BOOKS)
        yield


@contextmanager
def rehearsal() -> Iterator[None]:
    """Has the books to itself, and leaves nothing behind."""
    with books():
        yield
        transaction.set_rollback(True)


@contextmanager
def snapshot(*, read_only: bool = False) -> Iterator[None]:
    """Everything read inside it is as at one moment, and no writer waits for it."""
    outermost = not connection.in_atomic_block
    with transaction.atomic():
        if outermost:
            connection.cursor().execute(
                f"SET TRANSACTION ISOLATION LEVEL REPEATABLE READ{' READ ONLY' if read_only else ''}"
            )
        yield


@contextmanager
def session_lock(name: str, *, wait: bool = False) -> Iterator[bool]:
    """Yields whether the lock was had. PostgreSQL frees it if the process dies."""
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT {'pg_advisory_lock' if wait else 'pg_try_advisory_lock'}(%s)", [_key(name)])
        held = wait or cursor.fetchone()[0]
    try:
        yield held
    finally:
        if held and connection.connection is not None and connection.is_usable():
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_unlock(%s)", [_key(name)])


def no_truncate() -> pgtrigger.Trigger:
    return pgtrigger.Trigger(
        name="no_truncate",
        when=pgtrigger.Before,
        operation=pgtrigger.Truncate,
        level=pgtrigger.Statement,
        func="RAISE EXCEPTION 'Cannot truncate %', TG_TABLE_NAME;",
    )


def append_only(*changeable: str) -> list[pgtrigger.Trigger]:
    """Triggers that refuse to delete rows, or to change any but the `changeable` fields."""
    condition = pgtrigger.AnyChange(exclude=list(changeable)) if changeable else None
    return [
        pgtrigger.Protect(name="no_update", operation=pgtrigger.Update, condition=condition),
        pgtrigger.Protect(name="no_delete", operation=pgtrigger.Delete),
        no_truncate(),
    ]


def versioned() -> list[pgtrigger.Trigger]:
    """Triggers for rows whose only change is to be superseded, once and for good."""
    revived = pgtrigger.Q(old__superseded=True, new__superseded=False)
    stays = pgtrigger.Protect(name="stays_superseded", operation=pgtrigger.Update, condition=revived)
    return [*append_only("superseded"), stays]


class AmountField(MoneyField):
    """Tells the type checker that this field takes and gives Money."""

    _pyi_private_set_type: Any
    _pyi_private_get_type: Any
    _pyi_lookup_exact_type: Any


def money_field(**options: Any) -> Any:
    return AmountField(max_digits=18, decimal_places=2, default_currency="PLN", currency_choices=CURRENCIES, **options)


def digest(*parts: Any) -> str:
    """A fingerprint of JSON-like data, the same whatever order PostgreSQL returns its keys in."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()
