from typing import Any

from django.core.management.base import CommandParser
from django.db import connection
from psycopg import sql

from backoffice import commands
from backoffice.errors import Refusal

RIGHTS = """
    GRANT USAGE ON SCHEMA public TO {role};
    GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {role};
    GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA public TO {role};
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT, INSERT, UPDATE, DELETE ON TABLES TO {role};
    ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT USAGE, SELECT ON SEQUENCES TO {role};
"""


class Command(commands.Command):
    help = "Lets a database role run the product, but not drop, disable or bypass its triggers. Run it as the owner."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("role", metavar="ROLE")

    def handle(self, *args: Any, role: str, **options: Any) -> None:
        with connection.cursor() as cursor:
            cursor.execute(
                "SELECT pg_has_role(rolname, current_user, 'MEMBER') FROM pg_roles WHERE rolname = %s", [role]
            )
            if (found := cursor.fetchone()) is None:
                raise Refusal(f"There is no database role {role}.")
            if found[0]:
                raise Refusal(f"{role} is a superuser or can act as the owner, so it could drop the triggers.")
            cursor.execute(sql.SQL(RIGHTS).format(role=sql.Identifier(role)).as_string())
        self.stdout.write(f"{role} can now run fundadmin.")
