from weberpcm._types import Floats
from weberpcm.metrics._paths.targets import Targets
from weberpcm.metrics._probe import Probe

class BarrierProbe(Probe):
    def __init__(self, targets: Targets) -> None: ...
    def turns(self, x: float, y: float) -> Floats | None: ...
