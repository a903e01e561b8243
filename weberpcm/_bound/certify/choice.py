"""Choose how to bound the savings of every allowed site."""

from __future__ import annotations

from weberpcm._bound.certify.by_box import PlanePricing, RangePricing
from weberpcm._bound.certify.by_site import SitePricing
from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.certify.full_pricing import FullPricing
from weberpcm._bound.relaxation import BoundState, Relaxation, is_convex
from weberpcm._search.run import Run

# Below this many costs, looking at every site is quick enough.
FEW_COSTS = 3e8


def full_pricing_for(run: Run, relaxation: Relaxation, state: BoundState) -> FullPricing:
    """Return the quickest full pricing that the metric and the sites allow."""
    if not relaxation.sites.finite:
        return PlanePricing(run, relaxation, state)
    if isinstance(relaxation.metric, DistanceMetric):
        return RangePricing(run, relaxation, state)
    many = (
        relaxation.sites.count * relaxation.demand.n * relaxation.metric.effort
        > FEW_COSTS * relaxation.count
    )
    if many and is_convex(relaxation.metric):
        return RangePricing(run, relaxation, state)
    return SitePricing(run, relaxation, state, many and relaxation.metric.triangle)


def is_slow(relaxation: Relaxation) -> bool:
    """Tell whether full pricing must compute the costs of every site, and that takes seconds."""
    if not relaxation.sites.finite or is_convex(relaxation.metric) or relaxation.metric.triangle:
        return False
    return relaxation.sites.count * relaxation.demand.n * relaxation.metric.effort > 30 * FEW_COSTS
