"""The table as JSON or as CSV."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from ..encoders.csv import quoted
from ..errors import Refusal
from ..geometry.quads import Floats
from ..text import number, printable, unique
from .survey import Survey
from .table import CLASS_COLUMNS, NUMBERS, RESERVED, Batch, Label, Share, labels_of
from .zones import Zone

MAX_PROPERTIES = 1000  # columns of a CSV file
NUMBER_BYTES = 16


class Writer:
    media_type: str
    name: str
    null: str
    has_class_rows = False

    def __init__(self, survey: Survey, coverage: str) -> None:
        self._zones, self._coverage = survey.zones, coverage
        self._labels = labels_of(survey.plan.result.axes, survey.meanings)

    def text(self, batches: Iterator[Batch]) -> Iterator[str]:
        raise NotImplementedError

    def _lead(self, zone: Zone) -> str:
        """The start of each of a zone's rows."""
        raise NotImplementedError

    def _label(self, label: Label, value: Any) -> str:
        raise NotImplementedError

    def _key(self, name: str) -> str:
        raise NotImplementedError

    def row_bytes(self) -> list[int]:
        """For each zone, about the length of a row without classes."""
        labels = sum(max(map(len, texts)) for texts in self._label_texts)
        numbers = sum(len(self._key(name)) + NUMBER_BYTES for name in (*NUMBERS, "value"))
        return [len(self._lead(zone).encode()) + labels + numbers for zone in self._zones]

    @cached_property
    def _label_texts(self) -> list[Any]:
        return [
            np.array([self._label(label, value) for value in label.values], object)
            for label in self._labels
        ]

    def _starts(self, batch: Batch) -> list[list[str]]:
        """The columns that say what each row is for."""
        first, last = batch.zones[[0, -1]]
        leads = np.array([self._lead(zone) for zone in self._zones[first : last + 1]], object)
        labels = zip(self._labels, self._label_texts, strict=True)
        return [
            leads[batch.zones - first].tolist(),
            *(texts[batch.places[label.axis]].tolist() for label, texts in labels),
        ]

    def _numbers(self, batch: Batch) -> list[list[str]]:
        """Each column of numbers, after one of its key."""
        arrays = {id(values): values for values in batch.numbers.values()}  # a point's are alike
        texts = {key: self._texts(values) for key, values in arrays.items()}
        return [
            column
            for name, values in batch.numbers.items()
            for column in ([self._key(name)] * len(values), texts[id(values)])
        ]

    def _texts(self, values: Floats) -> list[str]:
        dumped = orjson.dumps(np.ascontiguousarray(values), option=orjson.OPT_SERIALIZE_NUMPY)
        listed = f"{dumped[1:-1].decode()},".replace(".0,", ",")
        return listed.replace("null", self.null).split(",")[:-1]


class Json(Writer):
    media_type, name, null = "application/json", "JSON", "null"

    def text(self, batches: Iterator[Batch]) -> Iterator[str]:
        yield f'{{"coverage":{_json(self._coverage)},"results":['
        for index, batch in enumerate(batches):
            ends = ["}"] * len(batch.zones)
            for row, shares in batch.classes.items():
                listed = orjson.dumps([share._asdict() for share in shares]).decode()
                ends[row] = f',"classes":{listed}}}'
                if batch.is_of_points:
                    ends[row] = f',"class":{_json(shares[0].name if shares else None)}{ends[row]}'
            rows = _woven([*self._starts(batch), *self._numbers(batch), ends])
            yield rows if index else rows.removeprefix(",")
        yield "\n]}\n"

    def _lead(self, zone: Zone) -> str:
        point = "" if zone.point is None else f',"point":{zone.point}'
        return f',\n{{"feature":{_json(zone.feature)}{point},"properties":{_json(zone.properties)}'

    def _label(self, label: Label, value: Any) -> str:
        return f",{_json(label.name)}:{_json(value)}"

    def _key(self, name: str) -> str:
        return f',"{name}":'


class Csv(Writer):
    """A polygon's classes follow its row, each in a row of its own."""

    media_type, name, null = "text/csv", "CSV", ""
    has_class_rows = True

    def __init__(self, survey: Survey, coverage: str) -> None:
        super().__init__(survey, coverage)
        zones, has_classes = survey.zones, any(each.has_classes for each in survey.meanings)
        self._class_columns = CLASS_COLUMNS if has_classes else ()
        self._properties = list(dict.fromkeys(name for zone in zones for name in zone.properties))
        if len(self._properties) > MAX_PROPERTIES:
            text = (
                f"The features have {len(self._properties)} different properties, and CSV takes "
                f"{MAX_PROPERTIES}. Leave some out, or ask for JSON."
            )
            raise Refusal("InvalidParameterValue", text, "cutline")
        self._has_members = any(zone.point is not None for zone in zones)
        self._has_points = any(zone.is_point for zone in zones)

    def text(self, batches: Iterator[Batch]) -> Iterator[str]:
        yield ",".join(map(_cell, self._header())) + "\r\n"
        for batch in batches:
            starts = self._starts(batch)
            no_value = "," if self._has_points and not batch.is_of_points else ""
            ends = [no_value + "," * len(self._class_columns) + "\r\n"] * len(batch.zones)
            for row, shares in batch.classes.items():
                if batch.is_of_points and shares:
                    ends[row] = _class_cells(shares[0])
                elif shares:
                    start = "".join(column[row] for column in starts) + "," * len(NUMBERS)
                    ends[row] += "".join(start + no_value + _class_cells(each) for each in shares)
            yield _woven([*starts, *self._numbers(batch), ends])

    def _header(self) -> list[str]:
        labels = [label.name for label in self._labels]
        taken, properties = {*RESERVED, *labels}, []
        for name in self._properties:
            taken.add(name := unique(f"property_{name}" if name in taken else name, taken))
            properties.append(name)
        return [
            *("feature", *["point"] * self._has_members, *properties, *labels),
            *(*NUMBERS, *["value"] * self._has_points, *self._class_columns),
        ]

    def _lead(self, zone: Zone) -> str:
        properties = map(zone.properties.get, self._properties)
        return ",".join(map(_cell, (zone.feature, *[zone.point] * self._has_members, *properties)))

    def _label(self, label: Label, value: Any) -> str:
        return f",{_cell(value)}"

    def _key(self, name: str) -> str:
        return ","


def _class_cells(share: Share) -> str:
    return "".join(f",{_cell(each)}" for each in (share.name, share.value, *share[2:])) + "\r\n"


def _woven(columns: list[list[str]]) -> str:
    """Row after row."""
    pieces = [""] * (len(columns) * len(columns[0]))
    for index, column in enumerate(columns):
        pieces[index :: len(columns)] = column
    return "".join(pieces)


def _json(value: Any) -> str:
    try:
        return orjson.dumps(value).decode()
    except orjson.JSONEncodeError:  # half a surrogate pair, or an integer of over 64 bits
        finite = json.loads(json.dumps(value), parse_constant=lambda _: None)
        return printable(json.dumps(finite, ensure_ascii=False))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return quoted(printable(value))
    text = number(value) if isinstance(value, float) and np.isfinite(value) else _json(value)
    return "" if text == "null" else quoted(text) if isinstance(value, list | dict) else text
