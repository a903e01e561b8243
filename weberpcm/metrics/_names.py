"""The metrics that are passed by name."""

import math

from weberpcm._errors import InputError
from weberpcm.metrics._base import Metric
from weberpcm.metrics._haversine import Haversine
from weberpcm.metrics._lp import Lp

_NAMED = {
    "euclidean": Lp(2),
    "manhattan": Lp(1),
    "chebyshev": Lp(math.inf),
    "haversine": Haversine(),
}


def as_metric(metric: object) -> Metric:
    """Return the metric that an argument stands for."""
    if isinstance(metric, Metric):
        return metric
    if isinstance(metric, str) and metric in _NAMED:
        return _NAMED[metric]
    raise InputError(
        f"metric is {metric!r}; use {', '.join(map(repr, _NAMED))} or an object from "
        "weberpcm.metrics, where Custom(function) wraps a function of your own"
    )
