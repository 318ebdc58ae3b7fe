"""The pixels of a body that is an image. A case holds them as text, and so needs no other file."""

import base64
import re
import warnings
import zlib
from typing import Any

from fourroll_app.solver.values import as_path, shown

LONGEST_SIDE = 2048
"""Pixels. A larger image is reduced to this."""

_LONGEST_TEXT = 400_000
_ENCODED = re.compile(r"(\d{1,4})x(\d{1,4}):([A-Za-z0-9+/=]+)")


def read_file(value: Any) -> str:
    """Dark pixels are solid. Light and transparent ones are fluid."""
    import numpy as np
    from PIL import Image, ImageOps

    path = as_path(value)
    try:
        formats = ("PNG", "BMP", "GIF", "JPEG", "TIFF", "PPM")
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=formats) as file:
            image = ImageOps.exif_transpose(file)
            if image.mode.startswith(("I", "F")):  # more than 8 bits, on a scale of its own
                levels = np.asarray(image, float)
                image = Image.fromarray(levels > levels.max() / 2)
            image = image.convert("RGBA")
            image.thumbnail((LONGEST_SIDE, LONGEST_SIDE))
            grey = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("L")
    except Exception as error:  # Pillow fails in many ways on a damaged file
        reason = getattr(error, "strerror", None) or "it is not a whole image"
        raise ValueError(
            f"cannot be read ({path}: {reason}). Give a black-and-white PNG, BMP, GIF, JPEG or TIFF"
        ) from None
    return encode(np.asarray(grey)[::-1] < 128)


def read_pixels(value: Any) -> str:
    """From `encode`'s text, or from an array indexed (y, x) that is true in the solid."""
    import numpy as np

    if isinstance(value, str):
        return encode(decode(value))
    try:
        solid = np.asarray(value, float) > 0.5
    except (TypeError, ValueError):
        solid = np.zeros(0, bool)
    if solid.ndim != 2 or not 2 <= min(solid.shape) <= max(solid.shape) <= LONGEST_SIDE:
        raise ValueError(
            f"must be a table of 0 and 1, up to {LONGEST_SIDE} a side, not {shown(value)}"
        )
    return encode(solid)


def encode(solid: Any) -> str:
    """The width and height, and the bits in rows from y = 0 up, by zlib and Base64."""
    import numpy as np

    if solid.all() or not solid.any():
        raise ValueError("is all of one colour. Draw the solid in black and the fluid in white")
    bits = base64.b64encode(zlib.compress(np.packbits(solid).tobytes())).decode()
    if len(bits) > _LONGEST_TEXT:
        raise ValueError("is too speckled. Draw the solid in plain black and the fluid in white")
    return f"{solid.shape[1]}x{solid.shape[0]}:{bits}"


def decode(text: str) -> Any:
    """An array indexed (y, x) that is true in the solid."""
    import numpy as np

    try:
        if (found := _ENCODED.fullmatch(text.strip())) is None:
            raise ValueError
        width, height = int(found[1]), int(found[2])
        packed = zlib.decompressobj().decompress(base64.b64decode(found[3]), LONGEST_SIDE**2 // 8)
        bits = np.unpackbits(np.frombuffer(packed, np.uint8))[: width * height]
        return bits.reshape(height, width).astype(bool)
    except (ValueError, zlib.error):
        raise ValueError("is damaged. Give the image again, with file = …") from None
