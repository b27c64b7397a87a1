"""Everything that `verify` checks, read from one snapshot of the database."""

import hashlib
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

import zstandard
from django.db.models import BigIntegerField, Exists, Max, OuterRef, QuerySet
from django.db.models.functions import Cast
from django.urls import reverse
from django.utils.translation import gettext_noop

from backoffice import clock, outbox
from backoffice.db import digest, snapshot
from backoffice.jobs import Progress, silent
from backoffice.models import AuditEvent, Role, StoredFile
from backoffice.phrases import in_english, phrase
from collateral import verify as register
from collateral.models import Entry
from contributions.models import Obligation, Run, StressDay
from contributions.payments import verify as obligations
from contributions.runs import verify as runs
from reports.models import Verification
from rulebook.calendar import day_of
from waterfall import verify as draws

_AGAIN_AFTER = timedelta(minutes=15)
_KEPT = 20


class Mark(NamedTuple):
    """The last id of each kind of record at some moment."""

    entry: int = 0
    run: int = 0
    stress_day: int = 0
    event: int = 0


def mark() -> Mark:
    models = (Entry, Run, StressDay, AuditEvent)
    return Mark(*(model.objects.aggregate(last=Max("id", default=0))["last"] for model in models))


def _files() -> Iterator[str]:
    for stored in StoredFile.objects.iterator(5):
        try:
            intact = hashlib.sha256(stored.content()).hexdigest() == stored.sha256
        except zstandard.ZstdError:
            intact = False
        if not intact:
            yield f"The stored file {stored.sha256} was altered."


def _removed(after: Mark) -> Iterator[str]:
    """Whatever the audit log saw booked, published or issued must still be there, and so must the log."""
    kinds: list[tuple[str, QuerySet[Any]]] = [
        ("Entry booked", Entry.objects.filter(pk__gt=after.entry)),
        ("Run published", Run.objects.filter(pk__gt=after.run)),
        ("Obligation issued", Obligation.objects.none()),
    ]
    for action, added in kinds:
        model, logged = added.model, AuditEvent.objects.filter(action=action, pk__gt=after.event)
        if logged.count() < added.count():
            yield f"The audit log has lost events of the kind “{action}”."
        logged = logged.annotate(number=Cast("object_id", BigIntegerField()))
        for name in logged.filter(~Exists(model.objects.filter(pk=OuterRef("number")))).values_list(
            "object_text", flat=True
        ):
            yield f"{model.__name__} {name} was removed."


def faults(progress: Progress = silent, *, after: Mark | None = None) -> list[str]:
    """With `after`, only the entries, runs and stress days added since that mark, and no stored files."""
    last = after or Mark()
    with snapshot(read_only=True):
        progress(0, "Checking the register")
        found = list(register.faults(after=last.entry))
        progress(10, "Checking stored files")
        found += [*_removed(last), *obligations.faults(), *draws.faults(), *(() if after else _files())]
        return [*found, *runs.faults(progress, after_run=last.run, after_stress=last.stress_day)]


def warnings() -> list[str]:
    return obligations.warnings()


def check_new() -> None:
    """The scheduler's check: each day, after each run, and now and then for as long as it fails."""
    last, now = Verification.objects.order_by("-id").first(), mark()
    nothing_new = last and day_of(last.time) == clock.today() and Mark(*last.mark).run == now.run
    if last and nothing_new and (not last.faults or clock.now() < last.time + _AGAIN_AFTER):
        return
    passed = Verification.objects.filter(faults=[]).order_by("-id").first()
    with in_english():
        found = [phrase("{text}", text=each) for each in faults(after=Mark(*passed.mark) if passed else None)[:_KEPT]]
    Verification.objects.create(mark=now, faults=found)
    if found:
        subject = phrase(gettext_noop("The books do not verify"))
        outbox.tell_role(
            Role.OPERATIONS, f"verify {clock.today()} {digest(found[0])}", subject, found[0], reverse("home")
        )
