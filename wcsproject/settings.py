"""Django's settings. docs/settings.md describes the variables."""

import os
from datetime import timedelta
from pathlib import Path
from urllib.parse import urlsplit

from xstatic.pkg import leaflet

from . import environment as env

DATA_DIR = env.data_folder()
RESULTS_DIR = DATA_DIR / "results"
UPLOADS_DIR = DATA_DIR / "uploads"
MESHES_DIR = DATA_DIR / "meshes"
PREVIEWS_DIR = DATA_DIR / "previews"
OVERVIEWS_DIR = DATA_DIR / "overviews"
ROOTS = [Path(root).expanduser().resolve() for root in env.text("ROOTS").split(os.pathsep) if root]
env.check_remote_roots()
PUBLIC_URL = env.public_url()
TRUSTED_PROXIES = env.text("TRUSTED_PROXIES", "127.0.0.1,::1")
BROKER_URL = env.text("BROKER_URL")
STORAGE_URL = env.storage_url()

INLINE_LIMIT = env.size("INLINE_LIMIT", "32MiB")
WAITING_LIMIT = env.size("WAITING_LIMIT", "2GiB")
EXPORT_LIMIT = env.size("EXPORT_LIMIT", "64GiB")
UPLOAD_LIMIT = env.size("UPLOAD_LIMIT", "16GiB")
RESULT_SPACE = env.size("RESULT_SPACE", "256GiB")
RESULT_LIFETIME = timedelta(hours=env.number("RESULT_HOURS", 24))
JOBS_PER_CLIENT = int(env.number("JOBS_PER_CLIENT", 20))
WAITING_CLIENTS = int(env.number("WAITING_CLIENTS", 16))

DEBUG = False
SECRET_KEY = env.secret_key(DATA_DIR)
DATABASES = {"default": env.database(DATA_DIR)}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
ROOT_URLCONF = "wcsproject.urls"
WSGI_APPLICATION = "wcsproject.wsgi.application"
TIME_ZONE = "UTC"
USE_I18N = False

INSTALLED_APPS = [
    "wcsproject",
    "protocols",
    "coverages",
    "django.contrib.admin",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "rest_framework",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "protocols.middleware.log_requests",
    "protocols.middleware.allow_other_origins",
    "protocols.outage.AnswerOutages",
    "protocols.middleware.answer_ows",  # /wcs needs none of the rest
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
_HERE = Path(__file__).parent
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        # A wheel has the templates inside this package.
        "DIRS": [
            _HERE / "templates" if (_HERE / "templates").is_dir() else _HERE.parent / "templates"
        ],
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

_public = urlsplit(PUBLIC_URL)
FORCE_SCRIPT_NAME = _public.path or None
STATIC_URL = f"{_public.path}/static/"
STATIC_ROOT = env.static_folder(DATA_DIR)  # for a proxy that serves them
STATICFILES_DIRS = [("leaflet", leaflet.BASE_DIR)]
WHITENOISE_USE_FINDERS = True  # so collectstatic is never needed
SESSION_COOKIE_PATH = CSRF_COOKIE_PATH = _public.path or "/"
CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"] if PUBLIC_URL else []
# The Host header only ever shapes the links in its own answer, and not even those with a
# public URL.
ALLOWED_HOSTS = ["*"]
SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = SECURE_SSL_REDIRECT = _public.scheme == "https"
SECURE_HSTS_SECONDS = 30 * 86400 if SECURE_SSL_REDIRECT else 0
# HSTS for subdomains and preloading are for the domain's owner to decide.
SILENCED_SYSTEM_CHECKS = ["security.W005", "security.W021"]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword")
]
CSRF_FAILURE_VIEW = "protocols.pages.errors.stale_form"
LOGIN_URL = "login"
LOGIN_REDIRECT_URL = "admin:index"
DATA_UPLOAD_MAX_NUMBER_FILES = DATA_UPLOAD_MAX_NUMBER_FIELDS = 10_000
FILE_UPLOAD_HANDLERS = ["django.core.files.uploadhandler.TemporaryFileUploadHandler"]
FILE_UPLOAD_TEMP_DIR = DATA_DIR  # /tmp may be memory, and from here an upload is only renamed

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "protocols.api.access.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["protocols.api.parsers.JsonParser"],
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "protocols.api.errors.handle",
    "URL_FORMAT_OVERRIDE": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Gridhouse API",
    "DESCRIPTION": "The catalogue, and export jobs.",
    "VERSION": "1",
    "SERVERS": [{"url": PUBLIC_URL}] if PUBLIC_URL else [],
    "SERVE_INCLUDE_SCHEMA": False,
    "COMPONENT_SPLIT_REQUEST": True,
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {
        "line": {"format": "%(asctime)s %(levelname)s %(message)s", "datefmt": "%Y-%m-%d %H:%M:%S"}
    },
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "line"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {
        "django": {"level": "ERROR", "handlers": []},
        "rasterio": {"level": "ERROR"},
    },
}
