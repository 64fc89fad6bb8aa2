"""Files into rows."""

from .options import Options
from .outcome import Outcome, Verdict
from .refreshing import refresh
from .register import register

__all__ = ["Options", "Outcome", "Verdict", "refresh", "register"]
