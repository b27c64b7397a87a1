"""The audit log: named business events, written in the transaction that they describe."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.db import transaction
from django.db.models import Model, QuerySet
from django.utils.translation import gettext_lazy as _

from backoffice.models import AuditEvent, User

logger = logging.getLogger("fundadmin.audit")

CHANNELS = {
    "page": _("Browser"),
    "command": _("Command"),
    "scheduler": _("Scheduler"),
    "inbox": _("Inbox folder"),
    "api": _("API"),
}

_channel: ContextVar[str] = ContextVar("channel", default="command")


@contextmanager
def through(name: str) -> Iterator[None]:
    token = _channel.set(name)
    try:
        yield
    finally:
        _channel.reset(token)


def channel() -> str:
    return _channel.get()


def _storable(values: Mapping[str, Any] | None) -> dict[str, Any]:
    return {
        name: value if value is None or isinstance(value, bool | int) else str(value).replace("\0", "")
        for name, value in (values or {}).items()
    }


def event(
    action: str, subject: Model, /, *, by: User | None, before: Mapping[str, Any] | None = None, **after: Any
) -> AuditEvent:
    """An unsaved event, for writing many at once. `action` is marked with gettext_noop."""
    url = getattr(subject, "get_absolute_url", None)
    return AuditEvent(
        user=by,
        channel=channel(),
        action=action,
        object_type=subject._meta.label_lower,
        object_id=str(subject.pk),
        object_text=str(subject),
        object_url=url() if url else "",
        before=_storable(before),
        after=_storable(after),
    )


def record(
    action: str, subject: Model, /, *, by: User | None, before: Mapping[str, Any] | None = None, **after: Any
) -> None:
    logged = event(action, subject, by=by, before=before, **after)
    logged.save()
    if logger.isEnabledFor(logging.INFO):
        fields = {
            "object": f"{logged.object_type} {logged.object_id}",
            "user": logged.user_id,
            "channel": logged.channel,
        }
        transaction.on_commit(lambda: logger.info(action, extra={"fields": fields}))


def change(action: str, subject: Model, /, *, by: User | None, **values: Any) -> bool:
    """Saves the fields that differ and logs them, before and after. Returns whether any did."""
    before = {name: getattr(subject, name) for name, value in values.items() if getattr(subject, name) != value}
    if before:
        for name in before:
            setattr(subject, name, values[name])
        subject.save(update_fields=list(before))
        record(action, subject, by=by, before=before, **{name: values[name] for name in before})
    return bool(before)


def history(subject: Model) -> QuerySet[AuditEvent]:
    events = AuditEvent.objects.filter(object_type=subject._meta.label_lower, object_id=str(subject.pk))
    return events.select_related("user").order_by("-id")
