"""Say why a problem has no answer."""

from __future__ import annotations

import numpy as np

from weberpcm._errors import InfeasibleError
from weberpcm._instance.instance import Model
from weberpcm._costs.objective import Rule
from weberpcm._instance.reach import find_reach, unreachable_error
from weberpcm._search.exact.set_cover import SetCover


def require_enough_sites(model: Model) -> None:
    """Refuse a problem whose islands outnumber its sites. Coverage may leave islands out."""
    if model.rule == Rule.TOTAL and model.reach.islands is not None:
        raise InfeasibleError(
            'the objective "total" needs every site to reach all demand, but barriers split the '
            'demand into separate areas; use "median"'
        )
    needed = len(model.reach.island_sites)
    if model.rule != Rule.COVERAGE and needed > model.n_new:
        raise InfeasibleError(
            f"the demand lies in {needed} separate areas"
            f"{' without an existing site' if len(model.existing) else ''}, so at least {needed} "
            f"facilities are needed, but n_facilities is {model.n_new}"
        )


def explain_failure(model: Model) -> InfeasibleError:
    """Return the error for a search that ended without an allowed placement."""
    if model.kernel.opaque:
        reached = find_reach(model.kernel, model.demand, model.sites, model.existing, True).reached
        if not reached.all():
            return unreachable_error(model.scene, model.demand, reached)
    wishes = []
    if model.spacing:
        wishes.append(f"keeps min_spacing={model.spacing:g}")
    if model.constraint is not None:
        wishes.append("satisfies the constraint")
    if not wishes and model.rule != Rule.TOTAL and (needed := _sites_needed(model)) > model.n_new:
        return InfeasibleError(
            f"at least {needed} facilities are needed to reach all demand, but n_facilities is "
            f"{model.n_new}"
        )
    if not wishes or model.kernel.patchy or model.reach.islands is not None:
        wishes.append("reaches all demand")
    return InfeasibleError(
        f"no placement of {model.n_new} sites was found that {' and '.join(wishes)}. One may "
        "still exist: allow more time, pass one as start, or relax the problem"
    )


def _sites_needed(model: Model) -> int:
    """Return a lower bound, by set cover, on the new sites that reach all demand."""
    if not model.sites.finite or not 0 < model.sites.count * model.demand.n <= 4_000_000:
        return 0
    needed = SetCover(model, float(np.finfo(float).max)).fewest(0.0, 2.0).bound
    return int(needed) if needed < np.inf else 0
