"""What counting costs a small trim: `python -m benchmarks.metrics`.

The application is called directly, so the ratio is higher than any that a client sees.
"""

import os
import sys
from contextlib import redirect_stderr
from unittest import mock
from wsgiref.util import setup_testing_defaults

from tests.support.wcs import query_string

from . import data
from .measure import gridhouse, heading, medians, row, seconds

TRIMS = 50


def main():
    with gridhouse() as server, open(os.devnull, "w") as log, redirect_stderr(log):
        server.run("add", data.many(1))
        os.environ.update(server.environment)
        from wcsproject.wsgi import answer

        traffic = sys.modules["protocols.traffic"]
        query = query_string("GetCoverage", *data.trim(9, 9, 256), coverageId="c0")
        environ = {"PATH_INFO": "/wcs", "QUERY_STRING": query}
        setup_testing_defaults(environ)

        def check(status, headers):
            assert status == "200 OK"

        def trims():
            for _ in range(TRIMS):
                list(answer(dict(environ), check))

        def without_counting():
            with mock.patch.object(traffic, "count", lambda *_: None):  # noqa: PT008  (a Mock is slow)
                return seconds(trims)

        counted, bare = medians(lambda: seconds(trims), without_counting, times=200)
    heading("A trim of 256 x 256", "Counted, ms", "Not counted, ms", "Ratio")
    each = 1000 / TRIMS
    row("median", f"{counted * each:.3f}", f"{bare * each:.3f}", f"{counted / bare:.3f}")


if __name__ == "__main__":
    main()
