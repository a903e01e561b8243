"""Coordinates whose kind, degrees or lengths, is in doubt."""

from __future__ import annotations

import warnings

import numpy as np

from weberpcm._errors import InputError, keyword
from weberpcm._geometry import crs_text
from weberpcm.io._assemble.build import read_given
from weberpcm.io._assemble.demand import ProjectedDemand
from weberpcm.io._assemble.options import Options
from weberpcm.io._files.paths import suffix_of
from weberpcm.io._vectors.vector_files import NOT_DEGREES

_GLOBE = (360, 90)


def check_coordinates(options: Options, demand: ProjectedDemand) -> None:
    """Refuse sites in degrees beside demand in lengths, and warn of degrees read as lengths."""
    path, own = options.input.path, demand.frame.own
    if crs_text.is_geographic(own) or (own is None and options.crs is not None):
        return
    low, high = np.reshape(demand.bounds, (2, 2))
    # How far the demand lies from all that could be degrees.
    gap = np.maximum(low - _GLOBE, -high - _GLOBE).max()
    far = demand.frame.working == own and gap > max(1000, 10 * (high - low).max())
    fits = bool((np.abs([low, high]) <= _GLOBE).all())
    likely = own is None and fits and _look_like_degrees(demand)
    for source in filter(
        None, (options.existing, options.candidates) if far or own is None else ()
    ):
        with warnings.catch_warnings():
            # The file is read again for the problem, and warns then.
            warnings.simplefilter("ignore")
            sites = read_given(options, source)
        if not sites.xy.size or not (np.abs(sites.xy) <= _GLOBE).all():
            continue
        # GeoJSON passes for degrees by default, also where it holds plain x and y.
        declared = crs_text.is_geographic(sites.crs) and "json" not in suffix_of(source.path)
        if own is None and (declared or (far and sites.crs)) and not fits:
            raise InputError(
                f"{source.path} is in degrees, but {path} has no CRS and is not; give its CRS with "
                + keyword("crs")
            )
        if far and sites.crs is None:
            warnings.warn(
                f"{source.path} lies far from the demand; if it is in degrees, name its columns "
                "lon and lat",
                stacklevel=1,
            )
        likely |= own is None and declared
    if any(text == NOT_DEGREES for _, text in demand.notes):
        warnings.warn(
            f"{path} has points off the globe, so all are taken as plain x and y. If it is in "
            "degrees, put longitude first and remove stray points; else pass " + keyword("crs"),
            stacklevel=1,
        )
    elif likely:
        warnings.warn(
            f"{path} has no CRS and is measured as flat x and y, but looks like degrees; pass "
            + keyword("crs", "EPSG:4326")
            + " or "
            + keyword("crs", "none"),
            stacklevel=1,
        )


def _look_like_degrees(demand: ProjectedDemand) -> bool:
    """Tell whether points have many decimals, and lie close together away from the origin."""
    if demand.points is None:
        return False
    xy = demand.points.xy
    return bool((xy != xy.round(2)).any() and 0 < 3 * np.ptp(xy, axis=0).max() < np.abs(xy).max())
