import psycopg
from django.db import connection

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


def test_a_new_installation_has_the_schema_that_the_migrations_give(db, data_folder):
    with connection.cursor() as cursor:
        cursor.execute(SCHEMA)
        migrated = set(cursor.fetchall())
    with Postgres(data_folder).running() as url:
        run(data_folder, "verify")
        with psycopg.connect(url) as new:
            assert set(new.execute(SCHEMA).fetchall()) ^ migrated == set()
