import gc
import os
import shutil
import tempfile
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import dj_database_url
import psycopg
import pytest
from django.conf import settings
from django.core.management.commands import migrate
from django.db import connection
from django.db.backends.postgresql.operations import DatabaseOperations
from django.db.migrations.executor import MigrationExecutor
from django.test import Client
from django.utils import translation
from hypothesis import settings as hypothesis_settings

from fundadmin import schema
from fundadmin.embedded import Postgres
from tests import replay, world

hypothesis_settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis_settings.load_profile("seeded")
gc.set_threshold(100_000, 20, 100)  # Queries make many small cycles, and each full collection walks the whole heap.

LONG = (
    "browser/test_accessibility.py",
    "browser/test_default.py",
    "browser/test_jobs.py",
    "defaults/test_mistakes.py",
    "desk/test_default.py",
    "machine/test_mistakes.py",
    "commands/test_backup.py",
    "defaults/test_orders.py",
    "defaults/test_stories.py",
    "machine/test_short.py",
    "machine/test_stories.py",
    "machine/test_walks.py",
    "reports/test_names.py",
    "simulation/test_short.py",
)
"""Files that take long for their few tests."""


ALIKE = {"otc-2018": "clearing-2016", "lending-2022": "otc-2019"}
"""Rulebooks, each with the other one that has its rhythm, monthly or daily."""


LONG_RUN_ONLY = (
    "test_a_few_crowded_weeks",
    "test_any_order_of_events_leaves_the_books_right",
    "test_two_operators_take_a_default_through_and_a_member_swaps",
    "test_a_default_from_the_first_loss_to_a_normal_run[clearing-2016]",
    "test_a_default_in_two_funds_is_closed_within_forty_clicks",
    "test_a_closed_default_is_undone_after_runs_without_the_member[otc-2019-False]",
    "test_any_order_ends_as_the_model_says[41]",
    "test_wrong_income_and_a_wrong_margin_are_repaid_by_those_who_had_them_despite_wrong_takeovers",
)
"""Slow tests whose ground others cover in part. They run when named, and in `make simulate`."""


def _has_a_twin(item, names):
    book = getattr(item, "callspec", None) and item.callspec.params.get("book")
    in_defaults = item.path.parent.name == "defaults"
    return in_defaults and book in ALIKE and item.nodeid.replace(book, ALIKE[book]) in names


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    """The longest files start first, so that both workers finish together.

    A test of defaults runs under one monthly and one daily rulebook, unless `LONG_RUN` is set.
    """
    names = {item.nodeid for item in items}
    if not (os.environ.get("LONG_RUN") or any("::" in each for each in config.args)):
        left_out = [item for item in items if _has_a_twin(item, names) or item.name in LONG_RUN_ONLY]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]
    sizes = Counter(item.path for item in items)
    items.sort(key=lambda item: (not item.path.as_posix().endswith(LONG), -sizes[item.path], item.path))


@pytest.fixture(scope="session")
def _tables_from_the_models():
    """As in a new installation. The tests of upgrades replay the migrations."""
    handle = migrate.Command.handle

    def quickly(command, *args, **options):
        if not connection.introspection.table_names():
            schema.create(MigrationExecutor(connection))
        return handle(command, *args, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(migrate.Command, "handle", quickly)
        yield


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings_parallel_suffix, _tables_from_the_models):
    """An embedded PostgreSQL for the session, unless DATABASE_URL names one."""
    if os.environ.get("DATABASE_URL"):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as folder, Postgres(Path(folder)).running() as url:
        found, own = dj_database_url.parse(url), settings.DATABASES["default"]["OPTIONS"]["options"]
        with psycopg.connect(url, autocommit=True) as server:  # Nothing here needs to outlive a crash.
            for setting in ("fsync = off", "full_page_writes = off"):
                server.execute(f"ALTER SYSTEM SET {setting}")
            server.execute("SELECT pg_reload_conf()")
        settings.DATABASES["default"].update({name: found[name] for name in ("USER", "HOST", "PORT")})
        settings.DATABASES["default"]["OPTIONS"] = found.get("OPTIONS", {}) | {
            "options": f"{own} -c synchronous_commit=off"
        }
        yield


@pytest.fixture(scope="session", autouse=True)
def _flush_past_the_triggers():
    """Tests that really commit are cleaned up by TRUNCATE, which the product's triggers refuse."""
    flush = DatabaseOperations.sql_flush
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            DatabaseOperations,
            "sql_flush",
            lambda *args, **kwargs: ["SET LOCAL session_replication_role = replica", *flush(*args, **kwargs)],
        )
        yield


@pytest.fixture(autouse=True)
def _english():
    translation.activate("en")


@pytest.fixture(autouse=True)
def _replay(request, monkeypatch):
    """A test that changes settings, or watches the product work, runs every helper."""
    off = os.environ.get("REPLAY") == "0" or replay.WATCHING.intersection(request.fixturenames)
    with nullcontext() if off else replay.allowed(monkeypatch):
        yield


@pytest.fixture
def signed_in(db):
    """`signed_in("operations")` or `signed_in(user)` gives a client."""

    def client_of(who):
        client = Client()
        client.force_login(world.user(who) if isinstance(who, str) else who)
        return client

    return client_of


@pytest.fixture
def data_folder():
    """Short enough for a socket's path, and reachable by the user that PostgreSQL runs as."""
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as folder:
        yield Path(folder)


@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed.")
    quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=quiet)
        yield browser
        browser.close()


@pytest.fixture
def browse(chromium, live_server):
    """`browse(user)` gives a Chromium page on which that user has signed in."""
    contexts = []

    def page_of(user, **options):
        contexts.append(chromium.new_context(base_url=live_server.url, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(15_000)
        page.goto("/")
        page.fill("[name=login]", user.email)
        page.fill("[name=password]", world.PASSWORD)
        page.get_by_role("button").first.click()
        page.wait_for_selector(".shell")
        return page

    yield page_of
    for context in contexts:
        context.close()
