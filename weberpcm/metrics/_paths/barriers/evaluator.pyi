from weberpcm._runtime.array_types import Floats
from weberpcm.metrics._paths.barriers.targets import Targets
from weberpcm._costs.evaluator import Probe

class BarrierProbe(Probe):
    def __init__(self, targets: Targets) -> None: ...
    def turns(self, x: float, y: float) -> Floats | None: ...
