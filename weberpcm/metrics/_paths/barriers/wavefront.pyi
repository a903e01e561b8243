from weberpcm.metrics._paths.barriers.targets import Targets

class Wavefront:
    def __init__(self, targets: Targets) -> None: ...
