"""Where to put p facilities on a map, for any metric."""

from weberpcm._errors import InfeasibleError, InputError, Interrupted

__all__ = ["InfeasibleError", "InputError", "Interrupted"]
