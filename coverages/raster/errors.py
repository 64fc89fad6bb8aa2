"""What can go wrong, in words that a client or a curator may read."""


class Refusal(Exception):
    """A request that cannot be answered. `code` is an OGC exception code."""

    def __init__(self, code: str, text: str, locator: str | None = None) -> None:
        super().__init__(text)
        self.code = code
        self.text = text
        self.locator = locator


class Outside(Refusal):
    """A frame that misses the coverage."""


class Unusable(Exception):
    """A file that cannot be served. The message names the cause and the cure, never a path."""


class NotRaster(Unusable):
    """A file in no raster format that is served."""


class NeedsCrs(Unusable):
    """A file that can be served once somebody names its CRS."""


class StillWritten(Unusable):
    """A file that somebody is writing to."""


class Unavailable(Unusable):
    """A remote store that fails for now. Nothing is known of the file, so try again later."""


class Damaged(Unusable):
    """A registered file that cannot be read. One that `is_harmful` must not be tried again."""

    def __init__(self, text: str, path: str = "", is_harmful: bool = False) -> None:
        super().__init__(text)
        self.path = path
        self.is_harmful = is_harmful


class SourceChanged(Exception):
    """A file differs from what was registered, so its description is out of date."""

    def __init__(self, path: str = "") -> None:
        super().__init__(path)
        self.path = path


class LevelLost(Exception):
    """The file of a built overview is gone or damaged, so the sources must serve instead."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        self.path = path
