from weberpcm._clock import Clock
from weberpcm._crew import Crew
from weberpcm._types import Floats

class Worth:
    fields: Crew
    def __init__(self, fields: Crew, bids: Floats, limit: float | None, clock: Clock) -> None: ...
    def of(self, sites: Floats) -> Floats: ...
