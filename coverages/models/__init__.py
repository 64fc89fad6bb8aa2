from .access import FailedLogin, Token
from .coverage import Coverage, Visibility
from .export import Export, Queue, Status, Worker
from .field import Field
from .service import Service
from .source import Source

__all__ = [
    "Coverage",
    "Export",
    "FailedLogin",
    "Field",
    "Queue",
    "Service",
    "Source",
    "Status",
    "Token",
    "Visibility",
    "Worker",
]
