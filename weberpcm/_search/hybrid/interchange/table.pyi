from numpy.typing import ArrayLike

from weberpcm._runtime.array_types import Floats, Ints

class Table:
    n_rows: int
    n_sites: int
    size: int
    penalty: float
    free_count: bool
    def __init__(
        self,
        addresses: ArrayLike,
        lengths: ArrayLike,
        fallback: Floats,
        penalty: float,
        pairs: Ints,
        opening: Floats | float,
        threads: int,
        free_count: bool = False,
    ) -> None: ...
    @property
    def opening_costs(self) -> Floats: ...
