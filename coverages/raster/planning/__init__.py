"""From a request to a plan: every check, the output grid and the cost, without reading a cell."""

from .plan import Plan
from .planner import make_plan

__all__ = ["Plan", "make_plan"]
