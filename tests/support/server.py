"""Real processes on loopback: Gridhouse, Redis and PostgreSQL."""

import fcntl
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import requests

from .files import TOP, program
from .wcs import Answer, query_string

SITE = Path(__file__).with_name("site")
_MIGRATING = {"serve", "worker", "add", "list", "createsuperuser", "shell"}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, seconds=90):
    """Waits for a true value. The limit only ends a test that would hang."""
    began = time.monotonic()
    while not (value := condition()):
        assert time.monotonic() < began + seconds, "it never happened"
        time.sleep(min(0.02 + (time.monotonic() - began) / 20, 0.2))  # asking costs both sides
    return value


def is_listening(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def kill_tree(process):
    with suppress(psutil.NoSuchProcess):
        tree = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
        for member in tree:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        until(lambda: not any(map(is_running, tree)))
    process.wait()


def template(name, make):
    """A folder that `make` fills once in a run, for tests to copy from."""
    folder = Path(os.environ["TEMPLATES_OF_TESTS"], name)
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.exists():
            make(draft := Path(tempfile.mkdtemp(dir=folder.parent)))
            draft.rename(folder)
    return folder


def _migrate(folder):
    Server(folder).run("migrate")


class Server:
    """Unless it `is_new`, one that lacks its SQLite database gets a copy that is migrated."""

    def __init__(
        self, folder, command=(sys.executable, TOP / "manage.py"), is_new=False, **settings
    ):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.data, self.port = folder, folder / "data", free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.environment = os.environ | {"PYTHONPATH": str(SITE)}
        self.environment.pop("DJANGO_SETTINGS_MODULE", None)
        self.environment |= {
            f"GRIDHOUSE_{name}": str(value)
            for name, value in ({"DATA": self.data} | settings).items()
        }
        self._command, self._started = list(command), []
        self._takes_copy = not is_new and not {"DATA", "DATABASE_URL"} & set(settings)
        self._takes_copy &= "TEMPLATES_OF_TESTS" in os.environ  # a benchmark has none

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def _prepare(self, arguments):
        database = self.data / "gridhouse.sqlite3"
        if self._takes_copy and _MIGRATING.intersection(arguments[:1]) and not database.exists():
            self.data.mkdir(mode=0o700, exist_ok=True)
            for file in template("sqlite", _migrate).glob(f"data/{database.name}*"):
                shutil.copy(file, self.data)
            if arguments[0] == "serve":  # which makes the first user
                self.environment["DJANGO_SETTINGS_MODULE"] = "quick_settings"

    def run(self, *arguments, check=True):
        self._prepare(arguments)
        done = subprocess.run(
            [*self._command, *arguments],
            env=self.environment,
            cwd=self.folder,
            capture_output=True,
            text=True,
        )
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def spawn(self, *arguments, command=None, **options):
        self._prepare(arguments)
        with open(self.folder / "log", "a") as log:
            self._started.append(
                subprocess.Popen(
                    [*(command or self._command), *arguments],
                    env=self.environment,
                    cwd=self.folder,
                    stdout=log,
                    stderr=log,
                    **options,
                )
            )
        return self._started[-1]

    def serve(self, *arguments, workers=1, **options):
        self.process = self.spawn(
            "serve", "--port", str(self.port), "--workers", str(workers), *arguments, **options
        )
        until(lambda: is_listening(self.port) or self.process.poll() is not None)
        assert self.process.poll() is None, self.log
        assert requests.get(f"{self.url}/healthz", timeout=90).status_code == 200
        return self

    def celery(self, *arguments):
        """Celery's own command, with no supervisor."""
        command = [sys.executable, "-m", "celery", "--workdir", TOP, "-A", "wcsproject"]
        return self.spawn("worker", *arguments, command=command)

    def workers(self, queue):
        """The Celery processes that serve a queue."""
        return self.children("worker", queue)

    def children(self, role, argument=None):
        found = []
        for parent in self._started:
            with suppress(psutil.NoSuchProcess):
                for child in psutil.Process(parent.pid).children():
                    with suppress(psutil.NoSuchProcess):
                        words = child.cmdline()[-2:]
                        if words[:1] == [role] and argument in (None, words[-1]):
                            found.append(child)
        return found

    def get(self, *subsets, coverage="c", headers=None, **more):
        query = query_string("GetCoverage", *subsets, coverageId=coverage, **more)
        response = requests.get(f"{self.url}/wcs?{query}", headers=headers, timeout=120)
        return Answer(response.status_code, response.headers, response.content)

    def close(self):
        for process in self._started:
            if process.poll() is None:
                kill_tree(process)


class Redis:
    def __init__(self, certificate=None, key=None):
        self.port = free_port()
        self.url = f"redis{'s' if certificate else ''}://127.0.0.1:{self.port}/0"
        self._options = ["--port", str(self.port)]
        if certificate:
            self._options = ["--port", "0", "--tls-port", str(self.port)]
            self._options += ["--tls-cert-file", certificate, "--tls-key-file", key]
            self._options += ["--tls-auth-clients", "no"]
        self.start()

    def start(self):
        command = [
            program("redis-server"),
            "--bind",
            "127.0.0.1",
            *self._options,
            "--save",
            "",
        ]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        until(lambda: is_listening(self.port))

    def stop(self):
        self._process.kill()
        self._process.wait()


@contextmanager
def postgresql():
    """Yields the URL of a new cluster."""
    initdb, port = Path(program("initdb")).resolve(), free_port()
    user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)
        options = {"user": user, "cwd": folder, "check": True, "stdout": subprocess.DEVNULL}
        subprocess.run(
            [initdb, "-D", "db", "-U", "gridhouse", "-A", "trust", "-E", "UTF8", "--no-sync"],
            **options,
        )
        control = [initdb.with_name("pg_ctl"), "-D", "db", "-w"]
        subprocess.run(
            [*control, "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder} -F", "start"],
            **options,
        )
        try:
            yield f"postgres://gridhouse@127.0.0.1:{port}/postgres"
        finally:
            subprocess.run([*control, "-m", "immediate", "stop"], **options)
