"""A splice or a mixture put to some claims: what is held, what is refused, and where to start."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import expit, logit

from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.composite.parts import Composite, Role, parts_of
from bayesloss.distributions.composite.piecewise_pareto import PiecewisePareto
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.anchored import Frame, starts_at_scale
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import Part, layout_of

if TYPE_CHECKING:
    from bayesloss.inference.objective.problem import Outline, Problem

# An estimated threshold leaves at least this share of the claims below it, this share above, and
# this many claims on each side.
_LEAST_BODY, _LEAST_TAIL, _LEAST_CLAIMS = 0.1, 0.005, 10
_RANDOM_STARTS = 8
_SUM_ROUNDING = 1e-9


def held_parameters(model: Model, fixed: dict[str, float], tally: Tally) -> dict[str, float]:
    """`fixed`, with what the law as written, the deductible and the other weights determine."""
    layout, names = layout_of(model), model.names
    held = {names[index]: value for index, value in model.given} | fixed
    for part in layout.parts:
        if starts_at_scale(part.model) and (name := names[part.place]) not in held:
            if not tally.smallest_deductible > 0:
                raise InputError(
                    f"{part.model.key} starts at its scale, which no deductible sets here. "
                    f"Fix {name}."
                )
            held[name] = tally.smallest_deductible
    for rows in layout.weights:
        free = [name for name in names[rows] if name not in held]
        left = 1 - sum(held.get(name, 0.0) for name in names[rows])
        if left < _SUM_ROUNDING if free else abs(left) > _SUM_ROUNDING:
            goal = "less than 1" if free else "1"
            raise InputError(f"fixed: the weights must sum to {goal}, not {1 - left:.12g}.")
        if len(free) == 1:
            held[free[0]] = left
    if len(free := [names[n] for n in layout.thresholds if names[n] not in held]) > 1:
        raise InputError(f"only one threshold can be estimated. Fix all but one of {free}.")
    _check_thresholds(model, model.build([held.get(name, np.nan) for name in names]), tally)
    return held


def _check_thresholds(model: Model, law: Any, tally: Tally) -> None:
    """A threshold that is not held is NaN, and passes."""
    smallest = min(tally.exact.x.min(initial=np.inf), tally.bands.upper.min(initial=np.inf))
    largest = max(x.max(initial=0) for x in (tally.exact.x, tally.censored.x, tally.bands.upper))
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


def edges(model: Model) -> list[int]:
    """The parameters that are losses at which the density has a kink."""
    layout = layout_of(model)
    starts = [part.place for part in layout.parts if starts_at_scale(part.model)]
    return starts + layout.having(Role.THRESHOLD, Role.GIVEN)


def known_kinks(model: Model, held: dict[str, float]) -> list[float]:
    return [held[model.names[n]] for n in edges(model) if model.names[n] in held]


def idle_count(model: Model, frame: Frame) -> int:
    return sum(not frame.is_fixed[rows].all() for rows in layout_of(model).weights)


def completed(model: Model, frame: Frame, outline: "Outline", count: float) -> Frame:
    """With the order of the components, and the span of a threshold."""
    layout, follows = layout_of(model), np.full(len(model.names), -1)
    last_alike: dict[Any, int] = {}
    for part in layout.parts:
        if part.is_component and not frame.is_fixed[part.place]:
            held = (*frame.is_fixed[part.rows], *frame.fixed_theta[part.rows])
            kind = (part.mixture, part.model, held)
            follows[part.place], last_alike[kind] = last_alike.get(kind, -1), part.place
    # With `tail=`, the claims that were only counted cannot place a threshold.
    least = min(_LEAST_CLAIMS / count, 0.25)
    lowest = outline.hidden + max(_LEAST_BODY * (1 - outline.hidden), least)
    span = outline.quantile(np.array([lowest, 1 - max(_LEAST_TAIL * (1 - outline.hidden), least)]))
    if not frame.is_fixed[layout.thresholds].all() and not span[0] < span[1]:
        raise InputError("too few distinct claims to estimate a threshold from. Fix it.")
    log_span = span if model.axis is LOG_AXIS else -np.logaddexp(0, -span)
    return frame._replace(follows=follows, span=log_span)


def composite_starts(problem: "Problem") -> list[np.ndarray]:
    """Ways to share the claims out among the components, each with a few thresholds."""
    layout, frame = layout_of(problem.model), problem.frame
    generator = np.random.default_rng(0)
    # The first coordinate is how the weights fall off, and the second how the spreads do.
    patterns = [(0.0, 0.0), (1.5, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (3.0, 0.0)]
    points = [_start(problem, *pattern, None) for pattern in patterns[: 6 if layout.weights else 1]]
    if layout.weights:
        points += [
            _start(problem, generator.normal(), generator.normal(), generator)
            for _ in range(_RANDOM_STARTS)
        ]
    for part in layout.parts:
        rows = range(part.rows.start, part.rows.stop)
        others = np.isin(np.arange(len(points[0])), rows)
        others[[n for n in (part.scale, part.exponent) if n is not None]] = False
        if others.any() and not part.is_component:
            points += [points[0] + 2.5 * others, points[0] - 2.5 * others]
    for index in layout.thresholds:
        if not frame.is_fixed[index]:
            points += [points[0] + step * np.eye(len(points[0]))[index] for step in (-2, -1, 1.5)]
    return [np.where(frame.is_fixed, 0.0, point) for point in points]


def _start(
    problem: "Problem", decay: float, widening: float, generator: np.random.Generator | None
) -> np.ndarray:
    model, frame, outline = problem.model, problem.frame, problem.outline
    layout, u = layout_of(model), np.zeros(len(model.names))
    for index, name in enumerate(model.names):
        if name.startswith("tail_shape"):  # off 0, from where the support could end too soon
            u[index] = 0.3
    for rows in layout.weights:
        u[rows] = -decay * np.arange(rows.stop - rows.start)
    places = np.zeros(len(u))
    for part in layout.parts:
        if part.is_component:
            _start_component(problem, part, u, places, widening, generator)
            continue
        if part.scale is not None:
            u[part.scale] = np.log(outline.hazard) if part.beyond is None else 0.0
        if part.exponent is not None:
            u[part.exponent] = np.log(outline.reach)
    for rows in layout.weights:
        u[rows] -= u[rows][np.argmin(frame.is_fixed[rows])]
    return u


def _start_component(
    problem: "Problem",
    part: Part,
    u: np.ndarray,
    places: np.ndarray,
    widening: float,
    generator: np.random.Generator | None,
) -> None:
    """Give it its own stretch of the claims, or with `widening` a width of its own."""
    frame, outline = problem.frame, problem.outline
    rows = next(rows for rows in layout_of(problem.model).weights if rows.start == part.mixture)
    weights, number = np.exp(u[rows]) / np.exp(u[rows]).sum(), (part.weight or 0) - rows.start
    share = weights[:number].sum() + weights[number] / 2
    if generator is not None:
        u[part.rows] = generator.normal(size=len(u[part.rows]))
        share = expit(logit(share) + 1.5 * generator.normal())
    elif widening:
        share = expit(logit(share) / 4)
    if part.exponent is not None:
        spread = outline.spread / (1 if widening else len(weights))
        u[part.exponent] = np.log(spread) + widening * (number - (len(weights) - 1) / 2)
    if part.scale is None:
        place = u[part.place] = u[part.place] + 1 + logit(share)
    else:
        place = float(outline.quantile(np.array(outline.hidden + (1 - outline.hidden) * share)))
        u[part.place] = place - frame.anchor
    if (leader := frame.follows[part.place]) >= 0:
        gap = max(place - places[leader], 0.1 * outline.spread)
        place, u[part.place] = places[leader] + gap, np.log(np.expm1(gap))
    places[part.place] = place
