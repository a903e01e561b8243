from weberpcm._clock import Clock
from weberpcm._nearest import Nearest
from weberpcm._types import Floats
from weberpcm.metrics._probe import Probe

class Scorer:
    nearest: Nearest
    def __init__(
        self,
        probe: Probe,
        rule: int,
        limit: float,
        n_new: int,
        existing: Floats,
        exact: bool,
        clock: Clock | None = None,
    ) -> None: ...
