"""Straight runs of ink, and those of them that stand out from their parallel neighbours."""

from __future__ import annotations

import math

import numpy as np

from weberpcm._runtime.array_types import Mask
from weberpcm.io._plans import masks
from weberpcm.io._plans.drawing import Pixels


def foremost(ranks: Pixels, crowded: Mask, length: float, near: float, far: float) -> Mask:
    """Return the pixels on straight runs that no parallel run outranks.

    ``ranks`` is 0 on paper, and lengths are in pixels. A run goes if one of a higher rank lies
    from ``near`` to ``far`` beside it, as a wall does beside a cupboard, or if one of its own rank
    lies on both sides, as in hatching and stairs. Where it is ``crowded``, one side is enough.
    """
    half, reach = max(2, round(length / 2)), max(2, round(far))
    margin = half + reach + 2
    padded = np.pad(ranks, margin)
    width, rank = padded.shape[1], padded.reshape(-1)
    ink = padded > 0
    # A pixel of slack lets a few directions stand for all. There is none along the run, where it
    # would join letters and dashes.
    level, upright = ((ink | np.roll(ink, 1, k) | np.roll(ink, -1, k)).reshape(-1) for k in (0, 1))
    centres, votes = np.flatnonzero(ink), np.zeros(rank.size, np.int16)
    found, strict = np.zeros(rank.size, bool), np.pad(crowded, margin).reshape(-1)
    beside = np.arange(min(reach, max(2, round(near))), reach + 1)
    for angle in np.linspace(0, np.pi, 4 * math.ceil(half / 2.5), endpoint=False):
        allowed = level if abs(math.cos(angle)) > 0.7 else upright
        on_run = np.zeros(rank.size, bool)
        masks.mark_runs(on_run, allowed, centres, masks.offsets(masks.outwards(half), angle, width))
        if not len(pixels := centres[on_run[centres]]):
            continue
        ranked, own = np.zeros_like(rank), rank[pixels]
        # Without the second pixel, a slanted probe could slip through a slanted line.
        ranked[pixels + 1] = own
        ranked[pixels] = own
        sides = np.zeros((2, len(pixels)), np.uint8)
        for shift in masks.offsets(beside, angle + np.pi / 2, width):
            for side, sign in zip(sides, (1, -1), strict=True):
                np.maximum(side, ranked[pixels + sign * shift], out=side)
        outranked = (sides.max(axis=0) + strict[pixels] > own) | (sides.min(axis=0) >= own)
        votes[pixels] += np.where(outranked, -1, 1)
        found[pixels] = True
    return masks.cropped((found & (votes >= 0)).reshape(padded.shape), margin)
