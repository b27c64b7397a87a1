import os
import tempfile

os.environ["FUNDADMIN_DATA"] = os.path.join(tempfile.gettempdir(), "fundadmin-tests-unused")
os.environ.pop("REDIS_URL", None)
os.environ["FUNDADMIN_URL"] = "http://127.0.0.1:8000"
os.environ["DJANGO_ALLOW_ASYNC_UNSAFE"] = "1"  # Playwright runs an event loop beside the test's queries.

from fundadmin.settings import *  # noqa: F403

JOBS_INLINE = True
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
REQUIRE_TOTP = False
