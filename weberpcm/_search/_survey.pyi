from weberpcm._clock import Clock
from weberpcm._crew import Crew
from weberpcm._tiles import Tiles
from weberpcm._types import Floats

def survey(
    fields: Crew, demand: Tiles, bids: Floats, limit: float | None, clock: Clock
) -> Floats: ...
