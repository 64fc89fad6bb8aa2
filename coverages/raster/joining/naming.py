"""The date in a file's name, for a series of files with no time axis."""

import re
from datetime import datetime
from pathlib import PurePath

from ..dates import iso
from ..errors import Unusable
from ..remote.addresses import plain_path

_YEAR = r"(?P<Y>(?:1[6-9]|2[0-3])\d\d)"
_CLOCK = (
    r"(?:(?:[T_ -]?(?P<H>[01]\d|2[0-3])[-:h]?(?P<M>[0-5]\d)(?:[-:m]?(?P<S>[0-5]\d))?)|T(?P<h>"
    r"[01]\d|2[0-3]))?"
)
# From the fullest spelling to the barest: the first that occurs is the one.
_SPELLINGS = [
    re.compile(rf"(?<!\d){spelling}(?!\d)")
    for spelling in (
        rf"{_YEAR}(?P<sep>[-_.]?)(?P<m>\d\d)(?P=sep)(?P<d>\d\d){_CLOCK}",
        rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)(?P<H>[01]\d|2[0-3])",
        rf"{_YEAR}(?P<sep>[-_.])(?P<m>\d\d?)(?P=sep)(?P<d>\d\d?)",
        rf"(?P<a>\d\d?)(?P<sep>[-_.])(?P<b>\d\d?)(?P=sep){_YEAR}",
        rf"(?P<a>\d\d)(?P<b>\d\d){_YEAR}",
        rf"{_YEAR}[-_.]?(?P<j>\d\d\d)",
        rf"{_YEAR}[-_.]?(?P<m>\d\d)",
        _YEAR,
    )
]
_DIRECTIVES = {
    "Y": r"\d{4}",
    "j": r"\d{3}",
    "b": "[A-Za-z]{3}",
    "B": "[A-Za-z]{3,9}",
} | dict.fromkeys("ymdHMS", r"\d\d?")
_MONTHS = "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?"
_MONTH_NAME = re.compile(rf"(?<![a-z])({_MONTHS}|oct(ober)?|(nov|dec)(ember)?)(?![a-z])", re.I)
# These name the day of processing too, after the day of the picture.
_PRODUCT = re.compile(
    r"(?:L[COTEM]0\d_(?:L[12][A-Z]{2}|CU|AK|HI)_\d{6}_(\d{8})_\d{8}_0\d"
    r"|S2[A-D]_MSIL[12][AC]_(\d{8}T\d{6})_"
    r"|S2[A-D]_T?\d\d?[A-Z]{3}_(\d{8}(?:T\d{6})?)_(?:\d+_)?L[12][AC])"
)
# What comes before the band in their names: the satellite, the tile and the processing.
_SCENE = re.compile(rf"^{_PRODUCT.pattern}(_T[12]|_RT)?|^T\d\d[A-Z]{{3}}(?=_\d{{8}}T)")
_CURE = "Say how the names are dated with --date-pattern, such as %Y%m%d."


def date_in_name(path: str, pattern: str = "") -> str:
    path = plain_path(path)
    name = "/".join(PurePath(path).parts[-1 - pattern.count("/") :])
    found = _by_pattern(name, pattern) if pattern else _by_product(name) or _by_spelling(name)
    if not (found or pattern):  # its folder may be named for the product
        found = _by_product(path)
    if len(found) > 1:
        raise Unusable(f"The date in its name is ambiguous: {' or '.join(sorted(found))}. {_CURE}")
    if not found:
        raise Unusable(f"Its name has no date{f' like {pattern}' if pattern else ''}. {_CURE}")
    return found.pop()


def undated(name: str) -> str:
    """What a name says beside its date and scene."""
    name = _SCENE.sub("", name)
    spelling = next((each for each in _SPELLINGS if each.search(name)), None)
    return spelling.sub("_", name) if spelling else name


def _by_pattern(name: str, pattern: str) -> set[str]:
    parts = re.split(r"%(.)", pattern)
    if unknown := [letter for letter in parts[1::2] if letter not in _DIRECTIVES]:
        raise Unusable(
            f"A date pattern cannot use %{unknown[0]}. "
            f"Use {' '.join('%' + key for key in _DIRECTIVES)}."
        )
    shape = "".join(
        _DIRECTIVES[part] if index % 2 else re.escape(part) for index, part in enumerate(parts)
    )
    return {
        date for text in re.findall(rf"(?<!\d){shape}", name) for date in _parsed(text, pattern)
    }


def _by_product(text: str) -> set[str]:
    match = _PRODUCT.search(text)
    return _by_spelling(match[1] or match[2] or match[3]) if match else set()


def _by_spelling(name: str) -> set[str]:
    for spelling in _SPELLINGS:
        if matches := list(spelling.finditer(name)):
            if spelling is _SPELLINGS[-1] and _MONTH_NAME.search(name):
                break  # the year alone would be a wrong date
            return {date for match in matches for date in _readings(match.groupdict())}
    return set()


def _readings(parts: dict[str, str | None]) -> set[str]:
    if "j" in parts:
        return _parsed(f"{parts['Y']} {parts['j']}", "%Y %j")
    days = (
        [(parts["a"], parts["b"]), (parts["b"], parts["a"])]
        if "a" in parts
        else [(parts.get("m", "1"), parts.get("d", "1"))]
    )
    clock = f"{parts.get('H') or parts.get('h') or 0} {parts.get('M') or 0} {parts.get('S') or 0}"
    return {
        date
        for month, day in days
        for date in _parsed(f"{parts['Y']} {month} {day} {clock}", "%Y %m %d %H %M %S")
    }


def _parsed(text: str, pattern: str) -> set[str]:
    try:
        return {iso(datetime.strptime(text, pattern))}
    except (ValueError, re.error):
        return set()
