"""Sites that are columns of a cost matrix. Column j stands at x = j, y = 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from weberpcm._runtime.array_types import Floats, Ints, Mask
from weberpcm._sites.base import Sites, as_indices


class Columns(Sites):
    """The ``allowed`` ones of a matrix's ``width`` columns."""

    located = spatial = False
    site_shape = ()

    def __init__(self, width: int, allowed: Ints) -> None:
        self.width = width
        self.allowed = allowed

    @property
    def count(self) -> int:
        return len(self.allowed)

    def listed(self, positions: slice | NDArray[Any] = slice(None)) -> Floats:
        return _place(self.allowed[positions])

    def allows(self, xy: Floats) -> Mask:
        return np.isin(self.to_sites(xy), self.allowed)

    def without(self, excluded: Callable[[Floats], Mask]) -> Self:
        return type(self)(self.width, self.allowed[~excluded(self.listed())])

    def to_xy(self, sites: object, name: str) -> Floats:
        return _place(as_indices(sites, name, (self.width,), "a column's index")[:, 0])

    def to_sites(self, xy: Floats) -> Ints:
        return xy[:, 0].astype(np.int64)

    @property
    def given_shape(self) -> tuple[int, ...]:
        return (self.width,)

    def index(self, xy: Floats) -> Ints:
        return self.to_sites(xy)

    @property
    def moves(self) -> None:
        return None


def _place(columns: Ints) -> Floats:
    return np.column_stack([columns, np.zeros(len(columns))])
