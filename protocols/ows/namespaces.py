from coverages.raster.encoders.gml import NAMESPACES

OGC = "http://www.opengis.net"
OWS = f"{OGC}/ows/2.0"
WCS = f"{OGC}/wcs/2.0"

PREFIXES = {
    "wcs": WCS,
    "ows": OWS,
    **NAMESPACES,
    "crs": f"{OGC}/wcs/crs/1.0",
    "int": f"{OGC}/wcs/interpolation/1.0",
    "dc": "http://purl.org/dc/elements/1.1/",
}
XMLNS = " ".join(f'xmlns:{prefix}="{uri}"' for prefix, uri in PREFIXES.items())
