"""The pictures that are committed with the manual and the notebooks."""

import io

from PIL import Image

# Sharp on a dense screen, and on paper at the width of a page.
DPI = 150


def compact(png: bytes) -> bytes:
    """A plot has few colours, and with a palette it takes a third of the room."""
    image, packed = Image.open(io.BytesIO(png)), io.BytesIO()
    palette = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2)
    palette.save(packed, "png", optimize=True, dpi=image.info.get("dpi", (DPI, DPI)))
    return packed.getvalue()
