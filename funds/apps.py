from typing import Any

from django.apps import AppConfig
from django.db.models.signals import post_migrate
from django.utils.translation import gettext_noop

FOUNDING_FUNDS = (
    ("CLEARING", gettext_noop("Clearing Guarantee Fund"), {"2016-09-01": "clearing-2016"}),
    ("OTC", gettext_noop("OTC Guarantee Fund"), {"2018-02-21": "otc-2018", "2019-10-01": "otc-2019"}),
    ("LENDING", gettext_noop("On-Demand Lending Guarantee Fund"), {"2022-01-01": "lending-2022"}),
)


def _found(sender: AppConfig, **kwargs: Any) -> None:
    from funds.models import Fund

    for code, name, rulebooks in FOUNDING_FUNDS:
        Fund.objects.get_or_create(code=code, defaults={"name": name, "rulebooks": rulebooks})


class FundsConfig(AppConfig):
    name = "funds"

    def ready(self) -> None:
        from backoffice.intake import kinds
        from funds import files, resolutions  # noqa: F401 (registers its approval)

        post_migrate.connect(_found, sender=self)
        kinds.register(files.RESOLUTIONS)
