"""Where chunks are in their file. Of a long table, only the pages that are needed are fetched."""

from collections.abc import Sequence

from .. import ranges
from ..ranges import Span
from ..source import Source, Version
from .directories import Table
from .images import Image
from .recent import Recent

PAGE = 4096  # entries

_pages: Recent[bytes] = Recent(8 * 2**20)


def locate(source: Source, version: Version, chunks: Sequence[tuple[Image, int]]) -> list[Span]:
    wanted = {
        _page(table, index)
        for image, index in chunks
        for table in (image.offsets, image.lengths)
        if table.held is None
    }
    pages = {span: _pages.get((source.path, version, span)) or b"" for span in wanted}
    if missing := sorted(Span(*span) for span, page in pages.items() if not page):
        for span, page in zip(missing, ranges.fetch(source, version, missing), strict=True):
            pages[span] = page
            _pages.put((source.path, version, span), page, 500 + len(page))

    def entry(table: Table, index: int) -> int:
        page, place = (
            (table.held, index) if table.held else (pages[_page(table, index)], index % PAGE)
        )
        return int(table.item.unpack_from(page, place * table.item.size)[0])

    return [Span(entry(image.offsets, at), entry(image.lengths, at)) for image, at in chunks]


def _page(table: Table, index: int) -> tuple[int, int]:
    first = index - index % PAGE
    return table.start + first * table.item.size, min(PAGE, table.size - first) * table.item.size
