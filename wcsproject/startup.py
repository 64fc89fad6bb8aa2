"""What makes a process start sooner."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """What imports make lasts for good, so the collector need not look through it, now or later."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would spin as NumPy loads
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()
