"""Open picture files."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from weberpcm._errors import InputError
from weberpcm.io import _limits
from weberpcm.io._plans.drawing import FINEST, MOST_PIXELS, Pixels, nominal

_FORMATS = ("PNG", "JPEG", "PPM", "BMP", "GIF", "TIFF", "WEBP")


def open_image(path: Path) -> Image.Image:
    """Return a picture the right way up, in the mode L, RGB or RGBA."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            with Image.open(path, formats=_FORMATS) as image:
                if image.width * image.height > _limits.PIXELS:
                    raise _too_large(path, f"{image.width:,} by {image.height:,}")
                image.load()
                return _plain(ImageOps.exif_transpose(image))
    except InputError:
        raise
    except Image.DecompressionBombError as error:
        raise _too_large(path, "too many") from error
    except UnidentifiedImageError as error:
        raise InputError(f"{path} is not a picture, or is damaged; save it again as PNG") from error
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"{path} is cut short or damaged ({error}); save it again") from error


def _too_large(path: Path, size: str) -> InputError:
    return InputError(
        f"{path} has {size} pixels, and the limit is {_limits.PIXELS / 1e6:,.0f} million. Export "
        f"it at a lower resolution and raise --scale to match; {FINEST} m a pixel is fine enough"
    )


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
