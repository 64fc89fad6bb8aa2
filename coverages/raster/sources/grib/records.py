"""What each message of a file is of, and when and where it holds."""

import zlib
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import IO, NamedTuple

from ...errors import Unusable
from ...geometry.grid import Grid
from .. import progress
from . import framing
from .framing import Address
from .grids import grid_of
from .message import Message, opened

_DESCRIBING = (
    *("paramId", "shortName", "typeOfLevel", "stepType", "gridType", "uvRelativeToGrid"),
    *("units", "name", "cfName"),
)
# Products that share a parameter, such as an ensemble's mean and spread.
_VARIANTS = (
    *("derivedForecast", "percentileValue", "probabilityType", "lowerLimit", "upperLimit"),
    *("constituentType", "aerosolType", "tileIndex", "tileAttribute"),
    "scaledValueOfCentralWaveNumber",
)
_OF_FILE = ("edition", "centre", "centreDescription", "subCentre")
_SPECTRAL_AXES = ("directionNumber", "frequencyNumber")

Keys = tuple[tuple[str, str], ...]


class Parameter(NamedTuple):
    name: str  # as cfgrib has it
    keys: Keys
    variant: Keys


@dataclass(frozen=True)
class Record:
    address: Address
    checksum: int
    parameter: Parameter
    origin: Keys
    grid: Grid | Unusable
    run: float  # times are in dates.EPOCH
    time: float
    period: int  # the seconds before `time` that the values sum up
    level_kind: str
    level: float
    bottom: float  # of a layer
    numbers: tuple[tuple[str, float], ...]  # its ensemble member, and its bin of a wave spectrum


def records_of(file: IO[bytes], skims: bool = False) -> list[Record]:
    """`skims` spares a store the cells of large messages, and gives the same records."""
    grids: dict[str, Grid | Unusable] = {}
    records = []
    for address, content in framing.messages(file, skims):
        progress.note()
        with opened(content) as message:
            key = f"{message.text('md5GridSection')} {message.text('shapeOfTheEarth')}"
            if key not in grids:
                grids[key] = _grid(framing.message_in(file, address) if skims else content)
            records.append(_record(message, address, zlib.crc32(content), grids[key]))
    return _told_apart(file, records) if skims else records


def _grid(content: bytes) -> Grid | Unusable:
    with opened(content) as message:
        try:
            return grid_of(message)
        except Unusable as problem:
            return problem


def _told_apart(file: IO[bytes], records: list[Record]) -> list[Record]:
    """Messages that look alike may differ in the cells that were skipped."""
    counts = Counter(record.checksum for record in records)
    return [
        replace(record, checksum=zlib.crc32(framing.message_in(file, record.address)))
        if counts[record.checksum] > 1
        else record
        for record in records
    ]


def _record(message: Message, address: Address, checksum: int, grid: Grid | Unusable) -> Record:
    parameter = Parameter(_name(message), _keys(message, _DESCRIBING), _variant(message))
    keys, level = dict(parameter.keys), _level(message, "level")
    kind = keys.get("typeOfLevel") or f"level{message.whole('typeOfFirstFixedSurface')}"
    if kind == "isobaricInhPa" and message.whole("edition") == 2:  # ecCodes drops the fraction
        scale = 10 ** (message.whole("scaleFactorOfFirstFixedSurface") + 2)
        level = message.whole("scaledValueOfFirstFixedSurface") / scale
    is_instant = keys.get("stepType", "instant") == "instant"
    return Record(
        address,
        checksum,
        parameter,
        _keys(message, _OF_FILE),
        grid,
        run=_seconds(message, "data"),
        time=_seconds(message, "validity"),
        level_kind=kind,
        level=level,
        bottom=_level(message, "bottomLevel") if kind.endswith("Layer") else level,
        numbers=_numbers(message),
        period=0 if is_instant else message.period(),
    )


def _level(message: Message, key: str) -> float:
    """The 0.995 that was meant, not 0.9949999999999999."""
    return float(f"{message.real(key):.12g}")


def _keys(message: Message, names: tuple[str, ...]) -> Keys:
    return tuple((name, text) for name in names if (text := message.text(name)))


def _variant(message: Message) -> Keys:
    statistic = message.text("dataType")  # edition 1 has no other word for these
    is_derived = statistic in ("em", "es") and message.whole("edition") == 1
    return (("dataType", statistic),) if is_derived else _keys(message, _VARIANTS)


def _name(message: Message) -> str:
    """A parameter that ecCodes does not know goes by its numbers, the same in every file."""
    if name := message.text("cfVarName") or message.text("shortName"):
        return name
    codes = "discipline", "parameterCategory", "parameterNumber"
    keys = ("table2Version", "indicatorOfParameter") if message.whole("edition") == 1 else codes
    return "_".join(["unknown", *(str(message.whole(key)) for key in keys)])


def _seconds(message: Message, prefix: str) -> float:
    day, clock = message.whole(f"{prefix}Date"), message.whole(f"{prefix}Time")
    try:
        moment = datetime(
            day // 10000, day // 100 % 100, day % 100, *divmod(clock, 100), tzinfo=UTC
        )
    except ValueError:
        raise Unusable(
            f"One of its messages is dated {day}, which is no date. "
            "Give it one with: grib_set -s dataDate=YYYYMMDD IN OUT"
        ) from None
    return moment.timestamp()


def _numbers(message: Message) -> tuple[tuple[str, float], ...]:
    """ECMWF numbers even a lone forecast, as member 0 of none."""
    numbers = {key: message.whole(key, -1) for key in ("number", *_SPECTRAL_AXES)}
    is_ensemble = message.whole("totalNumber") or message.text("dataType") in ("cf", "pf")
    if not (numbers["number"] or is_ensemble):
        del numbers["number"]
    return tuple((key, float(value)) for key, value in numbers.items() if value >= 0)
