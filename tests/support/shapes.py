"""Gridhouse under other web servers than `gridhouse serve`."""

import os
import sys

import requests

from .files import TOP
from .server import SITE, is_listening, until


def run_python(server, *arguments):
    """Starts a web server that ends with `server`, and waits until it answers."""
    server.environment |= {"PYTHONPATH": f"{TOP}{os.pathsep}{SITE}", "HOME": str(server.folder)}
    server.process = server.spawn(*map(str, arguments), command=[sys.executable])
    until(lambda: is_listening(server.port) or server.process.poll() is not None)
    assert server.process.poll() is None, server.log
    assert requests.get(f"{server.url}/healthz", timeout=90).ok, server.log
    return server


def gunicorn(server, *options):
    address = f"127.0.0.1:{server.port}"
    return run_python(server, "-m", "gunicorn", "wcsproject.wsgi", "--bind", address, *options)


def runserver(server):
    return run_python(server, TOP / "manage.py", "runserver", "--noreload", server.port)


def staff_token(server):
    server.run("createsuperuser", "--no-input", "--username", "boss", "--email", "a@example.org")
    return {"Authorization": f"Bearer {server.run('token', 'boss').stdout.strip()}"}


def scrape(server, token):
    """The samples of /metrics, by name and labels."""
    answer = requests.get(f"{server.url}/metrics", headers=token)
    assert answer.status_code == 200, answer.text
    lines = [line.rpartition(" ") for line in answer.text.splitlines() if line[0] != "#"]
    return {name: float(value) for name, _, value in lines}
