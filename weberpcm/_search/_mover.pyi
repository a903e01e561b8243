from collections.abc import Callable

from weberpcm._crew import Crew
from weberpcm._search._moves import Moves
from weberpcm._search._region import Region
from weberpcm._types import Floats, Mask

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
