"""Catalogue entries from what a file says of itself."""

from ..models import Coverage
from ..raster.sources.source import Scan


def fill_entries(coverage: Coverage, scan: Scan) -> None:
    """Fills the row's empty entries, without saving it."""
    coverage.abstract = coverage.abstract or scan.abstract
