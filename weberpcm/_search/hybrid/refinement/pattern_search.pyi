from collections.abc import Callable, Sequence

from weberpcm._runtime.array_types import Floats, Mask
from weberpcm._runtime.parallel import PerThread
from weberpcm._search.hybrid.refinement.service_area import ServiceArea
from weberpcm._sites.moves import Moves

class PatternSearch:
    area: ServiceArea
    def __init__(
        self,
        area: ServiceArea,
        moves: Moves,
        room: int,
        existing: Floats,
        clash: float,
        constraint: Callable[[Floats], float] | None,
        breadth: int,
        opening: Floats | None = None,
    ) -> None: ...

def refine_all(
    searches: PerThread, placements: Floats, counts: Sequence[int], unsettled: Mask, share: float
) -> None: ...
