"""Points and boxes on a plan, as users write them."""

import numbers
from typing import Any

import numpy as np


def is_numbers(given: Any) -> bool:
    """Tell a point or a box from a file, a shape, a mask or a list of those."""
    if isinstance(given, np.ndarray):
        return given.ndim == 1 and given.dtype.kind in "iuf"
    return isinstance(given, list | tuple) and all(isinstance(v, numbers.Real) for v in given)
