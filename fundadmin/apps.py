from django.apps import AppConfig
from django.conf import settings


class FundadminConfig(AppConfig):
    name = "fundadmin"

    def ready(self) -> None:
        if settings.CELERY_BROKER_URL:
            import fundadmin.celery  # noqa: F401
