from weberpcm._runtime.clock import Clock
from weberpcm._costs.nearest import Nearest
from weberpcm._search.hybrid.prices import Price
from weberpcm._costs.evaluator import Probe

class Region(Nearest):
    def __init__(
        self, probe: Probe, capacity: int, clock: Clock, price: Price, alone: bool
    ) -> None: ...
