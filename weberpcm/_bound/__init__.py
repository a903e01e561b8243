"""Lower bounds on the objective, over all allowed sites and the true demand."""

from weberpcm._bound.prover import Prover

__all__ = ["Prover"]
