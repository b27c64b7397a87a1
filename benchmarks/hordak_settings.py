"""The product's settings, with django-hordak's tables in the same database."""

from fundadmin.settings import *  # noqa: F403
from fundadmin.settings import INSTALLED_APPS

INSTALLED_APPS = [*INSTALLED_APPS, "mptt", "hordak"]
DEFAULT_CURRENCY = HORDAK_INTERNAL_CURRENCY = "PLN"
