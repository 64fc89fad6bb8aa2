"""A coverage's page, and its download form."""

from django.http import HttpRequest, HttpResponse

from coverages import facts
from coverages.previews import LARGE, shape
from coverages.raster.encoders import FORMATS
from coverages.raster.planning.plan import INTERPOLATIONS
from coverages.retrieval import Client, describe

from .base import page, show
from .pictures import RAMP_CSS, drawn_for


@page
def coverage(request: HttpRequest, client: Client, identifier: str) -> HttpResponse:
    [found] = describe([identifier], client.viewer)
    raster, grid = found.raster, found.raster.grid
    context = {
        "coverage": found,
        "facts": facts.grid_facts(raster),
        "links": facts.request_links(found, client.site)[:1],
        "axes": [(axis, facts.step_names(axis)) for axis in raster.axes],
        "shape": shape(found, LARGE),
        "preview": drawn_for(request, client, identifier, LARGE, only_if_quick=True),
        "ramp": RAMP_CSS,
        "frame": {
            "bounds": grid.bounds,
            "cell": grid.resolution[0],
            "isImage": not grid.crs,
        },
        "formats": FORMATS,
        "interpolations": INTERPOLATIONS,
    }
    return show(request, "coverage", context)
