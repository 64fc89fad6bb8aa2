import gc
import os
from contextlib import closing, suppress

import hypothesis
import psutil
import pytest

from coverages.models import Token
from coverages.raster.sources import scanner
from coverages.raster.store import chunks

from .support.files import SHARED, need
from .support.server import Redis, Server
from .support.stores import Bucket, WebStore, moto
from .support.wcs import Wcs, add

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

chunks.CACHE.share_gdal_cache()  # as a web process does
gc.set_threshold(50_000)  # as the command does


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(items):
    """Tests that share a server go to one of xdist's workers, and the long ones go first."""
    for item in items:
        if {"live", "wsdl"}.intersection(item.fixturenames):
            item.add_marker(pytest.mark.xdist_group("clients"))
    yield
    items.sort(key=_turn)


def _turn(item):
    return not item.get_closest_marker("xdist_group"), "start" not in item.fixturenames


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def wcs(db, client):
    return Wcs(client)


@pytest.fixture(scope="session")
def rasters():
    need((SHARED / "rasters").is_dir(), "../shared/rasters is absent")
    return SHARED / "rasters"


@pytest.fixture
def real(db, rasters):
    """Registers one of the shared rasters, and returns its path."""

    def register(name):
        [path] = [
            each for each in rasters.glob(f"{name}*") if each.suffix not in (".prj", ".wld", ".xml")
        ]
        add(path, "--id", "c", *(["--crs", "EPSG:4326"] if "nocrs" in path.name else []))
        return path

    return register


@pytest.fixture
def token_for(django_user_model):
    def issue(name, **more):
        return Token(user=django_user_model.objects.create_user(name, **more)).issue()

    return issue


@pytest.fixture
def start(tmp_path):
    """Makes a live server, with a data folder of its own, that is stopped after the test."""
    servers = []

    def make(**settings):
        servers.append(Server(tmp_path / f"server{len(servers)}", **settings))
        return servers[-1]

    yield make
    for server in servers:
        server.close()


@pytest.fixture(scope="session")
def live(tmp_path_factory, rasters):
    """One server of the shared rasters, for tests that change nothing."""
    server = Server(tmp_path_factory.mktemp("live"))
    server.run("add", rasters / "worldfile_nocrs_bluemarble.tif", "--crs", "EPSG:4326")
    server.serve(rasters)
    yield server
    server.close()


@pytest.fixture
def redis():
    redis = Redis()
    yield redis
    redis.stop()


@pytest.fixture
def web_store():
    with closing(WebStore()) as store:
        yield store


@pytest.fixture(scope="session")
def s3_variables():
    with moto() as variables:
        yield variables


@pytest.fixture
def bucket(s3_variables, monkeypatch):
    """Servers and scanners that start from now on inherit the way to it."""
    for name, value in s3_variables.items():
        monkeypatch.setenv(name, value)
    if any(_settings(each) != _settings(os.environ) for each in _environments_of_scanners()):
        scanner.stop()
    return Bucket()


def _settings(environment):
    return {name: environment[name] for name in environment if name.startswith(("AWS_", "GRID"))}


def _environments_of_scanners():
    for child in psutil.Process().children():
        with suppress(psutil.NoSuchProcess):
            if scanner.__name__ in child.cmdline():
                yield child.environ()


@pytest.fixture
def browser():
    from .support.browser import chromium  # few tests need Playwright, which is slow to load

    with chromium() as launched:
        yield launched
