"""The one place that calls ecCodes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...errors import Unusable
from ...model import Cells
from .framing import DAMAGED

_MISSING = float(np.finfo(np.float32).max)  # ecCodes' own 9999 can be a real value


class Message:
    def __init__(self, content: bytes) -> None:
        import eccodes  # it is large, and most servers have no GRIB

        self._codes = eccodes
        self._handle = eccodes.codes_new_from_message(content)

    def close(self) -> None:
        self._codes.codes_release(self._handle)

    def _get(self, key: str, kind: type, default: Any) -> Any:
        if not self._codes.codes_is_defined(self._handle, key):
            return default
        try:
            value = self._codes.codes_get(self._handle, key, kind)
        except self._codes.CodesInternalError:
            return default
        is_missing = value in (self._codes.CODES_MISSING_LONG, self._codes.CODES_MISSING_DOUBLE)
        return default if is_missing else value

    def text(self, key: str) -> str:
        value: str = self._get(key, str, "")
        return "" if value in ("unknown", "~", "MISSING") else value

    def whole(self, key: str, default: int = 0) -> int:
        return int(self._get(key, int, default))

    def real(self, key: str, default: float = 0.0) -> float:
        return float(self._get(key, float, default))

    def array(self, key: str) -> Cells | None:
        """None if ecCodes cannot work it out."""
        try:
            return np.asarray(self._codes.codes_get_double_array(self._handle, key))
        except self._codes.CodesInternalError:
            return None

    def period(self) -> int:
        """The seconds over which its values were summed, averaged or the like."""
        self._codes.codes_set(self._handle, "stepUnits", "s")
        return self.whole("endStep") - self.whole("startStep")

    @property
    def size(self) -> tuple[int, int]:
        return self.whole("Ni") or self.whole("Nx"), self.whole("Nj") or self.whole("Ny")

    def cells(self) -> Cells:
        """North up and west first, with NaN where there is no value."""
        self._codes.codes_set(self._handle, "missingValue", _MISSING)
        values = self._codes.codes_get_values(self._handle)
        values[values == _MISSING] = np.nan
        return self.arranged(values, alternates=bool(self.whole("alternativeRowScanning")))

    def arranged(self, points: Cells, alternates: bool = False) -> Cells:
        """From the order in which the message scans its points, to rows and columns."""
        width, height = self.size
        if points.size != width * height:
            raise Unusable(DAMAGED)
        by_columns = self.whole("jPointsAreConsecutive")
        lines = points.reshape((width, height) if by_columns else (height, width))
        if alternates:
            lines[1::2] = lines[1::2, ::-1].copy()
        rows = lines.T if by_columns else lines
        rows = rows[::-1] if self.rises else rows
        return rows[:, ::-1] if self.whole("iScansNegatively") else rows

    @property
    def rises(self) -> bool:
        return bool(self.whole("jScansPositively"))


@contextmanager
def opened(content: bytes) -> Iterator[Message]:
    from eccodes import CodesInternalError

    try:
        message = Message(content)
        try:
            yield message
        finally:
            message.close()
    except CodesInternalError as error:
        raise Unusable(
            f"ecCodes cannot decode one of its messages ({error}). Copy the file again."
        ) from None
