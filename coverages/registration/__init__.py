"""Files into rows."""

from .register import Options, Outcome, Verdict, register
from .rows import refresh

__all__ = ["Options", "Outcome", "Verdict", "refresh", "register"]
