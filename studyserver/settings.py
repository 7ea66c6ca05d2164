"""All settings, read from the environment. docs/settings.md lists the variables."""

import os
import re
from ipaddress import IPv4Network, IPv6Network, ip_network
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import django_stubs_ext
import environ
from django.core.exceptions import ImproperlyConfigured

from p300.messages import MAX_CHUNK_BYTES
from studyserver.datadir import broker_socket, make_data_dir, own_secret_key

django_stubs_ext.monkeypatch()


def _text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def _list(name: str) -> list[str]:
    return [item.strip() for item in _text(name).split(",") if item.strip()]


def _networks(name: str) -> list[IPv4Network | IPv6Network]:
    try:
        return [ip_network(item, strict=False) for item in _list(name)]
    except ValueError as error:
        raise ImproperlyConfigured(f"{name} must list IP addresses or networks: {error}") from None


def _flag(name: str) -> bool:
    value = _text(name, "false").lower()
    if value not in {"true", "1", "false", "0"}:
        raise ImproperlyConfigured(f"{name} must be true or false, not {value!r}.")
    return value in {"true", "1"}


def _seconds(name: str, default: int) -> int:
    return _whole(name, default, "seconds")


def _whole(name: str, default: int, unit: str) -> int:
    value = _text(name, str(default))
    if not value.isdecimal() or int(value) < 1:
        raise ImproperlyConfigured(f"{name} must be a whole number of {unit}, not {value!r}.")
    return int(value)


def _database(url: str) -> dict[str, Any]:
    if not url:
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": DATA_DIR / "oddball.sqlite3",
            "OPTIONS": {
                # A transaction that reads and then writes cannot wait for the write lock.
                # One that takes the lock at its start can.
                "transaction_mode": "IMMEDIATE",
                "timeout": 30,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL",
            },
            "TEST": {"NAME": DATA_DIR / "test.sqlite3"},
        }
    if not url.startswith(("postgres://", "postgresql://")):
        raise ImproperlyConfigured("ODDBALL_DATABASE_URL must start with postgresql://.")
    database: dict[str, Any] = environ.Env.db_url_config(url)
    if password := os.environ.get("ODDBALL_DATABASE_PASSWORD"):
        database["PASSWORD"] = password
    database.setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
    return database


def _with_password(url: str, password: str) -> str:
    parts = urlsplit(url)
    if not password or not parts.netloc:
        return url
    host = parts.netloc.rpartition("@")[2]
    login = f"{parts.username or ''}:{quote(password, safe='')}"
    return parts._replace(netloc=f"{login}@{host}").geturl()


def _storage(url: str) -> dict[str, Any]:
    if not url:
        return {"BACKEND": "studyserver.storage.WholeFileStorage"}
    place = re.fullmatch(r"s3://([\w.-]+)(?:/([\w./-]*))?", url)
    if place is None:
        raise ImproperlyConfigured("ODDBALL_STORAGE_URL must look like s3://BUCKET/FOLDER.")
    keys = _text("ODDBALL_S3_ACCESS_KEY"), _text("ODDBALL_S3_SECRET_KEY")
    # Without keys, boto would look for others, and at last ask the network for them.
    if not all(keys) and not _flag("ODDBALL_S3_MACHINE_ROLE"):
        raise ImproperlyConfigured(
            "ODDBALL_STORAGE_URL needs ODDBALL_S3_ACCESS_KEY and ODDBALL_S3_SECRET_KEY, "
            "or ODDBALL_S3_MACHINE_ROLE=true to use this machine's own credentials."
        )
    endpoint = _text("ODDBALL_S3_ENDPOINT")
    if endpoint and not endpoint.startswith(("https://", "http://")):
        raise ImproperlyConfigured("ODDBALL_S3_ENDPOINT must start with https:// or http://.")
    options = {
        "bucket_name": place[1],
        "location": (place[2] or "").strip("/"),
        "endpoint_url": endpoint or None,
        "region_name": _text("ODDBALL_S3_REGION", "us-east-1"),
        "access_key": keys[0] or None,
        "secret_key": keys[1] or None,
    }
    return {"BACKEND": "studyserver.bucket.BucketStorage", "OPTIONS": options}


def _secret_key() -> str:
    if key := _text("ODDBALL_SECRET_KEY"):
        return key
    shared = _text("ODDBALL_DATABASE_URL") or _text("ODDBALL_STORAGE_URL")
    if shared and not (DATA_DIR / "secret-key").exists():
        raise ImproperlyConfigured(
            "ODDBALL_SECRET_KEY must be set when the data is in PostgreSQL or a bucket, so that "
            "every machine has the same key. Make one with: openssl rand -hex 32"
        )
    return own_secret_key(DATA_DIR)


DATA_DIR = make_data_dir(Path(_text("ODDBALL_DATA_DIR", "data")))
UPLOAD_DIR = DATA_DIR / "uploads"
DEBUG = _flag("ODDBALL_DEBUG")
PUBLIC_HOSTS = _list("ODDBALL_ALLOWED_HOSTS")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *PUBLIC_HOSTS]

DATABASES = {"default": _database(_text("ODDBALL_DATABASE_URL"))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

BROKER_SOCKET = broker_socket(DATA_DIR)
BROKER_URL = _text("ODDBALL_BROKER_URL", f"redis+socket://{BROKER_SOCKET}")
if not BROKER_URL.startswith(("redis://", "rediss://", "redis+socket://")):
    raise ImproperlyConfigured(
        "ODDBALL_BROKER_URL must start with redis://, rediss:// or redis+socket://."
    )
if BROKER_URL.startswith("rediss://") and "ssl_cert_reqs=" not in BROKER_URL:
    # Celery would check no certificate, and give the password to whoever answers.
    BROKER_URL += f"{'&' if '?' in BROKER_URL else '?'}ssl_cert_reqs=required"
BROKER_URL = _with_password(BROKER_URL, os.environ.get("ODDBALL_BROKER_PASSWORD", ""))
BROKER_TIMEOUT_S = 2

JOB_LEASE_S = _seconds("ODDBALL_JOB_LEASE_S", 30)
JOB_SWEEP_S = _seconds("ODDBALL_JOB_SWEEP_S", 5)
JOB_MAX_ATTEMPTS = 5
JOB_LIMIT_S = _seconds("ODDBALL_JOB_LIMIT_S", 3600)
WORKER_MEMORY_MB = _whole("ODDBALL_WORKER_MEMORY_MB", 1024, "megabytes")
HEARTBEAT_FILE = _text("ODDBALL_HEARTBEAT_FILE")
METRICS_TOKEN = _text("ODDBALL_METRICS_TOKEN")
MODEL_POLL_S = 5.0
ENROLMENT_CODE_S = _seconds("ODDBALL_ENROLMENT_CODE_S", 24 * 3600)

HTTPS = _flag("ODDBALL_HTTPS")
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = SECURE_SSL_REDIRECT = HTTPS
SECURE_REDIRECT_EXEMPT = [r"^api/v1/(health|ready|metrics)$"]  # Asked from behind the proxy.
TRUSTED_PROXIES = _networks("ODDBALL_TRUSTED_PROXIES")
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_CHUNK_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000  # The editor of a questionnaire with 500 questions.

INSTALLED_APPS = [
    "studyserver.console.apps.ConsoleConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "ninja",  # Listed so that the API's docs page loads its scripts from this server.
    "studyserver.studies",
    "studyserver.staff",
    "studyserver.throttling",
    "studyserver.audit",
    "studyserver.subjects",
    "studyserver.protocols",
    "studyserver.stations",
    "studyserver.allocation",
    "studyserver.sessions",
    "studyserver.runs",
    "studyserver.registry",
    "studyserver.jobs",
    "studyserver.results",
    "studyserver.reanalysis",
    "studyserver.analyses",
    "studyserver.overview",
    "studyserver.aggregates",
    "studyserver.questionnaires",
    "studyserver.intake",
    "studyserver.erasure",
    "studyserver.exports",
    "studyserver.backups",
    "studyserver.launcher",
]

# Each of these can run asynchronously. One that could not would tie a thread to every station
# that waits for a model, which is why WhiteNoise is mounted in asgi.py instead.
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
ROOT_URLCONF = "studyserver.urls"

# A wheel carries the templates inside the package. A checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parent
_TEMPLATES = (_PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent) / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_TEMPLATES],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
            ]
        },
    }
]

STATIC_URL = "/static/"
STATICFILES_DIRS = [_PACKAGE / "static"]
MEDIA_ROOT = DATA_DIR / "store"
STORAGES = {
    "default": _storage(_text("ODDBALL_STORAGE_URL")),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

SECRET_KEY = _secret_key()
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_REDIRECT_URL = "admin:index"

LANGUAGE_CODE = "en-gb"
TIME_ZONE = _text("ODDBALL_TIME_ZONE", "UTC")
USE_TZ = True

_LOG_FORMAT = _text("ODDBALL_LOG_FORMAT", "plain").lower()
if _LOG_FORMAT not in {"plain", "json"}:
    raise ImproperlyConfigured(f"ODDBALL_LOG_FORMAT must be plain or json, not {_LOG_FORMAT!r}.")
_LOG_LEVEL = _text("ODDBALL_LOG_LEVEL", "INFO" if _LOG_FORMAT == "json" else "WARNING").upper()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"line": {"()": f"studyserver.monitoring.logs.{_LOG_FORMAT.title()}Formatter"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": _LOG_LEVEL},
    "loggers": {
        "django": {"handlers": [], "level": "NOTSET"},
        "uvicorn": {"handlers": [], "propagate": True, "level": "WARNING"},
        "celery": {"level": "WARNING"},  # Below that, it tells of every message twice.
    },
}
