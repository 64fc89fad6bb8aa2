"""What all of our commands share."""

import re
from argparse import Action
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from django.core.management import base

from ..raster.text import printable

# What a terminal obeys, and XML allows: C1 controls, and the marks that reorder a line.
_OBEYED = re.compile("[\x80-\x9f\u202a-\u202e\u2066-\u2069]")


def one_line(text: str) -> str:
    """Users' text as a terminal may be given it."""
    return _OBEYED.sub("\ufffd", printable(re.sub("[\t\r\n\u2028\u2029]+", " ", text)))


def confirm(warning: str, verb: str) -> None:
    """Ends the command unless the user agrees."""
    answer = ""
    with suppress(EOFError, RuntimeError):  # the input has ended, or was closed
        answer = input(f"{warning}\nType yes to go on: ")
    if answer.strip().lower() not in ("yes", "y"):
        raise base.CommandError(f"Nothing was changed. To {verb}, answer yes or give --no-input.")


class _OwnOptions(base.DjangoHelpFormatter):
    """Django's options still work, but the help leaves them out."""

    def add_usage(self, usage: Any, actions: Iterable[Action], *more: Any, **named: Any) -> None:
        super().add_usage(usage, self._own(actions), *more, **named)

    def add_arguments(self, actions: Iterable[Action]) -> None:
        super().add_arguments(self._own(actions))

    def _own(self, actions: Iterable[Action]) -> list[Action]:
        return [each for each in actions if self.show_last.isdisjoint(each.option_strings)]


class BaseCommand(base.BaseCommand):
    requires_system_checks: Any = ()

    def create_parser(self, prog_name: str, subcommand: str, **more: Any) -> base.CommandParser:
        return super().create_parser(prog_name, subcommand, formatter_class=_OwnOptions, **more)
