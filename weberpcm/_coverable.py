"""Refuse a coverage target that no number of sites could meet."""

from __future__ import annotations

import numpy as np

from weberpcm._errors import InfeasibleError
from weberpcm._model import Model
from weberpcm._nearest import Nearest
from weberpcm._types import Floats

_FIRST_SITES = 256
_MOST_SITES_AT_ONCE = 2**20


def require_coverable(model: Model, spare: float) -> None:
    """Raise unless all sites together leave a weight of at most ``spare`` uncovered."""
    demand, count = model.demand, model.sites.count
    weights = demand.weights[: demand.n]
    lowest = np.full(demand.n, np.inf)
    _lower(model, lowest, model.existing)
    # Ever finer strides through the sites, since a few of them usually settle the question.
    stride = coarsest = 1 << max(0, (count // _FIRST_SITES).bit_length() - 1)
    while weights[lowest > model.limit].sum() > spare:
        if not stride:
            raise _refusal(model, lowest, spare)
        positions = np.arange(0, count, stride) if stride == coarsest else np.arange(stride, count, 2 * stride)
        for part in np.array_split(positions, 1 + len(positions) // _MOST_SITES_AT_ONCE):
            _lower(model, lowest, model.sites.listed(np.random.default_rng(0).permutation(part)))
        stride //= 2


def _lower(model: Model, lowest: Floats, sites: Floats) -> None:
    """Lower the costs of the points that are not covered yet to what some sites offer."""
    pending = np.flatnonzero(lowest > model.limit)
    if len(sites) and len(pending):
        nearest = Nearest(model.kernel.probe(model.demand.take(pending)), len(sites))
        lowest[pending] = np.minimum(lowest[pending], nearest.ranked(sites, exact=True)[0][0])


def _refusal(model: Model, lowest: Floats, spare: float) -> InfeasibleError:
    weights = model.demand.weights[: model.demand.n]
    order = np.argsort(-lowest, kind="stable")
    # Leaving out the dearest points that the target can spare, this one decides the radius.
    decisive = order[min(np.searchsorted(weights[order].cumsum(), spare, "right"), len(order) - 1)]
    name = model.scene.name(model.demand.indices[decisive])
    share = weights[lowest <= model.limit].sum() / weights.sum()
    within = f"within {model.limit:.10g}"
    text = f"even with every allowed site, only {np.floor(share * 1e4) / 1e4:.2%} of the demand is {within}"
    if lowest[decisive] == np.inf:
        return InfeasibleError(f"{text}: no site reaches {name}. Ask for a lower share")
    # Rounded up, so that the figure shown does work.
    least = float(f"{lowest[decisive]:.7g}")
    least = least if least * (1 + 1e-12) >= lowest[decisive] else lowest[decisive] * (1 + 1e-6)
    return InfeasibleError(
        f"{text}: {name} is {least:.7g} from its nearest, so the least max_cost that works is "
        f"{least:.7g}. Raise max_cost, or ask for a lower share"
    )
