import tempfile
from pathlib import Path

import dj_database_url
import pytest
from django.db import connections
from django.db.backends.postgresql.base import DatabaseWrapper

from fundadmin import cli
from fundadmin.embedded import Postgres
from tests.faults.installation import Installation


@pytest.fixture(scope="module")
def _installation(django_db_blocker):
    """For its lifetime, this thread's models read and write the installation's database."""
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as name, django_db_blocker.unblock():
        postgres, usual = Postgres(Path(name)), connections["default"]
        with postgres.running() as url:
            own = connections["default"] = DatabaseWrapper(usual.settings_dict | dj_database_url.parse(url))
            installation = Installation(Path(name), postgres)
            try:
                cli.migrate()
                installation.fill()
                installation.serve()
                yield installation
            finally:
                installation.stop()
                own.close()
                connections["default"] = usual


@pytest.fixture
def site(_installation):
    start = _installation.log.stat().st_size
    with _installation.watched() as half_published:
        yield _installation
    print(_installation.log.read_bytes()[start:].decode())
    assert half_published == set()
