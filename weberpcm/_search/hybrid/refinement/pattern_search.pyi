from collections.abc import Callable

from weberpcm._runtime.parallel import Crew
from weberpcm._sites.moves import Moves
from weberpcm._search.hybrid.refinement.service_area import Region
from weberpcm._runtime.array_types import Floats, Mask

class Mover:
    region: Region
    def __init__(
        self,
        region: Region,
        moves: Moves,
        count: int,
        existing: Floats,
        clash: float,
        judge: Callable[[Floats], float] | None,
        breadth: int,
    ) -> None: ...

def refine_all(movers: Crew, placements: Floats, unsettled: Mask, share: float) -> None: ...
