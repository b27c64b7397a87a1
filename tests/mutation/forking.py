"""Runs pytest on the copy many times over, without loading the libraries or migrating a database each time."""

import importlib
import json
import multiprocessing
import os
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest

from fundadmin.embedded import Postgres
from tests.mutation import scratch

# None of these reads Django's settings or imports the product, so every child can share them.
LIBRARIES = """
    celery django.contrib.postgres.fields django.core.management.commands.migrate django.db.backends.postgresql.base
    django.db.models django.forms django.test holidays.countries holidays.financial hypothesis.strategies moneyed numpy
    openpyxl pydantic pypdf xlsxwriter""".split()
TEMPLATE = "migrated"


class _Session:
    """A pytest plugin. It notes each failure as the test's id, the phase, and the exception's name and first line."""

    def __init__(self):
        self.failures = []

    def pytest_sessionstart(self):
        from django.conf import settings
        from django.core.management.commands import migrate

        settings.DATABASES["default"].setdefault("TEST", {})["TEMPLATE"] = TEMPLATE
        migrate.Command.handle = lambda *_arguments, **_options: None

    def pytest_runtest_makereport(self, item, call):
        if call.excinfo:
            first_line = str(call.excinfo.value).partition("\n")[0]
            self.failures.append((item.nodeid, call.when, call.excinfo.typename, first_line))


def _enter(tree, url):
    """From here on the product and its tests are imported afresh, from the copy."""
    for name in [name for name in sys.modules if (tree / name.partition(".")[0] / "__init__.py").exists()]:
        del sys.modules[name]
    sys.path[:] = [str(tree), *(each for each in sys.path if Path(each).resolve() != scratch.ROOT)]
    sys.dont_write_bytecode = False
    os.chdir(tree)
    os.environ.pop("PYTEST_ADDOPTS", None)
    os.environ.update(DATABASE_URL=url, PYTHONPATH=str(tree), PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    with (tree / "pytest.log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)


def _child(tree, url, arguments, pipe):
    _enter(tree, url)
    session = _Session()
    status = pytest.main(["-q", "--tb=line", "-p", "pytest_django.plugin", *arguments], plugins=[session])
    pipe.send(json.dumps([status, session.failures]))  # A pickled message could make the parent import the product.


def _run(tree, url, *arguments):
    context = multiprocessing.get_context("fork")
    receiving, sending = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(tree, url, arguments, sending))
    child.start()
    sending.close()
    try:
        status, failures = json.loads(receiving.recv())
    except EOFError:
        status = None
    child.join()
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        sys.exit(f"pytest could not run {' '.join(arguments)}:\n{(tree / 'pytest.log').read_text()}")
    return failures


@contextmanager
def runner(tree):
    """Gives a function from pytest's arguments to the failures. Each call has a fresh copy of one migrated database."""
    for name in LIBRARIES:
        importlib.import_module(name)
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as folder, Postgres(Path(folder)).running() as url:
        with psycopg.connect(url, autocommit=True) as server:
            server.execute("ALTER SYSTEM SET fsync = off")
            server.execute("SELECT pg_reload_conf()")
            server.execute(f"CREATE DATABASE {TEMPLATE}")
        template = urlsplit(url)._replace(path=f"/{TEMPLATE}").geturl()
        done = scratch.run(tree, "django", "migrate", "--settings=tests.settings", DATABASE_URL=template)
        if done.returncode:
            sys.exit(f"The database could not be migrated:\n{done.stdout}{done.stderr}")
        yield partial(_run, tree, url)
