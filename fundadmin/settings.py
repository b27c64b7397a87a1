"""Settings. Everything that differs between installations comes from the environment."""

import os
import secrets
from pathlib import Path
from urllib.parse import urlsplit

import dj_database_url
import django_stubs_ext
import font_source_sans_pro

from fundadmin import environment

django_stubs_ext.monkeypatch()

PACKAGE_DIR = Path(__file__).resolve().parent
TEMPLATE_DIR = PACKAGE_DIR / "templates" if (PACKAGE_DIR / "templates").is_dir() else PACKAGE_DIR.parent / "templates"
FONT_DIR = str(Path(font_source_sans_pro.__file__).parent / "files")
DATA_DIR = environment.data_dir()

INBOX_DIR = Path(os.environ.get("FUNDADMIN_INBOX") or DATA_DIR / "inbox")

SECRET_KEY = os.environ.get("FUNDADMIN_SECRET_KEY") or secrets.token_urlsafe(50)
DEBUG = False
DEMO = environment.flag("FUNDADMIN_DEMO")
DEMO_LEI_MARK = "DEMO"
SITE_URL = os.environ.get("FUNDADMIN_URL", "http://127.0.0.1:8000").rstrip("/")
ALLOWED_HOSTS = [urlsplit(SITE_URL).hostname or "", "127.0.0.1", "localhost", "[::1]"]
CSRF_TRUSTED_ORIGINS = [SITE_URL]

# TLS is expected unless the address says otherwise, as it does for `serve` on loopback.
_tls = not os.environ.get("FUNDADMIN_URL", "").startswith("http://")
SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = _tls
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = _tls
SECURE_HSTS_SECONDS = 365 * 86400 if _tls else 0
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if _tls else None
SECURE_REDIRECT_EXEMPT = ["^healthz$"]

INSTALLED_APPS = [
    "fundadmin",
    "reports",
    "waterfall",
    "oversight",
    "contributions",
    "collateral",
    "participants",
    "funds",
    "backoffice",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "allauth",
    "allauth.account",
    "allauth.mfa",
    "allauth.socialaccount",
    "allauth.socialaccount.providers.openid_connect",
    "django_filters",
    "django_htmx",
    "django_tables2",
    "djmoney",
    "ninja",
    "pgtrigger",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "fundadmin.logs.log_requests",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.locale.LocaleMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "allauth.account.middleware.AccountMiddleware",
    "backoffice.access.AccessMiddleware",
]
ROOT_URLCONF = "fundadmin.urls"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [TEMPLATE_DIR],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "fundadmin.navigation.frame",
            ]
        },
    }
]

_database = os.environ.get("DATABASE_URL") or "postgresql:///fundadmin"
DATABASES = {"default": dj_database_url.parse(_database, conn_max_age=300, conn_health_checks=True)}
# Both ends give up on a silent peer in about a minute. By default a vanished host would keep its locks for two hours.
_patience = {"connect_timeout": 10, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
_server_patience = "-c tcp_keepalives_idle=30 -c tcp_keepalives_interval=10 -c tcp_keepalives_count=3"
# The queries are short. Parallel workers, compiling, and planning a prepared one anew all cost more than they save.
_options = f"{_server_patience} -c max_parallel_workers_per_gather=0 -c jit=off -c plan_cache_mode=force_generic_plan"
# Whoever gets the books' lock must then see what its last holder wrote.
_options += r" -c default_transaction_isolation=read\ committed"
DATABASES["default"]["OPTIONS"] = {**_patience, "options": _options, **DATABASES["default"].get("OPTIONS", {})}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Sign-in blocks are kept here. A full cache drops expired entries first, and live ones only if it is still full.
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.db.DatabaseCache",
        "LOCATION": "cache",
        "OPTIONS": {"MAX_ENTRIES": 100_000},
    }
}

LANGUAGE_CODE = "en"
LANGUAGES = [("en", "English"), ("pl", "Polski")]
LOCALE_PATHS = [PACKAGE_DIR / "locale"]
TIME_ZONE = "Europe/Warsaw"
USE_TZ = True
CURRENCIES = ("PLN", "EUR")

STATIC_URL = "/static/"
STATICFILES_DIRS = [("fonts", FONT_DIR)]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 3600

AUTH_USER_MODEL = "backoffice.User"
AUTHENTICATION_BACKENDS = ["allauth.account.auth_backends.AuthenticationBackend"]
LOGIN_URL, LOGIN_REDIRECT_URL = "account_login", "home"
ACCOUNT_ADAPTER = "backoffice.accounts.AccountAdapter"
ACCOUNT_LOGIN_METHODS = {"email"}
ACCOUNT_SIGNUP_FIELDS = ["email*", "password1*"]
ACCOUNT_USER_MODEL_USERNAME_FIELD = None
ACCOUNT_EMAIL_VERIFICATION = "none"
ACCOUNT_SESSION_REMEMBER = False
ACCOUNT_LOGOUT_REDIRECT_URL = "account_login"
ACCOUNT_REAUTHENTICATION_METHODS = ["password", "mfa"]
ACCOUNT_EMAIL_UNKNOWN_ACCOUNTS = False
ACCOUNT_EMAIL_SUBJECT_PREFIX = ""
ACCOUNT_RATE_LIMITS = {"login": "120/m/ip", "login_failed": "20/m/ip,5/5m/key"}
ALLAUTH_TRUSTED_PROXY_COUNT = int(os.environ.get("FUNDADMIN_PROXIES", "0"))
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
SESSION_COOKIE_AGE = 60 * int(os.environ.get("FUNDADMIN_IDLE_MINUTES", "30"))

REQUIRE_TOTP = not DEMO
MFA_ADAPTER = "backoffice.accounts.SecondFactorAdapter"
MFA_SUPPORTED_TYPES = ["totp", "recovery_codes"]
MFA_TOTP_ISSUER = "KDPW_CCP fundadmin"
MFA_TOTP_TOLERANCE = 1
MFA_ALLOW_UNVERIFIED_EMAIL = True

OIDC_URL = os.environ.get("FUNDADMIN_OIDC_URL", "")
SOCIALACCOUNT_ADAPTER = "backoffice.accounts.SingleSignOnAdapter"
SOCIALACCOUNT_EMAIL_AUTHENTICATION = SOCIALACCOUNT_EMAIL_AUTHENTICATION_AUTO_CONNECT = True
_provider = {
    "provider_id": "sso",
    "name": "OpenID Connect",
    "client_id": os.environ.get("FUNDADMIN_OIDC_CLIENT_ID", ""),
    "secret": os.environ.get("FUNDADMIN_OIDC_SECRET", ""),
    "settings": {"server_url": OIDC_URL, "oauth_pkce_enabled": True},
}
SOCIALACCOUNT_PROVIDERS = {"openid_connect": {"APPS": [_provider] if OIDC_URL else []}}

CONTENT_SECURITY_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; font-src 'self'; "
    f"connect-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action 'self'{' https:' if OIDC_URL else ''}"
)

DEFAULT_FROM_EMAIL = os.environ.get("FUNDADMIN_MAIL_FROM", "fundadmin@localhost")
_smtp = environment.mail_server()
EMAIL_BACKEND = f"django.core.mail.backends.{'smtp' if _smtp.host else 'filebased'}.EmailBackend"
EMAIL_HOST, EMAIL_PORT, EMAIL_TIMEOUT = _smtp.host, _smtp.port, 20
EMAIL_HOST_USER, EMAIL_HOST_PASSWORD = _smtp.user, _smtp.password
EMAIL_USE_TLS, EMAIL_USE_SSL = _smtp.scheme == "smtp+tls", _smtp.scheme == "smtps"
EMAIL_FILE_PATH = DATA_DIR / "mail"

CELERY_BROKER_URL = os.environ.get("REDIS_URL", "")
API_REQUESTS_A_MINUTE = int(os.environ.get("FUNDADMIN_API_RATE", "300"))
JOBS_INLINE = False
INLINE_LOAD_BYTES = 2 * 2**20
TICK_SECONDS = int(os.environ.get("FUNDADMIN_TICK_SECONDS", "20"))

_json_logs = os.environ.get("FUNDADMIN_LOG") == "json"
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"lines": {"()": "fundadmin.logs.JsonFormatter"} if _json_logs else {}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "lines"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {"django.request": {"level": "ERROR"}, "fundadmin": {"level": "INFO" if _json_logs else "WARNING"}},
}
