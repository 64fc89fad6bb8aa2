"""The `gridhouse` command."""

import errno
import gc
import io
import os
import signal
import sys
from tempfile import TemporaryDirectory

from . import startup, usage

_NEED_TABLES = {
    *("serve", "add", "list", "show", "edit", "remove", "sync", "move", "overviews"),
    *("worker", "store", "token", "createsuperuser", "changepassword", "shell"),
}
_ONLY_PRINT = {"list", "show", "help", "version"}
_HELP = {"-h", "--help"}


def main() -> None:
    command, *arguments = sys.argv[1:] or ["help"]
    command = "help" if command in _HELP else command
    options = set(arguments[: arguments.index("--")] if "--" in arguments else arguments)
    sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115 (it was closed)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a terminal that lacks a letter
    try:
        if command in ("version", "--version") or "--version" in options:
            print(usage.VERSION)
        elif command == "help" and options <= _HELP:
            print(usage.HELP)
        elif command == "help" or options & _HELP:
            with TemporaryDirectory() as scratch:  # since the settings make their data folder
                os.environ["GRIDHOUSE_DATA"] = scratch
                _run([sys.argv[0], command, *arguments], needs_tables=False)
        else:
            _run(sys.argv, needs_tables=command in _NEED_TABLES)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader has had enough, as `head` soon has
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(0 if command in _ONLY_PRINT else 128 + signal.SIGPIPE)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(f"{error.strerror}. Make room, and run the command again.")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _run(argv: list[str], needs_tables: bool) -> None:
    # Or the collector goes through a large archive's many small objects again and again.
    gc.set_threshold(50_000)
    with startup.importing():
        from .management.running import run  # Django, which the usage does without

    run(argv, needs_tables)
