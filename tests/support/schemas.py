"""OGC's schemas, offline."""

from functools import cache

from lxml import etree

from .files import SHARED, need

FOLDER = SHARED / "ogc-schemas"
WCS2 = {
    "wcs/2.0": "wcs/2.0/wcsAll.xsd",
    "gml/3.3/rgrid": "gml/3.3/referenceableGrid.xsd",
    "wcs/crs/1.0": "wcs/crs/1.0/wcsCrs.xsd",
}
WCS1 = {"wcs": "wcs/1.0.0/wcsAll.xsd", "ogc": "wcs/1.0.0/OGC-exception.xsd"}


class _Offline(etree.Resolver):
    def resolve(self, url, identifier, context):
        if url.startswith("http://"):
            return self.resolve_filename(str(FOLDER / url.removeprefix("http://")), context)


@cache
def _schema(is_wcs1):
    imports = "".join(
        f'<import namespace="http://www.opengis.net/{name}" schemaLocation="http://schemas.opengis.net/{path}"/>'
        for name, path in (WCS1 if is_wcs1 else WCS2).items()
    )
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Offline())
    return etree.XMLSchema(
        etree.fromstring(
            f'<schema xmlns="http://www.w3.org/2001/XMLSchema">{imports}</schema>', parser
        )
    )


def violations(document):
    need(FOLDER.is_dir(), "../shared/ogc-schemas is absent")
    root = etree.fromstring(document)
    schema = _schema(etree.QName(root).namespace.rpartition("/")[2] in WCS1)
    schema.validate(root)
    return [error.message for error in schema.error_log]
