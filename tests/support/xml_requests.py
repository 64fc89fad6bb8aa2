"""Requests in XML and SOAP."""

SOAP = "http://www.w3.org/2003/05/soap-envelope"
XMLNS = 'xmlns="http://www.opengis.net/wcs/2.0" xmlns:ows="http://www.opengis.net/ows/2.0"'


def request(name, content=""):
    return f'<{name} {XMLNS} service="WCS" version="2.0.1">{content}</{name}>'


def get_coverage(content="", coverage="c"):
    return request("GetCoverage", f"<CoverageId>{coverage}</CoverageId>{content}")


def tag(name, *content):
    return f"<{name}>{''.join(map(str, content))}</{name}>"


def trim(axis, low, high):
    return tag("DimensionTrim", tag("Dimension", axis), tag("TrimLow", low), tag("TrimHigh", high))


def slice_at(axis, point):
    return tag("DimensionSlice", tag("Dimension", axis), tag("SlicePoint", point))


def envelope(body, header="", namespace=SOAP):
    return f'<s:Envelope xmlns:s="{namespace}">{header}<s:Body>{body}</s:Body></s:Envelope>'
