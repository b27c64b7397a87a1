"""A helper that is called again, with the same arguments, clock and rows, writes the rows that it wrote before.

Tests that begin alike thus share their beginning. Recordings are kept in memory, so the first call in each process
runs the product, and a call that raises is never recorded. `REPLAY=0` runs every call.

Only rows and the result are replayed. Do not mark a helper that draws random numbers, whose input files change, or
that is called for anything else, such as its queries, files or mail.
"""

import hashlib
import pickle
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from functools import cache, wraps

from django.db import connection
from django.utils import translation

from backoffice import clock

WATCHING = {
    "caplog",
    "django_assert_max_num_queries",
    "django_assert_num_queries",
    "django_capture_on_commit_callbacks",
    "settings",
}

_recordings = {}
_patches = []


@contextmanager
def allowed(monkeypatch):
    """Replays within this block, except while `monkeypatch` has changed something."""
    _patches.append(monkeypatch)
    try:
        yield
    finally:
        _patches.pop()


def replayed(helper):
    """For a helper whose result can be pickled. A call with an argument that is not a plain value always runs."""

    @wraps(helper)
    def call(*args, **options):
        return once([helper.__module__, helper.__qualname__, args, options], lambda: helper(*args, **options))

    return call


def once(key, act):
    """The result of `act()`, which must depend only on the key, the product's clock and the database."""
    if not (_unpatched() and connection.in_atomic_block and _plain(key)):
        return act()
    before = _rows()
    key = hashlib.sha256(repr([key, _time(), translation.get_language(), before]).encode()).digest()
    if key in _recordings:
        changed, result = _recordings[key]
        _write(changed)
        return pickle.loads(result)
    result = act()
    _recordings[key] = {table: rows for table, rows in _rows().items() if rows != before[table]}, pickle.dumps(result)
    return result


def _unpatched():
    return _patches and not (_patches[-1]._setattr or _patches[-1]._setitem)


def _plain(value):
    if isinstance(value, dict):
        return _plain(list(value.items()))
    if isinstance(value, list | tuple):
        return all(map(_plain, value))
    return value is None or isinstance(value, str | bytes | int | float | Decimal | date)


def _time():
    """A clock that nobody has set differs at each reading, so only its day counts."""
    return clock._replayed.get() or clock.today()


@cache
def _columns():
    with connection.cursor() as cursor:
        cursor.execute("""
            SELECT attrelid::regclass::text, string_agg(quote_ident(attname), ', ')
            FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
            WHERE relnamespace = 'public'::regnamespace AND relkind = 'r' AND relname <> 'django_migrations'
              AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
            GROUP BY 1 ORDER BY 1
        """)
        return dict(cursor.fetchall())


def _rows():
    """Each table's rows, as the text of an array. They are sorted, since their order on disk varies."""
    tables = _columns()
    each = "(SELECT array_agg(t.* ORDER BY {})::text FROM {} t)"
    with connection.cursor() as cursor:
        cursor.execute("SELECT " + ", ".join(each.format(_keys()[table], table) for table in tables))
        return dict(zip(tables, cursor.fetchone(), strict=True))


@cache
def _keys():
    with connection.cursor() as cursor:
        cursor.execute("""
            SELECT indrelid::regclass::text, string_agg(quote_ident(attname), ', ')
            FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY(indkey)
            WHERE indisprimary GROUP BY 1
        """)
        return dict(cursor.fetchall())


def _write(changed):
    """Triggers are off, as the rows hold their effects. Sequences outlive a rollback, so they are past these ids."""
    statements = ["SET LOCAL session_replication_role = replica"]
    for table in changed:
        columns = _columns()[table]
        statements += [
            f"DELETE FROM {table}",
            f"INSERT INTO {table} ({columns}) SELECT {columns} FROM unnest(%s::{table}[])",
        ]
    with connection.cursor() as cursor:
        cursor.execute("; ".join([*statements, "SET LOCAL session_replication_role = origin"]), [*changed.values()])
