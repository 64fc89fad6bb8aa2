"""The process that evaluates queries. It loads lxml and little else, so it starts at once."""

import os
import resource
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from lxml import etree

from coverages.raster.errors import Refusal

from .results import MAX_BYTES, TooLarge, encode
from .xpath import Translation, Vocabulary, invalid

SECONDS = 2
MEMORY = 512 * 2**20  # beside the offering itself


def too_much(what: str) -> Refusal:
    return Refusal(
        "ExcessiveResultVolume", f"The query {what}. Ask for less, or by a more direct path."
    )


class Offering:
    def __init__(self, markup: bytes) -> None:
        self._root = etree.fromstring(markup, etree.XMLParser(remove_blank_text=True))
        self._vocabulary = Vocabulary(self._root)

    def answer(self, expression: str, format: str, in_envelope: bool) -> bytes:
        translation = Translation(expression, self._vocabulary)
        try:
            result = self._evaluate(translation.text)
            if result == []:
                if not self._evaluate(f"boolean({translation.text})"):
                    raise self._no_match(translation)
                result = [self._root]  # lxml has no object for the document itself
            return encode(result, format, in_envelope)
        except TooLarge:
            raise too_much(f"gives more than {MAX_BYTES >> 20} MiB") from None
        except (etree.XPathError, MemoryError) as error:
            if (
                isinstance(error, MemoryError)
                or not str(error)
                or any(word in str(error).lower() for word in ("memory", "limit", "unknown error"))
            ):
                raise too_much("takes too much memory") from None
            raise invalid(f"{error}. Check the arguments of its functions", 0) from None

    def _evaluate(self, text: str) -> Any:
        return etree.XPath(text, namespaces=self._vocabulary.prefixes, regexp=False)(self._root)

    def _no_match(self, translation: Translation) -> Refusal:
        position = 0
        for start, path in translation.steps():
            with suppress(etree.XPathError):
                position = start
                if not self._evaluate(f"boolean({path})"):
                    break
        return Refusal(
            "NoMatch", f"Nothing matches the step at character {position + 1}.", str(position + 1)
        )


def _limit_memory(size: int) -> None:
    with suppress(ValueError):  # macOS has no such limit; the time limit still holds
        resource.setrlimit(resource.RLIMIT_AS, (size, resource.getrlimit(resource.RLIMIT_AS)[1]))


def main(connection: Connection) -> None:
    os.nice(5)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    while True:
        markup, query = connection.recv()
        if markup:
            _limit_memory(MEMORY + 40 * len(markup))
            offering = Offering(markup)
        signal.alarm(SECONDS)  # with no handler, it ends the process wherever it is
        try:
            outcome: Any = offering.answer(*query)
        except Refusal as refusal:
            outcome = refusal.code, refusal.text, refusal.locator
        signal.alarm(0)
        connection.send(outcome)


if __name__ == "__main__":
    # The web process has gone, or hears that we have.
    with suppress(EOFError, OSError, MemoryError):
        main(Connection(int(sys.argv[1])))
