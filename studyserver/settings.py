"""All settings, read from the environment. docs/administrator/settings.md lists the variables."""

import os
import re
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import django_stubs_ext
import environ
from django.core.exceptions import ImproperlyConfigured

from p300.messages import MAX_CHUNK_BYTES
from studyserver.core import variables
from studyserver.core.datadir import broker_socket, make_data_dir, own_secret_key

django_stubs_ext.monkeypatch()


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
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; "
                "PRAGMA secure_delete=ON",
            },
            "TEST": {"NAME": DATA_DIR / "test.sqlite3"},
        }
    if not url.startswith(("postgres://", "postgresql://")):
        raise ImproperlyConfigured("ODDBALL_DATABASE_URL must start with postgresql://.")
    database: dict[str, Any] = environ.Env.db_url_config(url)
    if password := os.environ.get("ODDBALL_DATABASE_PASSWORD"):
        database["PASSWORD"] = password
    database.setdefault("OPTIONS", {}).setdefault("connect_timeout", 10)
    # Such a cursor outlives its transaction, and a pooler may then give the connection away.
    database["DISABLE_SERVER_SIDE_CURSORS"] = True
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
        return {"BACKEND": "studyserver.core.storage.WholeFileStorage"}
    place = re.fullmatch(r"s3://([\w.-]+)(?:/([\w./-]*))?", url)
    if place is None:
        raise ImproperlyConfigured("ODDBALL_STORAGE_URL must look like s3://BUCKET/FOLDER.")
    keys = variables.text("ODDBALL_S3_ACCESS_KEY"), variables.text("ODDBALL_S3_SECRET_KEY")
    # Without keys, boto would look for others, and at last ask the network for them.
    if not all(keys) and not variables.flag("ODDBALL_S3_MACHINE_ROLE"):
        raise ImproperlyConfigured(
            "ODDBALL_STORAGE_URL needs ODDBALL_S3_ACCESS_KEY and ODDBALL_S3_SECRET_KEY, "
            "or ODDBALL_S3_MACHINE_ROLE=true to use this machine's own credentials."
        )
    endpoint = variables.text("ODDBALL_S3_ENDPOINT")
    if endpoint and not endpoint.startswith(("https://", "http://")):
        raise ImproperlyConfigured("ODDBALL_S3_ENDPOINT must start with https:// or http://.")
    options = {
        "bucket_name": place[1],
        "location": (place[2] or "").strip("/"),
        "endpoint_url": endpoint or None,
        "region_name": variables.text("ODDBALL_S3_REGION", "us-east-1"),
        "access_key": keys[0] or None,
        "secret_key": keys[1] or None,
    }
    return {"BACKEND": "studyserver.core.bucket.BucketStorage", "OPTIONS": options}


def _secret_key() -> str:
    if key := variables.text("ODDBALL_SECRET_KEY"):
        return key
    shared = variables.text("ODDBALL_DATABASE_URL") or variables.text("ODDBALL_STORAGE_URL")
    if shared and not (DATA_DIR / "secret-key").exists():
        raise ImproperlyConfigured(
            "ODDBALL_SECRET_KEY must be set when the data is in PostgreSQL or a bucket, so that "
            "every machine has the same key. Make one with: openssl rand -hex 32"
        )
    return own_secret_key(DATA_DIR)


DATA_DIR = make_data_dir(Path(variables.text("ODDBALL_DATA_DIR", "data")))
UPLOAD_DIR = DATA_DIR / "uploads"
DEBUG = variables.flag("ODDBALL_DEBUG")
PUBLIC_HOSTS = variables.items("ODDBALL_ALLOWED_HOSTS")
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]", *PUBLIC_HOSTS]

DATABASES = {"default": _database(variables.url("ODDBALL_DATABASE_URL"))}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"

BROKER_SOCKET = broker_socket(DATA_DIR)
BROKER_URL = variables.url("ODDBALL_BROKER_URL", f"redis+socket://{BROKER_SOCKET}")
if not BROKER_URL.startswith(("redis://", "rediss://", "redis+socket://")):
    raise ImproperlyConfigured(
        "ODDBALL_BROKER_URL must start with redis://, rediss:// or redis+socket://."
    )
if BROKER_URL.startswith("rediss://") and "ssl_cert_reqs=" not in BROKER_URL:
    # Celery would check no certificate, and give the password to whoever answers.
    BROKER_URL += f"{'&' if '?' in BROKER_URL else '?'}ssl_cert_reqs=required"
BROKER_URL = _with_password(BROKER_URL, os.environ.get("ODDBALL_BROKER_PASSWORD", ""))
BROKER_TIMEOUT_S = 2

JOB_LEASE_S = variables.seconds("ODDBALL_JOB_LEASE_S", 30)
JOB_SWEEP_S = variables.seconds("ODDBALL_JOB_SWEEP_S", 5)
JOB_MAX_ATTEMPTS = 5
JOB_LIMIT_S = variables.seconds("ODDBALL_JOB_LIMIT_S", 3600)
WORKER_MEMORY_MB = variables.whole("ODDBALL_WORKER_MEMORY_MB", 1024, "megabytes")
HEARTBEAT_FILE = variables.text("ODDBALL_HEARTBEAT_FILE")
METRICS_TOKEN = variables.text("ODDBALL_METRICS_TOKEN")
MODEL_POLL_S = 5.0
ENROLMENT_CODE_S = variables.seconds("ODDBALL_ENROLMENT_CODE_S", 24 * 3600)

HTTPS = variables.flag("ODDBALL_HTTPS")
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = HTTPS
SECURE_HSTS_SECONDS = 365 * 24 * 3600 if HTTPS else 0
SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = SECURE_SSL_REDIRECT = HTTPS
SECURE_REDIRECT_EXEMPT = [r"^api/v1/(health|ready|metrics)$"]  # Probes bypass the proxy.
TRUSTED_PROXIES = variables.networks("ODDBALL_TRUSTED_PROXIES")
SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https") if HTTPS else None
DATA_UPLOAD_MAX_MEMORY_SIZE = MAX_CHUNK_BYTES
DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000  # The editor of a questionnaire with 500 questions.

INSTALLED_APPS = [
    "studyserver.web.site.apps.SiteConfig",
    "studyserver.access.staff",  # Before auth, so that its createsuperuser is the one that runs.
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_otp",
    "django_otp.plugins.otp_totp",
    "ninja",  # Listed so that the API's docs page loads its scripts from this server.
    "studyserver.core.throttling",
    "studyserver.core.receipts",
    "studyserver.access.studies",
    "studyserver.access.audit",
    "studyserver.planning.subjects",
    "studyserver.planning.stimulus_files",
    "studyserver.planning.protocols",
    "studyserver.planning.stations",
    "studyserver.planning.allocation",
    "studyserver.planning.attributes",
    "studyserver.planning.arms",
    "studyserver.planning.sessions",
    "studyserver.planning.questionnaires",
    "studyserver.pipeline.runs",
    "studyserver.pipeline.jobs",
    "studyserver.pipeline.trained_models",
    "studyserver.pipeline.reanalysis",
    "studyserver.pipeline.run_results",
    "studyserver.pipeline.session_analyses",
    "studyserver.reporting.study_reports",
    "studyserver.transfer.recording_imports",
    "studyserver.transfer.erasure",
    "studyserver.transfer.exports",
    "studyserver.transfer.backups",
    "studyserver.web",
    "studyserver.web.pages.overview",
    "studyserver.web.pages.results",
    "studyserver.commands",
    "workers",  # For `import_recordings` and `study_report`, which do a job's work themselves.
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
            ],
            "builtins": ["studyserver.web.site.form_tags"],
        },
    }
]

STATIC_URL = "/static/"
MEDIA_ROOT = DATA_DIR / "store"
STORAGES = {
    "default": _storage(variables.text("ODDBALL_STORAGE_URL")),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}

SECRET_KEY = _secret_key()
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("UserAttributeSimilarity", "MinimumLength", "CommonPassword", "NumericPassword")
]
CSRF_FAILURE_VIEW = "studyserver.web.site.once.csrf_failure"
LOGIN_REDIRECT_URL = "admin:index"
REQUIRE_SECOND_FACTOR = variables.flag("ODDBALL_REQUIRE_SECOND_FACTOR")
OTP_TOTP_ISSUER = "Oddball"

LANGUAGE_CODE = "en-gb"
TIME_ZONE = variables.zone("ODDBALL_TIME_ZONE")
USE_TZ = True

_LOG_FORMAT = variables.one_of("ODDBALL_LOG_FORMAT", "plain", ("plain", "json"))
_LOG_LEVEL = variables.one_of(
    "ODDBALL_LOG_LEVEL",
    "info" if _LOG_FORMAT == "json" else "warning",
    ("debug", "info", "warning", "error", "critical"),
).upper()
LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "line": {"()": f"studyserver.reporting.monitoring.logs.{_LOG_FORMAT.title()}Formatter"}
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": _LOG_LEVEL},
    "loggers": {
        "django": {"handlers": [], "level": "NOTSET"},
        "django.template": {"level": "INFO"},  # At DEBUG it logs pages' names and secrets.
        "uvicorn": {"handlers": [], "propagate": True, "level": "WARNING"},
        "celery": {"level": "WARNING"},  # At INFO it logs every message twice.
    },
}
