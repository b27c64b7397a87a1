"""The `fundadmin` command: finds or starts the database, migrates it, and runs a management command."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from fundadmin import environment
from fundadmin.embedded import Postgres

OFFLINE = {"help", "version", "--version", "check", "makemessages", "compilemessages"}
UNMIGRATED = {"migrate", "makemigrations", "showmigrations", "restore"}
USAGE = """\
fundadmin: the back office for KDPW_CCP's guarantee funds

  serve [--demo] [--port N]          web server, worker and scheduler
  load KIND FILE | load FOLDER       load files, all or nothing
  update FUND DATE [--through DATE]  do and print each clearing day's run
  show KIND                          print what is stored
  verify                             check the books and recompute every run

Add --help to a command for its options.
"""

embedded: Postgres | None = None
"""The server that this process shares, if it was not given one."""


@contextmanager
def _database() -> Iterator[None]:
    global embedded
    environment.provide_secret_key()
    if os.environ.get("DATABASE_URL"):
        yield
        return
    embedded = Postgres(environment.data_dir())
    with embedded.running() as url:
        os.environ["DATABASE_URL"] = url
        yield


def migrate() -> None:
    from django.core.management import call_command
    from django.db import connection
    from django.db.migrations.executor import MigrationExecutor

    from backoffice.db import session_lock

    with session_lock("migrate", wait=True):
        executor = MigrationExecutor(connection)
        # The cache table comes last, so its absence shows a first start that was cut short.
        pending = executor.migration_plan(executor.loader.graph.leaf_nodes())
        if pending or "cache" not in connection.introspection.table_names():
            call_command("migrate", verbosity=0)
            call_command("createcachetable", verbosity=0)


def _run(name: str, offline: bool) -> None:
    import django
    from django.core.management import execute_from_command_line
    from django.db import OperationalError, connections

    django.setup()
    try:
        if not offline and name not in UNMIGRATED:
            migrate()
        execute_from_command_line(["fundadmin", *sys.argv[1:]])
        sys.stdout.flush()
    except OperationalError as error:
        sys.exit(f"The database cannot be used: {str(error).strip()}")
    finally:
        connections.close_all()


def main() -> None:
    arguments = sys.argv[1:]
    if not arguments or arguments in (["help"], ["--help"], ["-h"]):
        print(USAGE, end="")
        return
    name = arguments[0]
    os.environ["DJANGO_SETTINGS_MODULE"] = "fundadmin.settings"
    if name == "serve" and "--demo" in arguments:
        os.environ["FUNDADMIN_DEMO"] = "1"
        if not os.environ.get("FUNDADMIN_DATA"):
            os.environ["FUNDADMIN_DATA"] = f"{environment.default_data_dir()}-demo"
    offline = name in OFFLINE or bool({"--help", "-h"} & set(arguments))
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.default_int_handler)
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        with nullcontext() if offline else _database():
            _run(name, offline)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        sys.exit(f"fundadmin cannot go on: {error}")
