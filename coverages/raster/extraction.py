"""A plan with its format: what it costs, and carrying it out."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from .cost import bytes_decoded
from .encoders import GEOTIFF, About, Format, find_format, quick_tiff, tiff_layout
from .encoders.tiff_layout import TiffLayout
from .planning import Plan, make_plan
from .reading import BlockReader, Progress
from .request import CoverageRequest
from .store.store import Store

PLANE_BYTES = 8192  # resampling a time step or a level is work, however few cells it gives

Parts = list[bytes | memoryview]


@dataclass(frozen=True)
class Extraction:
    plan: Plan
    format: Format
    layout: TiffLayout
    about: About
    decoded: int  # bytes of the sources' chunks

    @classmethod
    def prepare(
        cls, store: Store, request: CoverageRequest, native_format: str, about: About
    ) -> "Extraction":
        """Makes every check, and touches no file."""
        format = find_format(request.format or native_format)
        layout = tiff_layout.parse(request.tiff)
        plan = make_plan(store.raster, request)
        if not format.is_tiff:
            tiff_layout.refuse_all(layout, format.name, but_deflate=format.deflates)
        format.check(plan.result, layout)
        return cls(plan, format, layout, about, bytes_decoded(plan, store.typical(plan.overview)))

    @property
    def size(self) -> int:
        """Of the answer, before any compression."""
        result = self.plan.result
        across, down = self.layout.tile or (1, 1)
        cells = -(-result.grid.width // across) * across * -(-result.grid.height // down) * down
        return (
            cells
            * result.planes
            * max(result.cell_bytes, len(result.fields) * self.format.text_bytes)
        )

    @property
    def cost(self) -> int:
        """Bytes decoded or written, whichever is more."""
        stepwise = self.plan.stepwise.result  # an aggregate works through all of it
        resampled = 0 if self.plan.is_copy else stepwise.planes
        return max(self.size, stepwise.nbytes, self.decoded, resampled * PLANE_BYTES)

    @property
    def file_name(self) -> str:
        return f"{self.about.identifier}.{self.format.extension}"

    def write(self, store: Store, path: Path, progress: Progress | None = None) -> None:
        self.format.write(BlockReader(self.plan, store, progress), path, self.about, self.layout)

    def in_memory(self, store: Store) -> Parts:
        if self.format is GEOTIFF and quick_tiff.suits(self.plan.result, self.layout):
            reader = BlockReader(self.plan, store)
            if not reader.is_wide:
                return quick_tiff.encode(reader, self.about, self.layout)
        with tempfile.TemporaryDirectory(prefix="gridhouse-") as folder:
            path = Path(folder, "answer")
            self.write(store, path)
            return [path.read_bytes()]
