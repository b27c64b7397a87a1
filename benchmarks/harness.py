"""What the benchmarks share: a throw-away installation, invented members, and timing."""

import os
import platform
import re
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import django
from stdnum.iso7064 import mod_97_10

from fundadmin import cli
from fundadmin.embedded import Postgres


@contextmanager
def installation() -> Iterator[Path]:
    """A migrated embedded database in a temporary folder, with Django set up. Import models only inside it.

    It overrides the environment, so that no real installation is ever touched. Child processes inherit it.
    """
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as folder, Postgres(Path(folder)).running() as url:
        for name in ("REDIS_URL", "FUNDADMIN_INBOX", "FUNDADMIN_SMTP_URL", "FUNDADMIN_DEMO"):
            os.environ.pop(name, None)
        os.environ.update(FUNDADMIN_DATA=folder, DATABASE_URL=url, DJANGO_SETTINGS_MODULE="fundadmin.settings")
        django.setup()
        from django.db import connections

        try:
            cli.migrate()
            yield Path(folder)
        finally:
            connections.close_all()


def load(kind: str, data: bytes) -> None:
    """Loads and commits a file, as the `load` command does."""
    from backoffice.intake import kinds, loading

    source = loading.Source(kinds.named(kind), f"{kind}.csv", data)
    loading.load([source], by=None)
    assert not source.repeated, "A repeated file is not stored, so its time would mean nothing."


def add_members(fund: str, codes: Sequence[str], start: str = "2025-01-02") -> None:
    lines = ["fund,member,lei,name,country,start_date"]
    for code in codes:
        body = f"259400EXAMPLE{code:0>5}"
        lines.append(f"{fund},{code},{body}{mod_97_10.calc_check_digits(body)},Example {code} S.A.,PL,{start}")
    load("members", "\n".join(lines).encode())


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def hardware() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
