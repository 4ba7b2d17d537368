"""A regression's many starts, tried on its residuals.

A pass over every claim costs some forty times a pass over a compressed tally. Where a formula moves
only the scale, the claims divided by their fitted scales share one law, and can be compressed. So
the starts explore the other parameters there, and only distinct optima are refined on the claims.
"""

from collections.abc import Callable

import numpy as np

from bayesloss.data.claims import scaled
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.climbing import L2Penalty
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import packed
from bayesloss.numerics.trust_region import Search

# With fewer terms than this, every start is tried on the claims themselves, which is quick enough.
_FEWEST_TERMS = 1000
# Newton's method has the slopes nearly right after this many steps.
_STEPS_FOR_SLOPES = 6
# A search that needs more steps than this from the residuals' optimum is at the end of a ridge. The
# density has a corner there, and the slopes are fitted sooner on the way to it than from it.
_STEPS_TO_FINISH = 15
# Searches whose log-likelihoods are this close have found the same optimum, or the same ridge.
_SAME_OPTIMUM = 0.01
# The slopes were fitted at another optimum. Fitting them again is taken to gain at most this much
# log-likelihood for each slope, and for each claim.
_GAIN_A_SLOPE, _GAIN_A_CLAIM = 5.0, 0.01


def applies(objective: Objective, terms: int) -> bool:
    model, design = objective.model, objective.design
    if design is None or model.scale is None or model.is_composite or model.axis is not LOG_AXIS:
        return False
    moved = design.loadings[model.size :].any(axis=0) | design.offset.any(axis=0)
    return terms >= _FEWEST_TERMS and not np.delete(moved, model.scale).any()


def searches(
    objective: Objective, search: Callable[..., Search], points: list, l2: L2Penalty | None
) -> list[Search]:
    """`search` works on the claims. There are no results if the first start gives no slopes."""
    first = search(points[0], l2, _STEPS_FOR_SLOPES)
    design, size, psi = objective.design, objective.model.size, first.expansion.report
    assert design is not None
    shifts = (design.thetas(psi) - psi[:size])[design.covariates.cell, objective.model.scale]
    if not (np.isfinite(first.expansion.value) and np.abs(shifts).max() < 100):
        return []
    residuals = Tally.of(scaled(objective.observations.seen("a formula"), np.exp(-shifts)))
    blocks = packed(residuals.compressed(PANELS[0]), LOG_AXIS)
    starts = [point[:size] for point in (first.point, *points[1:])]
    found = climbing.searches(objective, starts, blocks, l2 and L2Penalty(*(x[:size] for x in l2)))
    values = np.array([each.expansion.value for each in found])
    cutoff = values.min() + _GAIN_A_SLOPE * (len(psi) - size) + _GAIN_A_CLAIM * residuals.count
    # Among searches that agree, the earliest is kept, so that rounding does not choose.
    kept = [
        place
        for place, value in enumerate(values)
        if value < cutoff and not (np.abs(values[:place] - value) < _SAME_OPTIMUM).any()
    ]
    slopes, done = first.point[size:], list[Search]()
    for place in sorted(kept, key=lambda place: values[place]):
        best = min((each.expansion.value for each in done), default=None)
        done.append(search(np.append(found[place].point, slopes), l2, _STEPS_TO_FINISH))
        if done[-1].iterations == _STEPS_TO_FINISH or not np.isfinite(done[-1].expansion.value):
            ended = done.pop()
            again = search(np.append(starts[place], slopes), l2, incumbent=best)
            is_behind = ended.expansion.value < again.expansion.value
            done.append(search(ended.point, l2, incumbent=best) if is_behind else again)
    return done
