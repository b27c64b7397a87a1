"""Remembers what an action does to rows that can change, and puts them back when it is undone."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from django.apps import apps
from django.db.models import Model, ProtectedError, QuerySet
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backoffice import audit
from backoffice.errors import Refusal
from backoffice.models import Trail, User
from backoffice.phrases import pack, unpack

_Packed = dict[str, Any]


def _read(rows: QuerySet[Any]) -> dict[Any, _Packed]:
    key = rows.model._meta.pk.attname
    return {row[key]: pack(row) for row in rows.order_by(key).values()}


class Recorder:
    def __init__(self, *watched: QuerySet[Any]) -> None:
        self._watched: list[tuple[QuerySet[Any], dict[Any, _Packed]]] = []
        self._ids: dict[str, list[int]] = defaultdict(list)
        self._rows: list[list[Any]] = []
        self.watch(*watched)

    def watch(self, *watched: QuerySet[Any]) -> None:
        """To be called before they change. A table comes before those that point to it."""
        self._watched += [(rows, _read(rows)) for rows in watched]

    def note(self, name: str, rows: Iterable[Model]) -> None:
        self._ids[name] += [row.pk for row in rows]

    def stop(self) -> None:
        """Later changes are not this action's."""
        for rows, before in self._watched:
            after = _read(rows)
            for key in before | after:
                old, new = before.get(key), after.get(key)
                if old and new:
                    changed = [name for name in old if old[name] != new[name]]
                    old, new = ({name: side[name] for name in changed} for side in (old, new))
                if old != new:
                    self._rows.append([rows.model._meta.label, key, old, new])
        self._watched = []

    def keep(self, subject: Model, purpose: str = "") -> None:
        self.stop()
        Trail.objects.create(
            object_type=subject._meta.label_lower, object_id=subject.pk, purpose=purpose, rows=self._rows, ids=self._ids
        )


def latest(subject: Model, purpose: str = "") -> Trail | None:
    """None for an action that was stored in format 1."""
    own = {"object_type": subject._meta.label_lower, "object_id": subject.pk, "purpose": purpose}
    return Trail.objects.filter(undone=False, **own).order_by("id").last()


def ids(trail: Trail | None, name: str) -> list[int]:
    return trail.ids.get(name, []) if trail else []


def touched(trail: Trail, model: type[Model]) -> list[Any]:
    return [key for label, key, _old, _new in trail.rows if label == model._meta.label]


def _remove(row: Model, by: User | None) -> None:
    audit.record(gettext_noop("Removed by an undoing"), row, by=by)
    try:
        row.delete()
    except ProtectedError:
        raise Refusal(
            _("{row} has been used since, so it cannot be removed. Correct or end it instead."), row=row
        ) from None


def retrace(trail: Trail, *, by: User | None, insist: bool = False) -> None:
    """Refuses if a value has been changed again since, unless it is to `insist`."""
    removed = [row for row in trail.rows if row[3] is None]
    for label, key, old, new in [*(row for row in reversed(trail.rows) if row[3] is not None), *removed]:
        manager = apps.get_model(label)._base_manager
        now = _read(rows := manager.filter(pk=key)).get(key)
        if new is None:
            manager.bulk_create([manager.model(**unpack(old))], ignore_conflicts=True)
        elif now and not insist and any(now[name] != new[name] for name in new):
            raise Refusal(_("{row} has been changed again since. Undo that first."), row=rows.get())
        elif now and old is None:
            _remove(rows.get(), by)
        elif now:
            rows.update(**unpack(old))
            logged = [name for name in old if not name.endswith(("_id", "_currency"))]
            was, restored = (unpack({name: side[name] for name in logged}) for side in (now, old))
            audit.record(gettext_noop("Put back by an undoing"), rows.get(), by=by, before=was, **restored)
    Trail.objects.filter(pk=trail.pk).update(undone=True)
