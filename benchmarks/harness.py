"""What the benchmarks share: a throw-away installation, invented members, and timing."""

import argparse
import os
import platform
import re
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import django
from stdnum.iso7064 import mod_97_10

from fundadmin import cli, environment
from fundadmin.embedded import Postgres


@contextmanager
def installation(kept: Path | None = None, settings: str = "fundadmin.settings") -> Iterator[Path]:
    """A migrated embedded database, with Django set up. Import models only inside it.

    Its folder is temporary unless `kept` names one, which must be new, empty or a benchmark's. It overrides the
    environment, so that no real installation is ever touched. Child processes inherit it.
    """
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as temporary:
        folder = (kept or Path(temporary)).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()) and not (folder / "benchmark").exists():
            sys.exit(f"{folder} holds something other than a benchmark's data. Name a new folder.")
        (folder / "benchmark").touch()
        with Postgres(folder).running() as url:
            for name in [name for name in os.environ if name.startswith("FUNDADMIN_") or name == "REDIS_URL"]:
                del os.environ[name]
            os.environ.update(FUNDADMIN_DATA=str(folder), DATABASE_URL=url, DJANGO_SETTINGS_MODULE=settings)
            environment.provide_secret_key()
            django.setup()
            from django.db import connections

            try:
                cli.migrate()
                yield folder
            finally:
                connections.close_all()


def parser(description: str | None) -> argparse.ArgumentParser:
    """For the benchmarks that share the history."""
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--folder", type=Path, help="keep the history here, and reuse it if it is there already")
    return made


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


def judged(name: str, value: float, target: float, *, at_least: bool = False) -> bool:
    met = value >= target if at_least else value <= target
    bound = "at least" if at_least else "at most"
    print(f"  {name}: {round(value, 2):g} (target: {bound} {target}){'' if met else ' MISSED'}", flush=True)
    return met


def hardware() -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
