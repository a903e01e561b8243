from weberpcm._geometry.grid import Grid
from weberpcm._runtime.array_types import Floats, Indices

class Mesh:
    n_triangles: int
    n_corners: int
    tolerance: float
    regions: Indices
    def __init__(
        self,
        starts: Floats,
        twins: Indices,
        across: Indices,
        corners: Indices,
        regions: Indices,
        tolerance: float,
        grid: Grid | None,
    ) -> None: ...
    def locate(self, x: Floats, y: Floats) -> tuple[Indices, Floats]: ...

class Locator:
    def __init__(self, mesh: Mesh) -> None: ...
