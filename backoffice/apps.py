from typing import Any

from django.apps import AppConfig
from django.db import connections
from django.db.models.signals import post_migrate

# django-pgtrigger lets any session switch triggers off with a setting. Here no session may.
NEVER_IGNORED = """
    CREATE OR REPLACE FUNCTION public._pgtrigger_should_ignore(trigger_name NAME) RETURNS BOOLEAN
    AS 'SELECT FALSE' LANGUAGE sql IMMUTABLE
"""


def _finish_schema(using: str, **kwargs: Any) -> None:
    with connections[using].cursor() as cursor:
        cursor.execute(NEVER_IGNORED)


class BackofficeConfig(AppConfig):
    name = "backoffice"

    def ready(self) -> None:
        from backoffice import accounts, feeds, jobs  # noqa: F401 (feeds registers its approval)
        from backoffice.intake import uploads

        post_migrate.connect(_finish_schema, sender=self)
        accounts.connect_signals()
        for name, step in uploads.STEPS.items():
            jobs.register(name, step)
