"""Choose how to bound the savings of every allowed site."""

from __future__ import annotations

from weberpcm._bound import settings
from weberpcm._bound.certify.by_box import GroupPricing, PlanePricing, RangePricing
from weberpcm._bound.certify.by_site import SitePricing, TrianglePricing
from weberpcm._bound.certify.distance_metric import DistanceMetric
from weberpcm._bound.certify.full_pricing import FullPricing
from weberpcm._bound.relaxation import BoundState, Relaxation, is_convex
from weberpcm._search.run import Run


def full_pricing_for(run: Run, relaxation: Relaxation, state: BoundState) -> FullPricing:
    """Return the quickest full pricing that the metric and the sites allow."""
    metric = relaxation.metric
    if not relaxation.sites.finite:
        return PlanePricing(run, relaxation, state)
    if metric.joint:
        return GroupPricing(run, relaxation, state)
    many = relaxation.pass_work > settings.FEW_COSTS * relaxation.count
    if isinstance(metric, DistanceMetric) or (many and is_convex(metric)):
        return RangePricing(run, relaxation, state)
    # A site would bound its neighbours as if they had the largest capacity.
    alike = relaxation.knapsacks is None or relaxation.knapsacks.uniform
    by_triangle = many and metric.triangle and alike
    return (TrianglePricing if by_triangle else SitePricing)(run, relaxation, state)
