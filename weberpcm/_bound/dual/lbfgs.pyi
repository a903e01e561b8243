from weberpcm._runtime.array_types import Singles

def paid(bids: Singles, caps: Singles, width: Singles, bend: Singles, weight: Singles) -> float: ...
def differentiate(
    bids: Singles,
    caps: Singles,
    bend: Singles,
    stiffness: Singles,
    weight: Singles,
    served: Singles,
    at_kink: Singles,
) -> None: ...

class Curvature:
    size: int
    def __init__(self, n: int) -> None: ...
    def add(self, moved: Singles, turned: Singles, least: float) -> None: ...
    def direction(self, slope: Singles, metric: Singles) -> tuple[Singles, float]: ...
