"""Read a drawn plan from a picture."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from PIL import Image, ImageChops, ImageColor
from scipy import ndimage

from weberpcm._errors import InputError, keyword, keywords, parameter
from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import images, masks, scan
from weberpcm.io._plans.clutter import sift
from weberpcm.io._plans.drawing import Drawing, Pixels, nominal
from weberpcm.io._plans.materials import Material, Palette

# Metres. A patch of colour that is wider than this is a room, not a line.
_WIDEST_LINE = 1.1
# Levels of 255: the least contrast of ink, and how far a pixel may be from a colour that is named.
_CONTRAST, _TOLERANCE = 36, 48


def read_picture(path: Path, scale: float | None, palette: Palette, coarsen: int) -> Drawing:
    """Read a picture whose pixels measure ``scale`` metres."""
    page = images.open_page(path, coarsen)
    if scale is None:
        beside = path.with_suffix(".yaml")
        raise InputError(
            f"{path} needs "
            + keyword("scale")
            + ", the metres in one pixel: a known length over its pixels. If the picture's "
            f"{page.size[0]:,} pixels span 50 m, it is {50 / page.size[0]:.3g}"
            + f". Or give {beside}, which holds the scale"
            * beside.exists()
        )
    notes = [f"{page.describe(scale)}; x and y are metres from the top left"]
    image, scale = page.image, scale * coarsen
    if not palette.given and scan.is_scan(image):
        notes.append("its greys are those of a robot's map")
        return scan.drawing_of(image, scale, None, scan.Levels(), palette, notes)
    factor = images.reduction(image, scale)
    step = nominal(scale, max(image.size)) * factor
    image = _on_paper(image, factor, step, notes)
    negative = _is_negative(image.reduce(factor), step)
    if negative:
        image = ImageChops.invert(image)
        notes.append("read as light lines on a dark ground")
    pixels = np.atleast_3d(images.darkest(np.asarray(image), factor))
    ink = _ink(pixels, step)
    backdrop = np.broadcast_to(pixels, (*ink.shape, 3))
    colours = ~backdrop if negative else backdrop
    painted = _painted(colours, ink, palette, path)
    walls: dict[Material, Mask] = {}
    named = np.zeros_like(ink)
    for material, mask, _ in painted:
        # The blurred edge of a line is not a second wall of another material.
        named |= masks.grown(mask, 2)
        ink = ink | mask if material.db else ink & ~masks.grown(mask, 1)
    sifted = sift(ink, step, notes)
    for material, mask, grey in painted:
        # Text and furniture share the greys with walls; any other colour was put there on purpose.
        if material.db:
            walls[material] = walls.get(material, False) | (mask & sifted.walls if grey else mask)
    plain = sifted.walls & ink & ~named if painted else sifted.walls
    walls[palette.default] = walls.get(palette.default, False) | plain
    if (rest := plain & ink).any():
        shades = ", ".join(_commonest(colours[rest]))
        notes.append(
            f"lines in {shades}: {palette.default}; "
            + keywords("wall", "materials")
            + " change that"
        )
    notes += [f"colour {key}: {material}" for key, material in palette.given.items()]
    grid = Grid((ink.shape[0], ink.shape[1]), scale * factor, scale * factor)
    return Drawing(
        grid, walls, sifted.outline, backdrop, notes, bold=sifted.bold, ink=ink, page=page.size
    )


def _on_paper(image: Image.Image, factor: int, step: float, notes: list[str]) -> Image.Image:
    """Lay a picture on the paper that shows its lines, and drop colour if it has none."""
    if image.mode == "RGBA" and np.asarray(image.getchannel("A")).min() < 255:
        small = image.reduce(factor)
        alpha, grey = np.asarray(small.getchannel("A")), np.asarray(small.convert("L"))
        drawn = alpha > alpha.max() / 2
        fills = masks.opened(drawn, max(3, _WIDEST_LINE / 2 / step))
        if fills.sum() > 0.5 * drawn.sum():
            lines = drawn & (np.abs(grey - np.median(grey[fills])) > _CONTRAST)
            white = not lines.any() or np.median(grey[lines]) < np.median(grey[fills])
            white = white and bool(np.median(grey[fills]) > 64)
        else:
            white = not drawn.any() or np.median(np.asarray(small)[drawn, :3].min(axis=1)) < 160
        paper = Image.new("RGB", image.size, "white" if white else "black")
        paper.paste(image, mask=image)
        notes.append("the transparent background is read as blank paper")
        image = paper
    if image.mode == "L":
        return image
    red, green, blue = image.split()[:3]
    return red if red == green == blue else image.convert("RGB")


def _window(step: float) -> int:
    return 2 * max(3, round(_WIDEST_LINE / 2 / step)) + 1


def _is_negative(image: Image.Image, step: float) -> bool:
    """Tell whether, where light and dark meet, the light is the scarcer."""
    stride = max(1, round(0.05 / step))
    grey, size = np.asarray(image.convert("L"))[::stride, ::stride], 2 * _window(step * stride)
    low, high = ndimage.minimum_filter(grey, size), ndimage.maximum_filter(grey, size)
    span = high - low
    busy = span > span.max() // 2
    return bool(busy.any() and np.mean((grey - low)[busy] / span[busy]) < 0.5)


def _ink(pixels: Pixels, step: float) -> Mask:
    """Return the pixels that are darker than their surroundings, whatever colour the rooms have."""
    size = _window(step)
    channels = [np.ascontiguousarray(pixels[..., k]) for k in range(pixels.shape[2])]
    contrast = np.maximum.reduce([ndimage.grey_closing(c, (size, size)) - c for c in channels])
    # Grain raises the contrast of blank paper, and a JPEG rings beside each strong line.
    least = _CONTRAST + 1.5 * float(np.median(contrast[::3, ::3]))
    ink = (contrast > least) & (contrast > ndimage.maximum_filter(contrast, 5) // 2)
    if len(channels) == 1:
        # Without colour, a dark grey band is a thick wall sooner than a shaded corridor.
        paper = ndimage.grey_closing(channels[0], (3 * size, 3 * size))
        ink |= paper - channels[0] - contrast > 3 * _CONTRAST
    lightest = np.maximum.reduce(channels)
    return np.asarray(ink | (lightest < 0.25 * np.percentile(lightest[::3, ::3], 99)))


def _painted(
    colours: Pixels, ink: Mask, palette: Palette, path: Path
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
        if not mask.any():
            raise InputError(
                parameter("materials") + f" {key}: {path} has no such colour; its lines are "
                f"{', '.join(_commonest(colours[ink])) or 'missing'}"
            )
        found.append((material, mask, grey))
    return found


def _commonest(colours: Pixels) -> list[str]:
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
