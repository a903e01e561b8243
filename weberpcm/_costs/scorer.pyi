from weberpcm._runtime.clock import Clock
from weberpcm._costs.nearest import Nearest
from weberpcm._runtime.array_types import Floats
from weberpcm._costs.evaluator import Probe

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
