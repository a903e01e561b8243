"""The walls that a user names by their colour."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import ImageColor

from weberpcm._errors import InputError, parameter
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Pixels
from weberpcm.io._plans.materials import Material, Palette

# Levels of 255: how far a pixel may be from a colour that is named.
_TOLERANCE = 48
# Metres. A patch of colour that is shorter, and stands alone, may be the swatch of a legend.
_SWATCH = 2.0


def painted(
    colours: Pixels, ink: Mask, palette: Palette, step: float, path: Path, doubts: list[str]
) -> list[tuple[Material, Mask, bool]]:
    """Return each material that the user gave, its pixels, and whether its colour is a grey."""
    wanted, distances = [], []
    for key in palette.given:
        try:
            wanted.append(ImageColor.getrgb(key)[:3])
        except ValueError as error:
            raise InputError(
                parameter("materials")
                + f" {key}: {path} is a picture, so give a colour, as in red or #ff0000"
            ) from error
        gaps = [np.abs(colours[..., k].astype(np.int16) - wanted[-1][k]) for k in range(3)]
        distances.append(np.maximum.reduce(gaps))
    found = []
    for (key, material), rgb, distance in zip(
        palette.given.items(), wanted, distances, strict=True
    ):
        grey = max(rgb) - min(rgb) < _TOLERANCE
        mask = (distance <= _TOLERANCE) & (distance == np.minimum.reduce(distances))
        if grey:
            # The paper may be near a light grey, and the blurred edge of a black line is grey too.
            darker = colours.max(axis=2) < min(rgb) - _TOLERANCE
            mask &= ink & ~masks.grown(darker & ink, 1)
        elif not _marks_walls(mask, ink, step):
            tints = _tints(colours, rgb) & ink & (distance == np.minimum.reduce(distances))
            if _marks_walls(tints, ink, step):
                shades = ", ".join(commonest(colours[tints & ~mask]))
                doubts.append(f"no wall is {key}, so the lines in {shades} are taken for it")
                mask = masks.closed(mask | tints, 0.15 / step) & (ink | mask)
            elif mask.any():
                shades = ", ".join(commonest(colours[ink & ~mask]))
                doubts.append(f"{key} touches no wall; the lines are {shades}")
        if not mask.any():
            raise InputError(
                parameter("materials") + f" {key}: {path} has no such colour; its lines are "
                f"{', '.join(commonest(colours[ink])) or 'missing'}"
            )
        found.append((material, mask, grey))
    return found


def _marks_walls(mask: Mask, ink: Mask, step: float) -> bool:
    """Tell whether a colour is more than the swatch and the words of a legend."""
    if not mask.any():
        return False
    marks = masks.Parts(ink | mask, corners=True)
    return bool((marks.lengths()[marks.overlap(mask) > 0] * step > _SWATCH).any())


def _tints(colours: Pixels, rgb: tuple[int, ...]) -> Mask:
    """Return the pixels of a colour's hue, as a highlighter leaves it on paper and on a line."""
    hue = np.subtract(rgb, np.mean(rgb), dtype=np.float32)
    chroma = colours - colours.mean(axis=2, keepdims=True, dtype=np.float32)
    strength = np.linalg.norm(chroma, axis=2)
    return np.asarray((strength > 30) & (chroma @ hue > 0.95 * strength * np.linalg.norm(hue)))


def commonest(colours: Pixels) -> list[str]:
    """Return the main colours among some pixels, as #rrggbb."""
    sample = colours[:: max(1, len(colours) // 50_000)].astype(np.int64)
    least = 0.04 * len(sample)
    found: list[str] = []
    while len(sample) > least and len(found) < 5:
        codes, counts = np.unique(sample @ (65536, 256, 1), return_counts=True)
        code = int(codes[counts.argmax()])
        near = np.abs(sample - tuple(code.to_bytes(3))).max(axis=1) <= _TOLERANCE
        if near.sum() > least:
            found.append(f"#{code:06x}")
        sample = sample[~near]
    return found
