"""Which addresses may name an object, and where they may lead."""

import os
import re
from urllib.parse import unquote, urlsplit

from ..errors import Unusable

ROOTS = "GRIDHOUSE_REMOTE_ROOTS"  # from the environment, which scanners inherit too

_STORED = ("uploads", "results", "previews", "overviews", "meshes")
_PORTS = {"http": ":80", "https": ":443"}


def is_remote(path: str) -> bool:
    return path.startswith(("s3://", "https://", "http://"))


def is_address(text: str) -> bool:
    """Whether somebody means an address by it, even one that is not served."""
    return bool(re.match(r"\s*[A-Za-z][A-Za-z0-9+.-]*://", text))


def checked(text: str) -> str:
    """An address in the one spelling that is stored. An S3 key is taken letter for letter."""
    scheme, _, rest = text.strip().partition("://")
    scheme, (host, _, path) = scheme.lower(), rest.partition("/")
    if not is_remote(f"{scheme}://"):
        raise Unusable("Only addresses that start with s3://, https:// or http:// are read.")
    if "@" in host or (scheme != "s3" and re.search(r"[?#]", rest)):
        raise Unusable(
            "An address with a password or a query is not stored. Give the plain address, or "
            "s3://bucket/key with the credentials in AWS's variables."
        )
    if not re.fullmatch(r"([\w.-]+|\[[\da-fA-F:.]+\])(:\d{1,5})?", host, re.ASCII):
        raise Unusable("The address has no usable host or bucket.")
    steps = re.split(r"[/\\;]", path if scheme == "s3" else unquote(unquote(path)))
    if {".", ".."} & set(steps) or not path.isprintable():
        raise Unusable("The address has dots for a folder, or control characters. Spell it out.")
    if scheme != "s3":
        host = host.lower().removesuffix(_PORTS[scheme])
    return f"{scheme}://{host}/{path}"


def origin(address: str) -> str:
    """The store that it is in."""
    return "/".join(address.split("/", 3)[:3])


def plain_path(path: str) -> str:
    """What names and dates are taken from: a file's path, or an object's within its store."""
    if not is_remote(path):
        return path
    within = path.removeprefix(origin(path))
    return within if path.startswith("s3://") else unquote(within)


def roots() -> list[str]:
    return [checked(each) for each in os.environ.get(ROOTS, "").split()]


def is_below(address: str, root: str) -> bool:
    return address == root or address.startswith(root.removesuffix("/") + "/")


def is_allowed(address: str) -> bool:
    """Whether the admin and the API may name it. Our own storage has other people's results."""
    own = os.environ.get("GRIDHOUSE_STORAGE_URL", "").strip().rstrip("/")
    if own and any(is_below(address, f"s3{own[2:]}/{folder}") for folder in _STORED):
        return False
    return any(is_below(address, root) for root in roots())


def check_redirect(address: str, target: str) -> None:
    """What is below the roots stays below them. Any other may also move within its own server."""
    try:
        plain = checked(urlsplit(target)._replace(query="", fragment="").geturl())
    except (Unusable, ValueError):
        plain = ""
    is_near = not is_allowed(address) and origin(plain) == origin(address)
    if not (plain.startswith("http") and (is_near or is_allowed(plain))):
        raise Unusable(f"Its server redirects to an address that is not in {ROOTS}.")
