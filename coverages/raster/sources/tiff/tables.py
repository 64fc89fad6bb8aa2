"""Where chunks are in their file. Of a long table, only the pages that are needed are fetched."""

from collections.abc import Sequence

from .. import ranges
from ..ranges import Span
from ..recent import Recent
from ..source import Source, Version
from .directories import Table
from .images import Image

PAGE = 4096  # entries

_pages = Recent(8 * 2**20)


def locate(source: Source, version: Version, chunks: Sequence[tuple[Image, int]]) -> list[Span]:
    wanted = {
        (table, number)
        for image, number in {(image, index // PAGE) for image, index in chunks}
        for table in (image.offsets, image.lengths)
        if table.held is None
    }
    pages = {page: _pages.get((source.path, version, _span(*page))) or b"" for page in wanted}
    if missing := [page for page, content in pages.items() if not content]:
        spans = [_span(*page) for page in missing]
        contents = ranges.fetch(source, version, spans)
        for page, span, content in zip(missing, spans, contents, strict=True):
            pages[page] = content
            _pages.put((source.path, version, span), memoryview(content))

    def entry(table: Table, index: int) -> int:
        if (content := table.held) is None:
            content, index = pages[table, index // PAGE], index % PAGE
        number: int = table.item.unpack_from(content, index * table.item.size)[0]
        return number

    return [Span(entry(image.offsets, at), entry(image.lengths, at)) for image, at in chunks]


def _span(table: Table, page: int) -> Span:
    first, width = page * PAGE, table.item.size
    return Span(table.start + first * width, min(PAGE, table.size - first) * width)
