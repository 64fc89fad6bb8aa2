"""Reading GRIDHOUSE_* variables, with an explanation when one is wrong."""

import math
import os
import re
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from coverages.raster.errors import Unusable
from coverages.raster.remote import addresses

NAMES: set[str] = set()  # that were asked for; a system check warns of any other


def text(name: str, default: str = "") -> str:
    NAMES.add(f"GRIDHOUSE_{name}")
    return os.environ.get(f"GRIDHOUSE_{name}", "").strip() or default


def wrong(name: str, cure: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"GRIDHOUSE_{name} is not usable. {cure}")


def number(name: str, default: float) -> float:
    try:
        value = float(text(name, str(default)))
    except ValueError:
        value = math.nan
    if not 0 < value < 1e6:
        raise wrong(name, f"Give a positive number, such as {default}.")
    return value


def size(name: str, default: str) -> int:
    match = re.fullmatch(
        r"(\d+(?:\.\d+)?) *(?:([KMGT])(i?))?B?", text(name, default), re.IGNORECASE
    )
    if not match:
        raise wrong(name, f"Give a number of bytes, or a size such as {default}.")
    base = 1000 if match[0].upper().endswith(("KB", "MB", "GB", "TB")) else 1024
    return int(float(match[1]) * base ** " KMGT".index((match[2] or " ").upper()))


def public_url() -> str:
    url = text("PUBLIC_URL").rstrip("/")
    if url and not re.fullmatch(r"https?://[\w.\-\[\]:]+(/[\w.~\-/]*)?", url, re.ASCII):
        raise wrong(
            "PUBLIC_URL", "Give the address that clients use, such as https://example.org/geo."
        )
    return url


def storage_url() -> str:
    url = re.sub(r"^S3:", "s3:", text("STORAGE_URL"))
    is_plain = re.fullmatch(r"s3://[\w.-]{3,255}(/(?!\.\.?(/|$))[\w.=+-]+)*/*", url, re.ASCII)
    if url and not is_plain:
        raise wrong(
            "STORAGE_URL",
            "Give a bucket and a prefix of letters and digits, such as s3://bucket/gridhouse. "
            "The endpoint and the credentials go in AWS's variables, such as AWS_ENDPOINT_URL.",
        )
    return url.rstrip("/")


def check_remote_roots() -> None:
    """The engine reads the variable itself, since scanners have no settings."""
    for place, root in enumerate(text("REMOTE_ROOTS").split(), 1):
        try:
            addresses.checked(root)
            if re.search(r"[,:;]\w+://", root):
                raise Unusable("It holds several addresses.")
        except Unusable as problem:  # which quotes nothing, since it may hold a password
            cure = "Give prefixes such as s3://bucket/maps/, separated by spaces."
            raise wrong("REMOTE_ROOTS", f"Entry {place}: {problem} {cure}") from None


def data_folder() -> Path:
    folder = Path(text("DATA", "gridhouse-data")).expanduser().resolve()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "results").mkdir(exist_ok=True)
    except OSError as error:
        raise wrong(
            "DATA", f"{folder} cannot be made: {error.strerror}. Name a writable folder."
        ) from None
    return folder


def static_folder(data: Path) -> Path:
    folder = data / "static"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)  # WhiteNoise warns of one that is missing
    return folder


def secret_key(folder: Path) -> str:
    path = folder / "secret-key"
    if given := text("SECRET_KEY"):
        return given
    if not path.exists():
        with tempfile.NamedTemporaryFile("w", dir=folder) as draft:
            draft.write(secrets.token_urlsafe(50))
            draft.flush()
            with suppress(FileExistsError):
                os.link(draft.name, path)  # whole or not at all, and the first process wins
    return path.read_text()


def database(folder: Path) -> dict[str, Any]:
    url = text("DATABASE_URL")
    if url and urlsplit(url).scheme not in ("postgres", "postgresql", "sqlite"):
        raise wrong("DATABASE_URL", "Give one such as postgres://user:password@host/name.")
    config: dict[str, Any] = environ.Env.db_url_config(url or "sqlite://") | {"CONN_MAX_AGE": None}
    if "postgres" in config["ENGINE"]:
        # The keepalives end a connection that a firewall has dropped without a word.
        patience = {"connect_timeout": 3, "keepalives_idle": 30, "tcp_user_timeout": 10_000}
        return config | {
            "ENGINE": "wcsproject.postgresql",
            "CONN_HEALTH_CHECKS": True,
            "OPTIONS": patience | config.get("OPTIONS", {}),
        }
    options = {
        "init_command": "PRAGMA journal_mode=WAL",
        # A transaction that reads and then writes would fail at once, without waiting its turn.
        "transaction_mode": "IMMEDIATE",
        "timeout": 60,
    }
    return config | {
        "NAME": config["NAME"] if url else folder / "gridhouse.sqlite3",
        "OPTIONS": options,
    }
