from weberpcm._runtime.array_types import Singles

def paid(
    multipliers: Singles, caps: Singles, width: Singles, inv_width: Singles, weight: Singles
) -> float: ...
def differentiate(
    multipliers: Singles,
    caps: Singles,
    inv_width: Singles,
    inv_scale: Singles,
    weight: Singles,
    served: Singles,
    at_kink: Singles,
) -> None: ...

class Curvature:
    size: int
    def __init__(self, n: int) -> None: ...
    def add(self, moved: Singles, turned: Singles, least: float) -> None: ...
    def direction(self, slope: Singles, metric: Singles) -> tuple[Singles, float]: ...
