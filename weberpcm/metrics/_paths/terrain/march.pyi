from weberpcm._runtime.array_types import Floats

class March:
    def __init__(self, friction: Floats, widths: Floats, height: float) -> None: ...
