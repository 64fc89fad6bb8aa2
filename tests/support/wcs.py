"""A WCS client on Django's test client, and readers for what comes back."""

import email
import io
import warnings
from types import SimpleNamespace
from urllib.parse import urlencode

import netCDF4
import numpy as np
import rasterio
from django.core.management import CommandError, call_command
from lxml import etree


def add(*arguments, fails=False):
    """Runs `gridhouse add`, and returns what it printed."""
    printed = io.StringIO()
    has_failed = False
    try:
        call_command("add", *map(str, arguments), stdout=printed)
    except CommandError as error:
        has_failed = bool(printed.write(str(error)))
    assert has_failed == fails, printed.getvalue()
    return printed.getvalue()


def read_raster(source):
    """All that matters of a raster, from its path or its bytes."""
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(io.BytesIO(source) if isinstance(source, bytes) else source) as file,
    ):
        names = (
            "transform",
            "crs",
            "bounds",
            "nodata",
            "scales",
            "offsets",
            "units",
            "descriptions",
            "colorinterp",
        )
        palette = file.colormap(1) if file.colorinterp[0].name == "palette" else None
        return SimpleNamespace(
            cells=file.read(),
            mask=file.read_masks(),
            palette=palette,
            **{name: getattr(file, name) for name in names},
        )


def real_values(variable):
    """A netCDF variable, unpacked, with NaN for nodata."""
    return np.ma.filled(variable[:].astype(float), np.nan)


def same(cells, expected):
    are_plain = type(cells) is type(expected) is np.ndarray and cells.dtype == expected.dtype
    if are_plain and np.array_equal(cells, expected):
        return  # NumPy's assertion takes seconds over a large raster
    np.testing.assert_array_equal(cells, expected, strict=True)


def find(root, path):
    """XPath by local names, such as `Envelope/@srsName`. Elements come as their text."""
    steps = (
        step if step.startswith("@") else f"*[local-name()='{step}']" for step in path.split("/")
    )
    return [
        item if isinstance(item, str) else item.text for item in root.xpath("//" + "/".join(steps))
    ]


def numbers(root, path):
    return [float(word) for text in find(root, path) for word in text.split()]


class Answer:
    def __init__(self, status, headers, body):
        self.status, self.headers, self.body = status, headers, body

    @classmethod
    def of(cls, response):
        return cls(response.status_code, response.headers, response.getvalue())

    @property
    def ok(self):
        assert self.status == 200, self.body[:1000]
        return self.body

    @property
    def xml(self):
        return etree.fromstring(self.ok, etree.XMLParser(huge_tree=True))

    @property
    def raster(self):
        return read_raster(self.ok)

    @property
    def netcdf(self):
        return netCDF4.Dataset("answer", memory=self.ok)

    @property
    def parts(self):
        head = f"Content-Type: {self.headers['Content-Type']}\r\n\r\n".encode()
        return email.message_from_bytes(head + self.ok).get_payload()

    @property
    def exception(self):
        assert self.status != 200
        [exception] = etree.fromstring(self.body).iter("{*}Exception", "{*}ServiceException")
        return (
            self.status,
            exception.get("exceptionCode") or exception.get("code"),
            exception.get("locator"),
        )

    @property
    def text(self):
        return self.body.decode()


def query_string(request, *subsets, **more):
    pairs = {"service": "WCS", "version": "2.0.1", "request": request, "subset": subsets} | more
    return urlencode({key: value for key, value in pairs.items() if value is not None}, doseq=True)


class Wcs:
    def __init__(self, client, **headers):
        self.client, self.headers = client, headers

    def raw(self, query, path="/wcs", **headers):
        return Answer.of(self.client.get(f"{path}?{query}", headers=self.headers | headers))

    def post(self, body, content_type="text/xml"):
        return Answer.of(
            self.client.generic("POST", "/wcs", body, content_type, headers=self.headers)
        )

    def capabilities(self, **more):
        return self.raw(query_string("GetCapabilities", **{"version": None} | more))

    def describe(self, coverage="c", **more):
        return self.raw(query_string("DescribeCoverage", coverageId=coverage, **more))

    def get(self, *subsets, coverage="c", **more):
        return self.raw(query_string("GetCoverage", *subsets, coverageId=coverage, **more))

    def query(self, expression, **more):
        return self.raw(
            query_string(
                "Query", **{"service": "WQS", "version": "1.0", "query": expression} | more
            )
        )
