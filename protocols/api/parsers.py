"""Request bodies."""

import json
from typing import Any

from rest_framework.exceptions import ParseError
from rest_framework.parsers import BaseParser

from coverages.raster.text import printable

from ..ows.body import MAX_BODY, decode

# Each takes far more memory once it is parsed. These admit the largest cutline.
MOST = {b"[": 1_500_000, b"{": 500_000, b",": 4_000_000}


class JsonParser(BaseParser):
    """A JSON object, in whichever encoding an editor saved it."""

    media_type = "application/json"

    def parse(self, stream: Any, media_type: str | None = None, parser_context: Any = None) -> Any:
        body = stream.read()
        if len(body) > MAX_BODY and any(body.count(sign) > most for sign, most in MOST.items()):
            raise ParseError(
                "The body has too many values. Simplify its shape, or send it in parts."
            )
        try:
            data = json.loads(decode(body, media_type or "").lstrip("\ufeff"))
        except UnicodeError:
            raise ParseError(
                "The body is not UTF-8. Save it as that, or name its charset in Content-Type."
            ) from None
        except (ValueError, RecursionError) as error:
            raise ParseError(f"The body is not JSON: {error}.") from None
        if not isinstance(data, dict):
            raise ParseError("The body is one JSON object, in braces.")
        return {printable(key): value for key, value in data.items()}
