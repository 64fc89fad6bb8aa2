"""A request for statistics as an extraction, so that it runs and is limited like any other."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..cost import CHUNK_BYTES, bytes_decoded
from ..encoders import About, Format, tiff_layout
from ..errors import Refusal
from ..extraction import PLANE_BYTES, Extraction, Parts
from ..planning import make_plan
from ..reading import Progress
from ..request import CoverageRequest
from ..store.store import Store
from .survey import Survey
from .writing import Csv, Json, Writer

BATCH_BYTES = 2**20  # of text at a time; other threads wait while Python formats it
CLASS_BYTES = 80  # of one class in a row, beside its name
SURVEYING = 0.8  # of a job's progress

_WRITERS = {name: each for each in (Json, Csv) for name in (each.media_type, each.name.lower())}


@dataclass(frozen=True)
class Report(Extraction):
    survey: Survey
    writer: Writer

    @classmethod
    def prepare(
        cls, store: Store, request: CoverageRequest, native_format: str, about: About
    ) -> "Report":
        kind = _WRITERS.get((request.format or "json").partition(";")[0].strip().lower())
        if kind is None:
            text = f"Statistics come as application/json or text/csv, not '{request.format}'."
            raise Refusal("InvalidParameterValue", text, "format")
        layout = tiff_layout.parse(request.tiff)
        tiff_layout.refuse_all(layout, kind.name)
        plan = make_plan(store.raster, request)
        survey = Survey(store, plan, bool(request.cutline and request.cutline.all_touched))
        decoded = round(bytes_decoded(plan, store.typical(plan.overview)) * survey.tiling.share)
        format = Format(kind.media_type, kind.name, kind.name.lower(), write=_no_encoder)
        return cls(plan, format, layout, about, decoded, survey, kind(survey, about.identifier))

    @cached_property
    def _zone_bytes(self) -> list[int]:
        """About the length of each zone's rows for one plane."""
        meanings, sizes = self.survey.meanings, []
        kinds = [
            (
                max(len(each.field.classes), len(self.plan.result.palette), 1),
                CLASS_BYTES + max(map(len, each.names.values()), default=0),
            )
            for each in meanings
            if each.has_classes
        ]
        for zone, row in zip(self.survey.zones, self.writer.row_bytes(), strict=True):
            own = row * self.writer.has_class_rows
            cells = zone.runs.count if kinds else 0
            classes = sum(min(count, cells) * (size + own) for count, size in kinds)
            sizes.append(row * len(meanings) + classes)
        return sizes

    @cached_property
    def size(self) -> int:
        return sum(self._zone_bytes) * self.plan.result.planes

    @cached_property
    def cost(self) -> int:
        """Bytes decoded, tallied or written, whichever is more. Each feature tallies its own."""
        result, stepwise, tiling = self.plan.result, self.plan.stepwise.result, self.survey.tiling
        cells = sum(zone.runs.count for zone in self.survey.polygons)
        read = sum(tile.window.width * tile.window.height for tile in tiling.tiles)
        resampled = 0 if self.plan.is_copy else stepwise.planes * len(tiling.tiles)
        return max(
            self.size,
            self.decoded,
            cells * result.planes * result.cell_bytes,
            read * stepwise.planes * stepwise.cell_bytes,
            tiling.pieces * len(result.fields) * CHUNK_BYTES,
            resampled * PLANE_BYTES,
        )

    @property
    def file_name(self) -> str:
        return f"{self.about.identifier}_statistics.{self.format.extension}"

    def write(self, store: Store, path: Path, progress: Progress | None = None) -> None:
        with path.open("wb") as file:
            file.writelines(self._content(store, progress or _unheard))

    def in_memory(self, store: Store) -> Parts:
        return [b"".join(self._content(store, _unheard))]

    def _content(self, store: Store, progress: Progress) -> Iterator[bytes]:
        with np.errstate(all="ignore"):  # what is not finite becomes null
            table = self.survey.table(store, lambda share: progress(share * SURVEYING))
        rows = max(BATCH_BYTES * len(self.survey.meanings) // max(self._zone_bytes), 1)
        written = 0
        for text in self.writer.text(table.batches(rows)):
            written += len(text)
            progress(SURVEYING + (1 - SURVEYING) * min(written / self.size, 1))
            yield text.encode()


def _unheard(share: float) -> None:
    pass


def _no_encoder(*_: object) -> None:
    raise TypeError("A report writes itself.")
