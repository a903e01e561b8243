"""Open picture files."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from weberpcm._errors import InputError, keyword
from weberpcm._runtime.memory import require_memory
from weberpcm.io._files import size_limits
from weberpcm.io._plans.drawing import FINEST, MOST_PIXELS, Pixels, nominal

_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "GIF", "TIFF", "WEBP")


class Page(NamedTuple):
    """A picture the right way up, in the mode L, RGB or RGBA."""

    image: Image.Image
    #: The width and height in the file, and how many of its pixels a side make one of ``image``.
    size: tuple[int, int]
    step: int

    def describe(self, scale: float) -> str:
        """Return the size for the summary."""
        merged = f", in blocks of {self.step} by {self.step}" * (self.step > 1)
        return f"{self.size[0]:,} by {self.size[1]:,} pixels of {scale:g} m{merged}"


def open_page(path: Path, coarsen: int | None) -> Page:
    """Read a picture, and average blocks of pixels: without ``coarsen``, as few as will do."""
    try:
        with _own_limits(), Image.open(path, formats=_FORMATS) as image:
            step = _checked_step(path, image, coarsen)
            image.load()
            ImageOps.exif_transpose(image, in_place=True)
            plain = _plain(image)
            return Page(plain.reduce(step), plain.size, step)
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"{path} is not a picture, or is damaged; save it again as PNG") from error
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"{path} is cut short or damaged ({error}); save it again") from error


@contextmanager
def _own_limits() -> Iterator[None]:
    """Lift Pillow's limit, which would refuse a file without giving its size."""
    limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        Image.MAX_IMAGE_PIXELS = limit


def _checked_step(path: Path, image: Image.Image, coarsen: int | None) -> int:
    pixels = image.width * image.height
    least = math.ceil(math.sqrt(pixels / size_limits.PIXELS))
    size = f"{path} has {image.width:,} by {image.height:,} pixels"
    export = (
        "Export it smaller and raise "
        + keyword("scale")
        + f" to match; {FINEST} m a pixel is fine enough"
    )
    if pixels > size_limits.FILE_PIXELS:
        raise InputError(
            f"{size}, and the limit is {size_limits.PIXELS / 1e6:,.0f} million, or "
            f"{size_limits.FILE_PIXELS / 1e6:,.0f} million with "
            + keyword("coarsen")
            + ". "
            + export
        )
    if coarsen is not None and coarsen < least:
        raise InputError(
            f"{size}, and the limit is {size_limits.PIXELS / 1e6:,.0f} million. Pass "
            + keyword("coarsen", least)
            + " or more, and keep "
            + keyword("scale")
            + " as it is"
        )
    if coarsen is not None and coarsen > min(image.size):
        raise InputError(f"{size}, too few for " + keyword("coarsen", coarsen) + "; lower it")
    require_memory(pixels * (3 if image.mode in ("1", "L") else 10), str(path), export)
    return coarsen or least


def _plain(image: Image.Image) -> Image.Image:
    if image.mode.startswith(("I", "F")):
        # Pillow would clip deep greys to 8 bits, not scale them.
        values = np.nan_to_num(np.asarray(image, np.float32)).clip(0)
        top = next((top for top in (1, 255, 65535) if values.max() <= top), values.max())
        return Image.fromarray(np.rint(values * (255 / top)).astype(np.uint8))
    if image.mode.endswith(("A", "a")) or "transparency" in image.info:
        return image.convert("RGBA")
    return image.convert("L" if image.mode in ("1", "L") else "RGB")


def reduction(image: Image.Image, scale: float) -> int:
    """Return how many pixels a side are merged into one for the analysis."""
    fine = int(FINEST / nominal(scale, max(image.size)))
    return max(1, fine, int(np.ceil(np.sqrt(image.width * image.height / MOST_PIXELS))))


def darkest(pixels: Pixels, factor: int) -> Pixels:
    """Return the least value in each block of pixels, so that no fine line is lost."""
    for _ in range(2):
        least = pixels[::factor].copy()
        for k in range(1, factor):
            part = pixels[k::factor]
            np.minimum(least[: len(part)], part, out=least[: len(part)])
        pixels = least.swapaxes(0, 1)
    return np.ascontiguousarray(pixels)
