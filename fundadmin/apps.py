from django.apps import AppConfig
from django.conf import settings

from fundadmin.released import aliases, table


class FundadminConfig(AppConfig):
    name = "fundadmin"

    def ready(self) -> None:
        aliases.install(table.MODULES, table.NAMES)
        from fundadmin import full_check

        full_check.register()
        if settings.CELERY_BROKER_URL:
            import fundadmin.celery  # noqa: F401
