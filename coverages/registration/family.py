"""A joined coverage, and the siblings that serve its files' other sets of variables."""

from collections import defaultdict

from ..models import Coverage
from ..raster.joining.parts import are_parts, grouped_parts
from ..raster.joining.sets import grouped, tokens, tokens_of
from ..raster.sources.source import Scan
from ..raster.text import ncname, unique
from .options import rules_of
from .rows import TakenIdentifiers

MAIN = ""  # in place of a sibling's suffix


def family(coverage: Coverage) -> list[Coverage]:
    """The main one first."""
    return list(by_suffix(coverage).values())


def by_suffix(coverage: Coverage) -> dict[str, Coverage]:
    main_key = coverage.options.get("main")
    main = (main_key and Coverage.objects.filter(pk=main_key).first()) or coverage
    siblings = main.options.get("siblings", {})
    found = Coverage.objects.in_bulk(siblings.values()) if siblings else {}
    return {MAIN: main} | {suffix: found[pk] for suffix, pk in siblings.items() if pk in found}


def new_sibling(main: Coverage, suffix: str) -> Coverage:
    inherited = ("visibility", "publish_as", "collection", "is_series", "is_mosaic", "is_stack")
    own = ("identifier", "title", "native_format", "siblings", "listing")
    return Coverage(
        identifier=unique(ncname(f"{main.identifier}_{suffix}", "coverage"), TakenIdentifiers()),
        title=f"{main.title[:250]} ({suffix[:40]})",
        native_format="",
        options={key: value for key, value in main.options.items() if key not in own}
        | {"main": main.pk},
        **{name: getattr(main, name) for name in inherited},
    )


class Routes:
    """Sorts files' rasters by the coverage that they go to."""

    def __init__(self, coverages: dict[str, Coverage], is_afresh: bool) -> None:
        self._main = main = coverages[MAIN]
        self._tokens = {
            suffix: _tokens(coverage) for suffix, coverage in coverages.items() if coverage.pk
        }
        if is_afresh and main.is_joined:
            self._tokens.pop(MAIN, None)
        self._shapes: dict[object, str] = {}
        # Earlier releases took one set of variables, so the older files have rows for no other.
        self._takes_all = bool(main.options.get("every_variable"))
        self._removed = (
            set() if is_afresh else main.options.get("siblings", {}).keys() - coverages.keys()
        )
        self.scans: dict[str, list[Scan]] = defaultdict(list)

    def add(self, scans: list[Scan]) -> list[str]:
        """Returns what to say of the file."""
        if not self._takes_all:
            known = self._tokens.get(MAIN, set())
            own = next((scan for scan in scans if tokens_of([scan]) & known), scans[0])
            self.scans[MAIN].append(own)
            others = [scan for scan in scans if scan is not own and self._main.is_joined]
            cure = "To serve them, add all the files again with --replace."
            return [f"{_names(others)} are not in this coverage. {cure}"] if others else []
        groups = grouped_parts(scans, rules_of(self._main)) if are_parts(scans) else grouped(scans)
        routes = [self._known_route(group) for group in groups]
        if MAIN not in routes and routes[0] is None and self._may_join_main(groups[0][0]):
            routes[0] = MAIN
        notes = []
        for group, route in zip(groups, routes, strict=True):
            suffix = self._new_route(group) if route is None else route
            if suffix in self._removed:
                notes.append(f"{_names(group)} are not served, since their coverage was removed.")
            else:
                self.scans[suffix] += group
                self._tokens.setdefault(suffix, set()).update(tokens_of(group))
        return notes

    def _may_join_main(self, scan: Scan) -> bool:
        """A GRIB file with another kind of level goes to a sibling."""
        if not scan.source.is_cube:
            return True
        if self.scans[MAIN]:
            main = self.scans[MAIN][0].raster
        elif MAIN in self._tokens:
            main = self._main.raster(())
        else:
            return True
        return [axis.label for axis in main.axes] == [axis.label for axis in scan.raster.axes]

    def _known_route(self, group: list[Scan]) -> str | None:
        own = tokens_of(group)
        return next((suffix for suffix, known in self._tokens.items() if own & known), None)

    def _new_route(self, group: list[Scan]) -> str:
        """In a stack, other variables of the same shape share a sibling."""
        raster = group[0].raster
        suffix = group[0].suffix or raster.fields[0].name
        shape = raster.grid, tuple(axis.label for axis in raster.axes)
        return self._shapes.setdefault(shape, suffix) if self._main.is_stack else suffix


def _tokens(coverage: Coverage) -> set[int | str]:
    kinds = coverage.sources.order_by().values_list("part", "bands").distinct()
    return {token for part, bands in kinds for token in tokens(part, bands)}


def _names(scans: list[Scan]) -> str:
    return "The fields " + ", ".join(field.name for scan in scans for field in scan.raster.fields)
