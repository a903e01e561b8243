"""Read a drawn plan from a picture."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageChops

from weberpcm._errors import InputError, keyword, keywords
from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import colours, images, masks, scan
from weberpcm.io._plans.clutter import sift
from weberpcm.io._plans.drawing import Drawing, Pixels, nominal
from weberpcm.io._plans.materials import Material, Palette

# Metres. A patch of colour that is wider than this is a room, not a line.
_WIDEST_LINE = 1.1
# Levels of 255: the least contrast of ink.
_CONTRAST = 36
_AXES = "; x and y are metres from the top left"
_LIGHT_ON_DARK = "read as light lines on a dark ground"


def levels_in(path: Path) -> list[str]:
    """Return the numbers of the pages, if there are several."""
    return images.page_names(images.count_pages(path) if "tif" in path.suffix.lower() else 1)


def pixel_on_paper(path: Path) -> float | None:
    """Return the metres of paper in a pixel, if the file declares them."""
    if round(dpi := images.dots_per_inch(path)) in (72, 96):
        warnings.warn(
            f"{path} declares {dpi:.0f} dpi, as many programs do whatever the paper; check the "
            "building's size, or give a known length as " + keyword("scale", "20m/400px"),
            stacklevel=2,
        )
    return 0.0254 / dpi if dpi else None


def read_picture(
    path: Path, scale: float | None, palette: Palette, coarsen: int, level: str | None
) -> Drawing:
    """Read a picture whose pixels measure ``scale`` metres."""
    page = images.open_page(path, coarsen, level)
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
    notes = [page.describe(scale) + _AXES, *page.notes]
    image, scale = page.image, scale * coarsen
    if not palette.given and scan.is_scan(image):
        notes.append("its greys are those of a robot's map")
        return scan.drawing_of(image, scale, None, scan.Levels(), palette, notes)
    return _drawing_of(
        path, image, images.reduction(image, scale), scale, page.size, palette, notes
    )


def of_rendering(
    path: Path,
    image: Image.Image,
    shown: Image.Image,
    scale: float,
    size: tuple[float, float],
    palette: Palette,
    note: str,
) -> Drawing:
    """Read a vector page from an image of its lines; ``shown`` is half as fine, with the text."""
    page = max(1, round(size[0])), max(1, round(size[1]))
    drawing = _drawing_of(path, image, 2, scale, page, palette, [note + _AXES])
    paper = Image.new("RGB", drawing.grid.shape[::-1], "white")
    paper.paste(shown, mask=shown if shown.mode == "RGBA" else None)
    if _LIGHT_ON_DARK not in drawing.notes:
        drawing.backdrop = np.asarray(paper)
    return drawing


def _drawing_of(
    path: Path,
    image: Image.Image,
    factor: int,
    scale: float,
    page: tuple[int, int],
    palette: Palette,
    notes: list[str],
) -> Drawing:
    """Find the walls in blocks of ``factor`` pixels a side."""
    step = nominal(scale, max(image.size)) * factor
    image = _on_paper(image, factor, step, notes)
    grey = np.asarray(image.reduce(factor).convert("L"))
    if negative := _is_negative(grey, step):
        image, grey = ImageChops.invert(image), ~grey
        notes.append(_LIGHT_ON_DARK)
    pixels = np.atleast_3d(images.darkest(np.asarray(image), factor))
    ink, dark = _ink(pixels, grey, step)
    backdrop = np.broadcast_to(pixels, (*ink.shape, 3))
    shades = ~backdrop if negative else backdrop
    doubts = ["it looks like a photograph, not a drawn plan"] * _is_photograph(shades)
    painted = colours.painted(shades, ink, palette, step, path, doubts)
    walls: dict[Material, Mask] = {}
    named = np.zeros_like(ink)
    for material, mask, _ in painted:
        # The blurred edge of a line is not a second wall of another material.
        named |= masks.grown(mask, 2)
        ink = ink | mask if material.db else ink & ~masks.grown(mask, 1)
    for material, mask, is_grey in painted:
        if material.db and not is_grey and (ink & ~named).any():
            dark[mask] = np.percentile(dark[ink & ~named], 98)
    sifted = sift(ink, dark, step, notes)
    for material, mask, is_grey in painted:
        # Text and furniture share the greys with walls; any other colour was put there on purpose.
        if material.db:
            own = mask & sifted.walls if is_grey else mask
            walls[material] = walls.get(material, False) | own
    plain = sifted.walls & ink & ~named if painted else sifted.walls
    walls[palette.default] = walls.get(palette.default, False) | plain
    if (rest := plain & ink).any():
        notes.append(
            f"lines in {', '.join(colours.commonest(shades[rest]))}: {palette.default}; "
            + keywords("wall", "materials")
            + " change that"
        )
    notes += [f"colour {key}: {material}" for key, material in palette.given.items()]
    grid = Grid((ink.shape[0], ink.shape[1]), scale * factor, scale * factor)
    bold = np.logical_or.reduce([sifted.bold, *(m for kind, m, g in painted if kind.db and not g)])
    drawing = Drawing(grid, walls, sifted.outline, backdrop, notes, bold=bold, ink=ink, page=page)
    drawing.furniture, drawing.doubts = sifted.furniture, doubts + sifted.doubts
    return drawing


def _is_photograph(pixels: Pixels) -> bool:
    """Tell a picture that has little paper and few even fills."""
    sample = pixels[::8, ::8].astype(np.int16)
    even = np.abs(np.diff(sample, axis=1)).max(axis=2) <= 1
    return bool(even.size and even.mean() < 0.4 and np.mean(sample.min(axis=2) > 150) < 0.4)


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


def _is_negative(grey: Pixels, step: float) -> bool:
    """Tell whether, where light and dark meet, the light is the scarcer."""
    stride = max(1, round(0.05 / step))
    grey, size = grey[::stride, ::stride], 2 * _window(step * stride)
    low, high = (masks.extreme(pick, grey, size + 1) for pick in (np.minimum, np.maximum))
    span = high - low
    busy = span > span.max() // 2
    return bool(busy.any() and np.mean((grey - low)[busy] / span[busy]) < 0.5)


def _paper(values: Pixels, size: int) -> Pixels:
    """Return a picture without its dark marks that are narrower than a size."""
    return masks.extreme(np.minimum, masks.extreme(np.maximum, values, size), size)


def _ink(pixels: Pixels, grey: Pixels, step: float) -> tuple[Mask, Pixels]:
    """Return the pixels that are darker than their surroundings, and how dark each is.

    ``pixels`` hold the darkest colour of each block, and ``grey`` its mean, which tells pens apart.
    """
    size = _window(step)
    channels = [np.ascontiguousarray(pixels[..., k]) for k in range(pixels.shape[2])]
    contrast = np.maximum.reduce([_paper(c, size) - c for c in channels])
    # Grain raises the contrast of blank paper, and a JPEG rings beside each strong line.
    least = _CONTRAST + 1.5 * float(np.median(contrast[::3, ::3]))
    peak = masks.extreme(np.maximum, contrast, 5)
    ink = (contrast > least) & (contrast > peak // 2)
    # A faint line goes on where it meets a strong one, and a grey fill up to its dark edge.
    ink |= (contrast > least) & (contrast > peak // 5) & masks.closed(ink, 2)
    paper = _paper(grey, 3 * size)
    if len(channels) == 1:
        # Without colour, a dark grey band is a thick wall sooner than a shaded corridor.
        ink |= paper.astype(np.int16) - channels[0] - contrast > 3 * _CONTRAST
    lightest = np.maximum.reduce(channels)
    white = np.percentile(lightest[::3, ::3], 99)
    ink |= (black := lightest < 0.25 * white)
    paper[black] = np.maximum(paper[black], np.uint8(white))
    dark = (paper - grey) * np.uint16(255) // paper.clip(1)
    return ink, dark.astype(np.uint8) * masks.grown(ink, 1)
