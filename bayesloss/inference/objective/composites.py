"""The held parameters, the checks and the order of components for a splice or a mixture."""

from itertools import pairwise
from typing import Any

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.composite.parts import Composite, parts_of
from bayesloss.distributions.composite.piecewise_pareto import PiecewisePareto
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective.outline import Outline

# An estimated threshold leaves at least this share of the claims below it, this share above, and
# this many claims on each side.
_LEAST_BODY, _LEAST_TAIL, _LEAST_CLAIMS = 0.1, 0.005, 10
_SUM_ROUNDING = 1e-9


def held_parameters(model: Model, fixed: dict[str, float], tally: Tally) -> dict[str, float]:
    """Add to `fixed` what the user's law, the deductible and the other weights determine."""
    listed, names = part_list(model), model.names
    held = {names[index]: value for index, value in model.given} | fixed
    for part in listed.parts:
        if part.model.starts_at_scale and (name := names[part.place]) not in held:
            if not tally.smallest_deductible > 0:
                raise InputError(
                    f"{part.model.key} starts at its scale, which no deductible sets here. "
                    f"Fix {name}."
                )
            held[name] = tally.smallest_deductible
    for rows in listed.weights:
        free = [name for name in names[rows] if name not in held]
        left = 1 - sum(held.get(name, 0.0) for name in names[rows])
        if left < _SUM_ROUNDING if free else abs(left) > _SUM_ROUNDING:
            goal = "less than 1" if free else "1"
            raise InputError(f"fixed: the weights must sum to {goal}, not {1 - left:.12g}.")
        if len(free) == 1:
            held[free[0]] = left
    if len(free := [names[n] for n in listed.thresholds if names[n] not in held]) > 1:
        raise InputError(f"only one threshold can be estimated. Fix all but one of {free}.")
    _check_thresholds(model, model.build([held.get(name, np.nan) for name in names]), tally)
    return held


def _check_thresholds(model: Model, law: Any, tally: Tally) -> None:
    """A threshold that is not held is NaN, and passes."""
    smallest = min(tally.exact.x.min(initial=np.inf), tally.bands.upper.min(initial=np.inf))
    largest = tally.largest
    inner = [law.threshold] if isinstance(law, Composite) and "threshold" in vars(law) else []
    if isinstance(law, PiecewisePareto):
        first, *inner = law.thresholds
        if any(low >= high for low, high in pairwise(law.thresholds)):
            raise InputError("fixed: the thresholds must increase.")
        if first > smallest and isinstance(law, model.family):
            raise InputError(f"the first threshold, {first:g}, is above the loss {smallest:.12g}.")
    for threshold in inner:
        if threshold < smallest or threshold >= largest:
            side = "below" if threshold < smallest else "above"
            raise InputError(
                f"no claim is known to lie {side} the threshold {plainly(threshold)} of "
                f"{model.key}. Choose one between {smallest:.12g} and {largest:.12g}."
            )
    for part in parts_of(law):
        _check_thresholds(model, part, tally)


def completed(model: Model, anchoring: Anchoring, outline: Outline, count: float) -> Anchoring:
    """Add the order of the components, and the span of a threshold, to the anchoring."""
    listed, follows = part_list(model), np.full(len(model.names), -1)
    last_alike: dict[Any, int] = {}
    for part in listed.parts:
        if part.is_component and not anchoring.is_fixed[part.place]:
            held = (*anchoring.is_fixed[part.rows], *anchoring.fixed_theta[part.rows])
            kind = (part.mixture, part.model, held)
            follows[part.place], last_alike[kind] = last_alike.get(kind, -1), part.place
    # With `tail=`, the claims that were only counted cannot place a threshold.
    least = min(_LEAST_CLAIMS / count, 0.25)
    lowest = outline.hidden + max(_LEAST_BODY * (1 - outline.hidden), least)
    span = outline.quantile(np.array([lowest, 1 - max(_LEAST_TAIL * (1 - outline.hidden), least)]))
    if not anchoring.is_fixed[listed.thresholds].all() and not span[0] < span[1]:
        raise InputError("too few distinct claims to estimate a threshold from. Fix it.")
    log_span = span if model.axis is LOG_AXIS else -np.logaddexp(0, -span)
    return anchoring._replace(follows=follows, span=log_span)
