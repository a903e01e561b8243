"""Pictures of problems and results. They need matplotlib, from the ``plot`` extra."""

from weberpcm._runtime.optional import needs as _needs

with _needs("plot"):
    import matplotlib as _matplotlib  # noqa: F401

from weberpcm.plotting._charts import plot_tradeoff
from weberpcm.plotting._paper import plot_coverage, plot_probabilities, plot_problem
from weberpcm.plotting._result import plot_result

__all__ = ["plot_coverage", "plot_probabilities", "plot_problem", "plot_result", "plot_tradeoff"]
