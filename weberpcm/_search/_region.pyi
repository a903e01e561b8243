from weberpcm._clock import Clock
from weberpcm._nearest import Nearest
from weberpcm._search.price import Price
from weberpcm.metrics._probe import Probe

class Region(Nearest):
    def __init__(
        self, probe: Probe, capacity: int, clock: Clock, price: Price, alone: bool
    ) -> None: ...
