"""A store that fails or hangs holds up only what needs it."""

import threading
from concurrent.futures import ThreadPoolExecutor, as_completed

import requests

from coverages.raster.remote.crowding import SEATS
from tests.support import jobs
from tests.support.files import noise, write_tiff
from tests.support.server import until
from tests.support.wcs import same

CELLS = noise((1, 400, 400))


def test_requests_and_jobs_during_an_outage(start, web_store, tmp_path):
    address = web_store.put(write_tiff(tmp_path / "far.tif", CELLS))
    server = start().serve(address, write_tiff(tmp_path / "near.tif", CELLS))

    web_store.before = lambda *_: 500
    refused = server.get(coverage="far")
    assert refused.exception[:2] == (503, "ServerBusy")
    assert int(refused.headers["Retry-After"]) > 0
    assert web_store.url.rpartition(":")[2] not in refused.text
    patient = jobs.export(server, {"coverage": "far"})
    until(lambda: jobs.rows(server, "status, attempt > 0") == [("accepted", 1)])
    same(jobs.result_of(jobs.export(server, {"coverage": "near"})).cells, CELLS)

    is_back = threading.Event()
    web_store.before = lambda *_: is_back.wait(60) and None
    with ThreadPoolExecutor(100) as clients:
        asked = [clients.submit(server.get, coverage="far") for _ in range(100)]
        done = as_completed(asked)
        assert {next(done).result().status for _ in range(100 - SEATS)} == {503}
        same(server.get(coverage="near").raster.cells, CELLS)
        assert requests.get(f"{server.url}/coverages/far/").status_code == 200
        is_back.set()
    same(server.get(coverage="far").raster.cells, CELLS)
    same(jobs.result_of(patient).cells, CELLS)
