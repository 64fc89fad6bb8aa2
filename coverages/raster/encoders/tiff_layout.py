"""The GeoTIFF extension's parameters, checked before any work is done."""

import re
from dataclasses import dataclass, field

from ..errors import Refusal
from ..model import Raster
from ..request import TiffOptions

MAX_TILE = 4096  # cells a side
MAX_JPEG = 65500

COMPRESSIONS = ("None", "PackBits", "Huffman", "LZW", "JPEG", "DEFLATE")
_PREDICTORS = ("None", "Horizontal", "FloatingPoint")
_BOOLEANS = {"true": True, "1": True, "false": False, "0": False}


@dataclass(frozen=True)
class TiffLayout:
    compression: str | None = None  # in lower case
    jpeg_quality: int = 75
    predictor: int = 1  # TIFF's own number
    is_planar: bool = False
    tile: tuple[int, int] | None = None  # width and height
    asked: TiffOptions = field(default=TiffOptions(), compare=False)


PLAIN = TiffLayout()


def parse(asked: TiffOptions) -> TiffLayout:
    if asked == PLAIN.asked:
        return PLAIN
    compression = _choice("compression", asked.compression, COMPRESSIONS, "CompressionInvalid")
    predictor = _choice("predictor", asked.predictor, _PREDICTORS, "PredictorInvalid")
    interleave = _choice("interleave", asked.interleave, ("pixel", "band"), "InterleavingInvalid")
    quality = 75 if asked.jpeg_quality is None else _integer(asked.jpeg_quality)
    if not 1 <= quality <= 100 or (asked.jpeg_quality is not None and compression != "jpeg"):
        text = "jpeg_quality is a whole number from 1 to 100, and needs compression=JPEG."
        raise Refusal("JpegQualityInvalid", text, asked.jpeg_quality)
    number = {"horizontal": 2, "floatingpoint": 3}.get(predictor or "", 1)
    return TiffLayout(compression, quality, number, interleave == "band", _tile(asked), asked)


def check(layout: TiffLayout, result: Raster, dtype: str) -> None:
    """Refuses what GDAL would drop without a word, or fail at half-way."""
    asked, count = layout.asked, len(result.fields)
    if layout.compression == "huffman" and not (result.is_one_bit and count == 1):
        raise unsupported_compression(
            layout, "Huffman is for one field of 1-bit cells. Use DEFLATE."
        )
    if layout.compression == "jpeg":
        if dtype != "uint8" or result.is_one_bit or result.palette:
            raise unsupported_compression(
                layout, "JPEG is for 8-bit cells without a palette. Use DEFLATE."
            )
        if count > 4 and not layout.is_planar:
            raise unsupported_compression(
                layout, "JPEG holds four fields at most, unless interleave=band."
            )
        if result.grid.width > MAX_JPEG and not layout.tile:
            raise unsupported_compression(
                layout, "The result is too wide for JPEG strips. Add tiling=true."
            )
    if layout.predictor > 1:
        if layout.compression not in ("lzw", "deflate"):
            raise Refusal(
                "PredictorNotSupported",
                "A predictor needs compression=LZW or DEFLATE.",
                asked.predictor,
            )
        if result.is_one_bit or (layout.predictor == 3 and not dtype.startswith("float")):
            text = "This predictor does not suit the cells' type. Use predictor=None."
            raise Refusal("PredictorNotSupported", text, asked.predictor)


def refuse_all(layout: TiffLayout, format_name: str, *, but_deflate: bool = False) -> None:
    asked, text = layout.asked, f"The GeoTIFF parameters do not apply to {format_name}. "
    text += "It takes compression=DEFLATE alone." if but_deflate else "Leave them out."
    is_taken = but_deflate and layout.compression == "deflate"
    if layout.compression not in (None, "none") and not is_taken:
        raise unsupported_compression(layout, text)
    if layout.predictor > 1:
        raise Refusal("PredictorNotSupported", text, asked.predictor)
    if layout.is_planar:
        raise Refusal("InterleavingNotSupported", text, asked.interleave)
    if layout.tile:
        raise Refusal("TilingNotSupported", text)


def unsupported_compression(layout: TiffLayout, text: str) -> Refusal:
    return Refusal("CompressionNotSupported", text, layout.asked.compression)


def _choice(name: str, value: str | None, choices: tuple[str, ...], code: str) -> str | None:
    if value is not None and value.lower() not in map(str.lower, choices):
        raise Refusal(
            code, f"'{value}' is no value of {name}. Use one of {', '.join(choices)}.", value
        )
    return value and value.lower()


def _integer(text: str | None) -> int:
    """0, which no parameter allows, for anything but a whole number."""
    return int(text) if text and re.fullmatch(r"\+?[0-9]{1,30}", text) else 0


def _tile(asked: TiffOptions) -> tuple[int, int] | None:
    sizes = [size for size in (asked.tileheight, asked.tilewidth) if size is not None]
    is_tiled = _BOOLEANS.get("false" if asked.tiling is None else asked.tiling.lower())
    if is_tiled is None:
        raise Refusal("TilingInvalid", "tiling is true or false.", ",".join(sizes) or asked.tiling)
    if not sizes:
        return (256, 256) if is_tiled else None
    width, height = _integer(asked.tilewidth), _integer(asked.tileheight)
    if not is_tiled or not (width and height) or width % 16 or height % 16:
        text = (
            "Give tiling=true with both tileheight and tilewidth, each a positive multiple of 16."
        )
        raise Refusal("TilingInvalid", text, ",".join(sizes))
    if max(width, height) > MAX_TILE:
        raise Refusal(
            "TilingNotSupported",
            f"A tile is at most {MAX_TILE} cells a side. Ask for smaller ones.",
        )
    return width, height
