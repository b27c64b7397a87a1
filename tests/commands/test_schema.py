import tempfile
from pathlib import Path

import psycopg

from fundadmin.embedded import Postgres
from tests.commands.test_serve import run

SCHEMA = """
    SELECT concat_ws(' ', table_name, column_name, udt_name, is_nullable, character_maximum_length, numeric_scale)
    FROM information_schema.columns WHERE table_schema = 'public' AND table_name !~ '^auth_'
    UNION SELECT regexp_replace(indexdef, 'INDEX \\S+', 'INDEX') FROM pg_indexes WHERE schemaname = 'public'
    UNION SELECT conrelid::regclass || pg_get_constraintdef(oid) FROM pg_constraint
          WHERE connamespace = 'public'::regnamespace
    UNION SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
    UNION SELECT proname || prosrc FROM pg_proc WHERE pronamespace = 'public'::regnamespace
    UNION SELECT app || name FROM django_migrations
"""


def _schema_after(folder, command):
    with Postgres(folder).running() as url:
        run(folder, command)
        with psycopg.connect(url) as database:
            return set(database.execute(SCHEMA).fetchall())


def test_a_new_installation_has_the_schema_that_the_migrations_give(data_folder):
    """`migrate` replays them all. Any other command makes the tables straight from the models."""
    with tempfile.TemporaryDirectory(prefix="fundadmin-") as other:
        assert _schema_after(data_folder, "verify") ^ _schema_after(Path(other), "migrate") == set()
