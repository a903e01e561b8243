"""How many threads a call may use."""

import os

from weberpcm._checks import as_count


def usable_threads(requested: int | None = None) -> int:
    """Return the number of threads for a call that asked for ``requested``."""
    if requested is not None:
        return as_count(requested, "n_threads")
    return int(os.environ.get("OMP_NUM_THREADS") or os.cpu_count() or 1)
