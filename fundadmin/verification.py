"""Everything that `verify` checks, read from one snapshot of the database."""

import hashlib
from collections.abc import Iterator

import zstandard
from django.db import connection, transaction

from backoffice.jobs import Progress, silent
from backoffice.models import StoredFile
from collateral import verify as register
from contributions.runs import verify as runs


def _files() -> Iterator[str]:
    for stored in StoredFile.objects.iterator(5):
        try:
            intact = hashlib.sha256(stored.content()).hexdigest() == stored.sha256
        except zstandard.ZstdError:
            intact = False
        if not intact:
            yield f"The stored file {stored.sha256} was altered."


def faults(progress: Progress = silent) -> list[str]:
    nested = connection.in_atomic_block
    with transaction.atomic():
        if not nested:
            connection.cursor().execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
        progress(0, "Checking the register")
        found = list(register.faults())
        progress(10, "Checking stored files")
        return [*found, *_files(), *runs.faults(progress)]
