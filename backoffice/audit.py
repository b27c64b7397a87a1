"""The audit log: named business events, written in the transaction that they describe."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, Model, Q, QuerySet
from django.utils.translation import gettext_lazy as _
from django.utils.translation import override
from djmoney.money import Money

from backoffice.formats import NBSP, Filled, plainly
from backoffice.models import AuditEvent, User
from backoffice.phrases import Phrase, in_english, phrase, say

logger = logging.getLogger("fundadmin.audit")

CHANNELS = {
    "page": _("Browser"),
    "command": _("Command"),
    "scheduler": _("Scheduler"),
    "inbox": _("Inbox folder"),
    "api": _("API"),
    "token": _("API, not a trusted feed"),
}
BY_HAND = ("page", "token")

SUBJECT, WORDS = "_subject", "_words"
"""Keys in an event's `before`: its subject's name as a phrase, and its phrases as text for the search to find."""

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


def _storable(value: Any) -> Any:
    """What each language words or writes in its own way becomes a phrase."""
    if value is None or isinstance(value, bool | int | dict):
        return value
    if isinstance(value, Model):
        with in_english():
            value = str(value)
    if isinstance(value, Filled | Money):
        return phrase("{value}", value=value)
    return str(value).replace("\0", "")


def is_phrase(value: Any) -> bool:
    return isinstance(value, dict) and "message" in value


def _in_every_language(phrases: list[Phrase]) -> str:
    words: list[str] = []
    for language, _name in settings.LANGUAGES:
        with override(language):
            words += map(say, phrases)
    return " ".join(dict.fromkeys([*words, *map(plainly, words)])).replace(NBSP, " ")


def event(
    action: str, subject: Model, /, *, by: User | None, before: Mapping[str, Any] | None = None, **after: Any
) -> AuditEvent:
    """An unsaved event, for writing many at once. `action` is marked with gettext_noop."""
    url = getattr(subject, "get_absolute_url", None)
    old, new = ({key: _storable(value) for key, value in each.items()} for each in (before or {}, after))
    if is_phrase(name := _storable(subject)):
        old[SUBJECT] = name
        with in_english():
            name = plainly(say(name))
    if phrases := [each for each in (*old.values(), *new.values()) if is_phrase(each)]:
        old[WORDS] = _in_every_language(phrases)
    return AuditEvent(
        user=by,
        channel=channel(),
        action=action,
        object_type=subject._meta.label_lower,
        object_id=str(subject.pk),
        object_text=name,
        object_url=url() if url else "",
        before=old,
        after=new,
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


def concerns(logged: AuditEvent) -> str:
    return say(logged.before[SUBJECT]) if SUBJECT in logged.before else logged.object_text


def history(*subjects: Model) -> QuerySet[AuditEvent]:
    """Newest first. Sorting by an expression keeps PostgreSQL from walking the whole log backwards."""
    about = Q()
    for each in subjects:
        about |= Q(object_type=each._meta.label_lower, object_id=str(each.pk))
    return AuditEvent.objects.filter(about).select_related("user").order_by((F("id") + 0).desc())


def version(subject: Model) -> int:
    """It grows with everything that is logged of the subject."""
    return history(subject).values_list("pk", flat=True).first() or 0
