"""Large requests and exports on real Celery workers. No accepted job is lost."""

import re
import resource
import socket
from concurrent.futures import ThreadPoolExecutor, wait

import pytest
import requests

from tests.support.files import write_tiff
from tests.support.jobs import (
    CELLS,
    ENDLESS,
    SLOW,
    assert_slow_result,
    export,
    files,
    reaches,
    result_of,
    rows,
)
from tests.support.server import is_running, kill_tree, postgresql, until
from tests.support.wcs import Answer, query_string, read_raster, same
from tests.support.xml_requests import envelope, get_coverage


@pytest.fixture
def source(tmp_path):
    return write_tiff(tmp_path / "c.tif", CELLS, nodata=5)


def test_a_waiting_client_gets_an_ordinary_answer_while_an_export_runs(start, source):
    server = start(INLINE_LIMIT=0).serve(source)
    busy = export(server, ENDLESS)
    reaches(busy, "running")
    answer = server.get("E(400100,*)")
    same(answer.raster.cells, CELLS[:, :, 10:])
    assert (answer.raster.nodata, int(answer.headers["Content-Length"])) == (5, len(answer.ok))
    response = requests.post(f"{server.url}/wcs", envelope(get_coverage()))
    same(
        read_raster(
            Answer(response.status_code, response.headers, response.content)
            .parts[1]
            .get_payload(decode=True)
        ).cells,
        CELLS,
    )
    assert (
        b"</soap:Body>"
        in requests.post(
            f"{server.url}/wcs", envelope(get_coverage("<format>gml</format>"))
        ).content
    )
    write_tiff(source, CELLS[:, :50])
    same(server.get().raster.cells, CELLS[:, :50])
    requests.delete(busy)
    until(lambda: not files(server))


def test_waiting_clients_leave_room_for_small_ones_and_their_work_stops_when_they_go(start, source):
    server = start(WAITING_CLIENTS=40).serve(source)
    query = query_string("GetCoverage", coverageId="c", **ENDLESS)
    waiting = [socket.create_connection(("127.0.0.1", server.port)) for _ in range(40)]
    for connection in waiting:
        connection.sendall(f"GET /wcs?{query} HTTP/1.1\r\nHost: a\r\n\r\n".encode())
    until(lambda: len(rows(server, "id")) == 8 and files(server))
    same(server.get().raster.cells, CELLS)
    turned_away = server.get(**SLOW)
    assert (turned_away.exception[:2], turned_away.headers["Retry-After"]) == (
        (503, "ServerBusy"),
        "10",
    )
    for connection in waiting:
        connection.close()
    until(lambda: not rows(server, "id") and not files(server))
    assert server.get(**SLOW).status == 200


def test_an_export_is_downloaded_in_parts_and_expires(start, source):
    server = start(RESULT_HOURS=8 / 3600).serve(source)
    order = {
        "coverage": "c",
        "subset": ["E(400100,400500)"],
        "format": "cog",
        "tiling": True,
        "tilewidth": 64,
        "tileheight": 64,
    }
    url = export(server, order)
    same(result_of(url).cells, CELLS[:, :, 10:50])
    whole = requests.get(f"{url}result/", headers={"Accept": "image/tiff"})

    def part(wanted, **more):
        response = requests.get(f"{url}result/", headers={"Range": f"bytes={wanted}", **more})
        return response.status_code, response.content

    assert part("100-", **{"If-Range": whole.headers["ETag"]}) == (206, whole.content[100:])
    assert (part("5-9"), part("-7")) == ((206, whole.content[5:10]), (206, whole.content[-7:]))
    assert (part("9999999-")[0], part("5-9", **{"If-Range": '"other"'})) == (
        416,
        (200, whole.content),
    )
    until(
        lambda: (
            requests.get(url).status_code == 404 and not files(server) and not rows(server, "id")
        )
    )


def test_delete_stops_a_running_job_and_frees_its_files(start, source):
    server = start().serve(source)
    url = export(server, ENDLESS)
    until(lambda: requests.get(url).json()["progress"] > 0)
    assert requests.get(f"{url}result/").status_code == 404
    assert requests.delete(url).json()["status"] == "dismissed"
    same(result_of(export(server, {"coverage": "c"})).cells, CELLS)
    assert len(files(server)) == 1


def test_a_worker_that_cannot_stop_by_itself_is_replaced(start, source):
    server = start().serve(source)
    url = export(server, ENDLESS)
    until(lambda: files(server))
    [worker] = server.workers("exports")
    worker.suspend()
    requests.delete(url)
    until(lambda: not is_running(worker))
    same(result_of(export(server, {"coverage": "c"})).cells, CELLS)


def test_a_waiting_client_outlasts_a_killed_worker_and_its_slow_successor(start, source):
    server = start().serve(source)
    with ThreadPoolExecutor() as threads:
        answer = threads.submit(server.get, **SLOW)
        until(lambda: files(server))
        [first] = server.workers("waiting")
        first.kill()
        [second] = until(lambda: set(server.workers("waiting")) - {first})
        second.suspend()
        wait([answer], 3)  # long enough for the web process to look for a worker
        second.resume()
        same(answer.result().raster.cells, CELLS.repeat(30, 1).repeat(30, 2))


def test_a_job_outlives_a_killed_worker_and_a_restart(start, source):
    server = start().serve(source)
    url = export(server, SLOW)
    until(lambda: files(server))
    server.workers("exports")[0].kill()
    assert_slow_result(url)
    assert rows(server, "attempt") == [(2,)]

    running, accepted = export(server, SLOW), export(server, {"coverage": "c"})
    reaches(running, "running")
    kill_tree(server.process)
    for message in (server.data / "queue").rglob("*.json"):
        message.unlink()
    server.serve()
    assert_slow_result(running)
    same(result_of(accepted).cells, CELLS)
    assert len(files(server)) == 3


def test_a_job_that_kills_its_worker_every_time_fails(start, source):
    server = start().serve(source)
    url = export(server, ENDLESS)
    for attempt in (1, 2, 3):
        until(lambda attempt=attempt: any(name.endswith(f".{attempt}") for name in files(server)))
        server.workers("exports")[0].kill()
    assert "died 3 times" in reaches(url, "failed")["error"]
    until(lambda: not files(server))


def test_a_message_delivered_twice_gives_one_result(start, source):
    server = start().serve(source, "--no-worker")
    url = export(server, SLOW)
    [message] = (server.data / "queue").rglob("*.json")
    message.with_stem(f"{message.stem}-again").write_text(message.read_text())
    server.spawn("worker", "--queue", "exports", "--concurrency", "2")
    assert_slow_result(url)
    until(lambda: not list((server.data / "queue").rglob("*.json")))
    assert (rows(server, "attempt"), len(files(server))) == ([(1,)], 1)


def test_a_job_that_cannot_write_or_read_fails_with_the_cause(start, source):
    """A limit on the size of files is a full disk that needs no root."""
    server = start().serve(
        source, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (6 * 2**20,) * 2)
    )
    large = {"coverage": "c", "scaleSize": "E(2000),N(2000)"}
    for more in ({}, {"tiling": True}, {"format": "cog"}, {"format": "netcdf"}, {"format": "gml"}):
        job = reaches(export(server, large | more), "failed", "successful")
        assert re.search("File too large|disk is full", job["error"]), more
        assert (job["result"], files(server)) == (None, [])

    url = export(server, ENDLESS | {"compression": "DEFLATE", "predictor": "Horizontal"})
    reaches(url, "running")
    source.unlink()
    error = reaches(url, "failed")["error"]
    assert "missing" in error
    assert (str(source.parent) in error, files(server)) == (False, [])


def test_several_machines(start, source, redis):
    with postgresql() as database:
        server = start(DATABASE_URL=database, BROKER_URL=redis.url, INLINE_LIMIT="50KB")
        server.serve(source, "--no-worker")
        assert server.get().exception[:2] == (503, "ServerBusy")
        early = export(server, {"coverage": "c"})
        redis.stop()
        while_down = export(server, {"coverage": "c"})
        redis.start()

        machines = [server.spawn("worker") for _ in range(2)]
        until(
            lambda: (
                requests.get(f"{server.url}/healthz").json()["workers"]
                == {"waiting": 2, "exports": 2}
            )
        )
        for url in (early, while_down):
            same(result_of(url).cells, CELLS)
        with ThreadPoolExecutor(6) as threads:
            for answer in list(threads.map(lambda _: server.get(), range(6))):
                same(answer.raster.cells, CELLS)

        redis.stop()
        assert server.get().exception[:2] == (503, "ServerBusy")
        same(server.get("N(4999900,*)").raster.cells, CELLS[:, :10])
        redis.start()
        both = [export(server, SLOW) for _ in range(2)]
        reaches(both[1], "running")
        kill_tree(machines[0])
        for url in both:
            assert_slow_result(url)
        assert len(files(server)) == 4
        server.close()
