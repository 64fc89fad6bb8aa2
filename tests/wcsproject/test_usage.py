"""What the `gridhouse` command says of itself, and how it ends."""

import os
import re
import subprocess
import sys
from importlib.metadata import version

from django.core.management import get_commands

from tests.support.files import TOP


def test_help_and_version_are_ours_and_make_no_data_folder(start):
    server = start(is_new=True)
    assert server.run("--version").stdout == f"gridhouse {version('gridhouse')}\n"
    described = re.findall(r"^  (\w+) +[A-Z]", server.run("--help").stdout, re.M)
    ours = {name for name, app in get_commands().items() if app in ("coverages", "wcsproject")}
    assert set(described) == ours - {"runserver"}
    assert server.run().stdout.startswith("Gridhouse publishes")
    options = server.run("remove", "--help").stdout
    assert "--no-input" in options
    assert "--pythonpath" not in options
    assert not server.data.exists()


def test_output_that_is_closed_or_full_gives_no_traceback():
    for target, said in ("&-", ""), ("/dev/full", "No space left on device. Make room"):
        command = ["sh", "-c", f'"$@" >{target}', "-", sys.executable, TOP / "manage.py", "--help"]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.stderr.partition(",")[0], done.returncode) == (said, bool(said))


def test_a_pipe_gets_only_the_answer_and_may_be_closed(start):
    server = start()
    empty = server.run("list")
    assert (empty.stdout, str(server.data) in empty.stderr) == ("", True)
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, TOP / "manage.py", "list", "--json"]
    done = subprocess.run(command, env=server.environment, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")
