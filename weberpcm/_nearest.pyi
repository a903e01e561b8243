from weberpcm._clock import Clock
from weberpcm._field import Field
from weberpcm._tiles import Tiles
from weberpcm._types import Floats, Indices
from weberpcm.metrics._probe import Probe

class Nearest:
    field: Field
    tiles: Tiles
    ranks: int
    def __init__(
        self,
        probe: Probe,
        capacity: int,
        ranks: int = 1,
        owners: bool = True,
        clock: Clock | None = None,
    ) -> None: ...
    def ranked(self, xy: Floats, exact: bool = False) -> tuple[Floats, Indices]: ...
