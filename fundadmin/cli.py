"""The `fundadmin` command: finds or starts the database, migrates it, and runs a management command."""

import gc
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.metadata import version

import dj_database_url

from fundadmin import environment
from fundadmin.embedded import Postgres

OFFLINE = {"help", "version", "--version", "check", "makemessages", "compilemessages"}
UNMIGRATED = {"makemigrations", "migrate", "showmigrations", "restore"}
USAGE = """\
fundadmin: the back office for KDPW_CCP's guarantee funds

  serve [--demo] [--port N]          web server, worker and scheduler
  load KIND FILE | load FOLDER       load files, all or nothing
  update FUND DATE [--through DATE]  do and print each clearing day's run
  waterfall FUND DATE --defaulter CODE --loss PLN
                                     preview a default
  cover FUND DATE                    test a run against the two largest groups
  capital FUND DATE                  print a run's hypothetical capital
  forecast FUND [--days N]           print the runs to come
  value DATE                         print one bond of each instrument
  show KIND                          print what is stored
  verify                             check the books and recompute every run
  export-journal                     print the register as a beancount file
  export-records FROM TO FILE        write a period's records for a supervisor
  create-admin EMAIL [NAME]          make the first administrator
  backup FILE | restore FILE         everything, in one file
  migrate, grant ROLE                prepare a production database

Add --help to a command for its options.
"""

embedded: Postgres | None = None
"""The server that this process shares, if it was not given one."""


def _check_environment() -> None:
    """The settings would otherwise fail with a traceback. The URL is not repeated, as it may hold a password."""
    if url := os.environ.get("DATABASE_URL"):
        try:
            engine = dj_database_url.parse(url).get("ENGINE")
        except ValueError:
            engine = None
        if engine != "django.db.backends.postgresql":
            sys.exit("DATABASE_URL must name a PostgreSQL database, as in postgresql://user:password@host/name.")
    try:
        environment.mail_server()
    except ValueError as error:
        sys.exit(str(error))
    tick = os.environ.get("FUNDADMIN_TICK_SECONDS", "1")
    if not tick.isdecimal() or int(tick) < 1:
        sys.exit("FUNDADMIN_TICK_SECONDS must be a whole number of seconds, 1 or more.")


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
    from fundadmin import schema

    with session_lock("migrate", wait=True):
        executor = MigrationExecutor(connection)
        # The cache table comes last, so its absence shows a first start that was cut short.
        pending = executor.migration_plan(executor.loader.graph.leaf_nodes())
        tables = connection.introspection.table_names()
        if not tables:
            schema.create(executor)
        if pending or "cache" not in tables:
            call_command("migrate", verbosity=0)
            call_command("createcachetable", verbosity=0)


@contextmanager
def _migrating() -> Iterator[None]:
    """Around Django's own command, which says what it applies, and with `--plan` must apply nothing."""
    from backoffice.db import session_lock

    with session_lock("migrate", wait=True):
        yield
        if not sys.argv[2:]:
            migrate()


def _run(name: str, offline: bool) -> None:
    import django
    from django.core.management import execute_from_command_line, get_commands
    from django.db import OperationalError, ProgrammingError, connections
    from django.db.migrations.exceptions import MigrationSchemaMissing

    gc.set_threshold(50_000)  # Django makes many small objects; collecting after every 700 costs a fifth of the time.
    django.setup()
    gc.freeze()
    try:
        if not offline and name in get_commands().keys() - UNMIGRATED:
            migrate()
        with _migrating() if name == "migrate" and not offline else nullcontext():
            execute_from_command_line(["fundadmin", *sys.argv[1:]])
        sys.stdout.flush()
    except OperationalError as error:
        sys.exit(f"The database cannot be used: {str(error).strip()}")
    except MigrationSchemaMissing:
        sys.exit("This database role may not create the tables. As the owner, run migrate and grant first.")
    except ProgrammingError as error:
        if getattr(error.__cause__, "sqlstate", "") != "42501":
            raise
        sys.exit(f"This database role may not do that ({error.__cause__}). As the owner, run migrate and grant first.")
    finally:
        connections.close_all()


def main() -> None:
    arguments = sys.argv[1:]
    if not arguments or arguments in (["help"], ["--help"], ["-h"]):
        print(USAGE, end="")
        return
    if arguments in (["version"], ["--version"]):
        print(f"fundadmin {version('fundadmin')}")
        return
    name = arguments[0]
    _check_environment()
    os.environ["DJANGO_SETTINGS_MODULE"] = "fundadmin.settings"
    if name == "serve" and "--demo" in arguments:
        os.environ["FUNDADMIN_DEMO"] = "1"
        if not os.environ.get("FUNDADMIN_DATA"):
            os.environ["FUNDADMIN_DATA"] = f"{environment.default_data_dir()}-demo"
    if name == "runserver":
        os.environ.setdefault("FUNDADMIN_URL", "http://127.0.0.1:8000")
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
