"""Bytes of remote objects: all of one version, or a clear error."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coverages.raster.errors import SourceChanged, Unavailable, Unusable
from coverages.raster.remote import addresses, objects, web
from coverages.raster.remote.file import RemoteFile

CONTENT = np.random.default_rng(0).bytes(700_000)
spans = st.tuples(st.integers(0, 600_000), st.integers(0, 100_000))


@pytest.fixture
def address(web_store, monkeypatch):
    monkeypatch.setattr(web, "PAUSES", (0, 0, 0))
    web_store.files["data/a"] = CONTENT
    return f"{web_store.url}/data/a"


@given(st.lists(spans, max_size=8))
def test_spans_and_files_give_the_objects_bytes(address, wanted):
    version, expected = objects.stamp(address), [CONTENT[at : at + size] for at, size in wanted]
    assert objects.read(address, version, wanted) == expected
    file = io.BufferedReader(RemoteFile(address, version))
    assert [(file.seek(at), file.read(size))[1] for at, size in wanted] == expected


@pytest.mark.parametrize("fault", [500, 503, 429, "cut", "silent"])
def test_a_fault_is_retried_a_few_times(address, web_store, monkeypatch, fault):
    monkeypatch.setattr(web, "SILENCE", 0.5 if fault == "silent" else web.SILENCE)
    version, faults = objects.stamp(address), [None, fault]
    web_store.before = lambda *_: faults.pop() if faults else None
    assert objects.read(address, version, [(200_000, 9000)]) == [CONTENT[200_000:209_000]]
    web_store.before, web_store.fetches = lambda *_: fault, []
    with pytest.raises(Unavailable):
        objects.read(address, version, [(200_000, 9000)])
    assert len(web_store.fetches) == 4


@pytest.mark.parametrize(
    "newer", [CONTENT[::-1], CONTENT[:100], None], ids=["other", "short", "gone"]
)
def test_a_replaced_object_is_noticed_at_the_next_fetch(address, web_store, newer):
    version = objects.stamp(address)
    web_store.files["data/a"] = newer
    with pytest.raises(SourceChanged):
        objects.read(address, version, [(200_000, 10)])
    assert objects.stamp(address) != version


def test_a_server_without_ranges_is_refused(address, web_store):
    web_store.before = lambda *_: "whole"
    with pytest.raises(Unusable, match="ranges"):
        objects.stamp(address)


def test_a_redirect_stays_below_the_roots(address, web_store, monkeypatch):
    monkeypatch.setenv(addresses.ROOTS, f"s3://other {web_store.url}/data")
    web_store.files["database/a"] = CONTENT
    targets = {"data/in": "/data/a?token=1", "data/out": "/database/a", "data/up": "/data/%2e%2e/x"}
    web_store.before = lambda name, _: targets.get(name)
    assert objects.stamp(f"{web_store.url}/data/in")[0] == len(CONTENT)
    for name in ("out", "up"):
        with pytest.raises(Unusable, match="redirects"):
            objects.stamp(f"{web_store.url}/data/{name}")
    assert {name for name, _ in web_store.fetches} == {*targets, "data/a"}


@pytest.mark.parametrize(
    "text", ["ftp://h/a", "https://u:p@h/a", "https://h/a?sig=1", "s3://b/a/../c", "s3:///a"]
)
def test_addresses_that_are_not_stored(text):
    with pytest.raises(Unusable):
        addresses.checked(text)


def test_a_bucket_lists_the_stamps_that_its_objects_have(bucket, tmp_path):
    (tmp_path / "a").write_bytes(CONTENT)
    address = bucket.put(tmp_path / "a", "maps/ä +?#%20.tif")
    [entry] = objects.listing(f"{bucket.url}/maps/")
    assert entry[:2] == (address, objects.stamp(address))
    assert objects.read(address, entry.stamp, [(650_000, 5)]) == [CONTENT[650_000:650_005]]
    assert objects.stamp(f"{bucket.url}/none") == ()
    with pytest.raises(Unusable, match="no such bucket"):
        list(objects.listing("s3://absent/"))
