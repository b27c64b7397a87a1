"""Everything that `verify` checks, read from one snapshot of the database."""

import hashlib
from collections.abc import Iterator

import zstandard
from django.db import connection, transaction
from django.db.models import BigIntegerField, Exists, OuterRef
from django.db.models.functions import Cast

from backoffice.jobs import Progress, silent
from backoffice.models import AuditEvent, StoredFile
from collateral import verify as register
from collateral.models import Entry
from contributions.models import Run
from contributions.runs import verify as runs


def _files() -> Iterator[str]:
    for stored in StoredFile.objects.iterator(5):
        try:
            intact = hashlib.sha256(stored.content()).hexdigest() == stored.sha256
        except zstandard.ZstdError:
            intact = False
        if not intact:
            yield f"The stored file {stored.sha256} was altered."


def _removed() -> Iterator[str]:
    """Whatever the audit log saw booked or published must still be there."""
    for action, model in (("Entry booked", Entry), ("Run published", Run)):
        logged = AuditEvent.objects.filter(action=action).annotate(number=Cast("object_id", BigIntegerField()))
        for name in logged.filter(~Exists(model.objects.filter(pk=OuterRef("number")))).values_list(
            "object_text", flat=True
        ):
            yield f"{model.__name__} {name} was removed."


def faults(progress: Progress = silent) -> list[str]:
    nested = connection.in_atomic_block
    with transaction.atomic():
        if not nested:
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        progress(0, "Checking the register")
        found = list(register.faults())
        progress(10, "Checking stored files")
        return [*found, *_removed(), *_files(), *runs.faults(progress)]
