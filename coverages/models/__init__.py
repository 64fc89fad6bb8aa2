from .access import FailedLogin, Token
from .collection import Collection
from .coverage import Coverage, Visibility
from .export import Export, Queue, Shape, Status, Tally, Worker
from .field import Field
from .origin import Origin, Sighting, Watch
from .overviews import Overviews
from .service import Service
from .source import Source
from .stored_folder import StoredFolder

__all__ = [
    "Collection",
    "Coverage",
    "Export",
    "FailedLogin",
    "Field",
    "Origin",
    "Overviews",
    "Queue",
    "Service",
    "Shape",
    "Sighting",
    "Source",
    "Status",
    "StoredFolder",
    "Tally",
    "Token",
    "Visibility",
    "Watch",
    "Worker",
]
