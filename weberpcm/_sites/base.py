"""What every set of sites provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from weberpcm._errors import InputError
from weberpcm._geometry.grid import Grid
from weberpcm._geometry.space import FLAT, Space
from weberpcm._geometry.tiles import Tiles
from weberpcm._pickles import Stored
from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._runtime.checks import as_floats, first_bad
from weberpcm._sites.moves import Moves


class Sites(Stored, ABC):
    """The allowed sites, listed so that neighbours in the list are neighbours on the map.

    A site has an `index` among those that the user gave, under which its attributes are found.
    Its x and y are the attribute that the metrics need, so that is what placements hold.
    """

    #: The list holds every allowed site. In the plane it is only a sample.
    finite = True
    #: x and y are a place on a map.
    located = True
    #: Sites with similar x and y have similar costs, be it on a map or in a drawing.
    spatial = True
    #: What the demand is called where it has no coordinates.
    demand_kind = "clients"
    #: The shape of one site as users write it.
    site_shape: tuple[int, ...] = (2,)
    #: The grid whose cells the sites are, if they are cells.
    grid: Grid | None = None
    space: Space = FLAT

    @property
    @abstractmethod
    def count(self) -> int:
        """The length of the list."""

    @abstractmethod
    def listed(self, positions: slice | NDArray[Any] = slice(None)) -> Floats:
        """Return the x and y of entries of the list, with shape ``(k, 2)``."""

    @abstractmethod
    def allows(self, xy: Floats) -> Mask:
        """Tell which of the points from `to_xy` are allowed."""

    @abstractmethod
    def without(self, excluded: Callable[[Floats], Mask]) -> Self:
        """Return the set without the listed sites that ``excluded`` marks."""

    @abstractmethod
    def to_xy(self, sites: object, name: str) -> Floats:
        """Return the x and y of a list of sites as users write them, allowed or not."""

    @abstractmethod
    def to_sites(self, xy: Floats) -> NDArray[Any]:
        """Return the sites, as users write them, at or nearest to points."""

    @property
    @abstractmethod
    def given_shape(self) -> tuple[int, ...] | None:
        """The shape of an array with one value for each given site; None if they have no end."""

    @abstractmethod
    def index(self, xy: Floats) -> Ints:
        """Return the flat index of each allowed site in an array of `given_shape`."""

    @property
    @abstractmethod
    def moves(self) -> Moves | None:
        """The steps from a site to others near it; None where sites have no neighbours."""

    def tiles(self, positions: slice | NDArray[Any] = slice(None)) -> Tiles:
        """Return entries of the list as points of weight 1, to which costs can be asked."""
        xy = self.listed(positions)
        on_cells = self.grid is not None
        indices = self.listed_indices[positions] if on_cells else np.full(len(xy), -1)
        ones = np.broadcast_to(1.0, len(xy))
        return Tiles(xy[:, 0], xy[:, 1], ones, indices, space=self.space, on_cells=on_cells)

    @cached_property
    def all_tiles(self) -> Tiles:
        """The `tiles` of the whole list."""
        return self.tiles()

    def spread(self, values: Floats) -> Floats | None:
        """Lay out one value for each listed site in `given_shape`, with 0 for the rest."""
        if self.given_shape is None:
            return None
        laid_out = np.zeros(self.given_shape)
        laid_out.ravel()[self.listed_indices] = values
        return laid_out

    @property
    def allowed_mask(self) -> Mask:
        """Which of the given sites are allowed, in `given_shape`."""
        return np.asarray(self.spread(np.ones(self.count)), bool)

    @property
    def listed_indices(self) -> NDArray[Any]:
        """The `index` of each entry of the list."""
        return self.index(self.listed())

    def with_lattice(self, margin: float) -> Self:
        """Return the same set; if its list is a sample, one that also covers empty ground."""
        return self

    def with_corners(self, corners: Floats) -> Self:
        """Return the same set; if its list is a sample, one that also holds nearby ``corners``."""
        return self

    def told_apart(self, values: list[Floats]) -> Self:
        """Return a set in which sites that differ in one of these values differ in x and y."""
        return self

    def plainly_allowed(self, sites: object) -> Floats | None:
        """Return the x and y of sites that a quick look finds allowed and distinct, or None."""
        return None

    def copies(self, xy: Floats) -> Ints:
        """Return how many sites may stand at each of these allowed points."""
        return np.ones(len(xy), np.int64)

    def name(self, xy: Floats) -> str:
        """Write one site for a message."""
        site = self.to_sites(xy[None])[0].tolist()
        return str(tuple(site) if self.site_shape else site)


def as_indices(
    sites: object, name: str, shape: tuple[int, ...], form: str, kind: str = "columns"
) -> Ints:
    """Return sites as rows of whole numbers, each within ``shape``."""
    values = as_floats(sites, name)
    if values.size and np.asarray(sites).dtype == bool:
        raise InputError(f"{name} is a mask; it must be a list of sites, each {form}")
    if values.size == 0:
        return np.empty((0, len(shape)), np.int64)
    if values.ndim == 0 or values.shape[1:] != (() if len(shape) == 1 else (len(shape),)):
        raise InputError(
            f"{name} has shape {values.shape}; it must be a list of sites, each {form}"
        )
    if (bad := ~np.isfinite(values) | (values != np.floor(values))).any():
        raise InputError(f"{first_bad(values, bad, name)}; a site is {form}, in whole numbers")
    rows = values.reshape(len(values), -1)
    if (outside := ((rows < 0) | (rows >= shape)).any(axis=1)).any():
        k = int(np.argmax(outside))
        site = tuple(int(value) for value in rows[k])
        if len(shape) == 1:
            raise InputError(f"{name}[{k}] is {site[0]}, but the {kind} are 0 to {shape[0] - 1}")
        raise InputError(f"{name}[{k}] is {site}, outside the grid of shape {shape}")
    return rows.astype(np.int64)
