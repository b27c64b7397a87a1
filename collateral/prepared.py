"""Statements that PostgreSQL prepares once for each connection. Planning is much of what a single posting costs."""

from typing import Any
from weakref import WeakKeyDictionary

from django.db import connection

_known: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


class Statement:
    def __init__(self, name: str, sql: str, *, after: str = "", **types: str) -> None:
        """`types` gives the SQL type of each `:parameter`. `after` is run first, in the same trip to the server."""
        for number, parameter in enumerate(types, 1):
            sql = sql.replace(f":{parameter}", f"${number}")
        self.name, self._prepare = name, f"PREPARE {name} ({', '.join(types.values())}) AS {sql}"
        execute = f"EXECUTE {name} ({', '.join(f'%({parameter})s' for parameter in types)})"
        self._execute = f"{after}; {execute}" if after else execute

    def run(self, **values: Any) -> Any:
        """Its first row, or None."""
        with connection.cursor() as cursor:
            known = _known.setdefault(connection.connection, set())
            if self.name not in known:
                cursor.execute(self._prepare)  # A rollback does not undo this.
                known.add(self.name)
            cursor.execute(self._execute, values)
            cursor.set_result(-1)
            return cursor.fetchone() if cursor.description else None
