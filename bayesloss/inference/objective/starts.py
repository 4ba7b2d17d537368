"""Where a search starts: at points that suit the claims' outline, or at a known law."""

import itertools

import numpy as np
from scipy.special import expit, logit

from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.evaluate import batches
from bayesloss.inference.model.anchored import FALL
from bayesloss.inference.model.parts import Part, part_list
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.objective import Objective
from bayesloss.measures.registry import CUMULATIVE_HAZARD, QUANTILE

# The further starts put each generator parameter this far from 1, in logs. A limiting law can lie
# beyond a valley, where only a far start finds it.
_NEAR_START, _FAR_START = 2.5, 9.0
_RANDOM_STARTS = 8
_NEWTON_STEPS, _CLOSE = 60, 1e-9


def starts(objective: Objective, far: bool = True) -> list[np.ndarray]:
    """The starts, the usual one first. Slopes start at 0, unless they replace an intercept."""
    if objective.profile:
        return [objective.profile.point]
    model, design = objective.model, objective.design
    loadings = objective.coefficients.loadings[model.size :]
    slopes = np.zeros(len(loadings))
    for index in objective.coefficients.without_intercept:
        if design and part_list(model).is_amount[index]:
            own, aim = loadings[:, index] > 0, objective.outline.median - design.offset[:, index]
            slopes[own] = np.linalg.lstsq(design.standardised[:, own], aim)[0]
    points = _of_composite(objective) if model.is_composite else _of_family(objective, far)
    return [np.append(point, slopes) for point in points]


def _of_family(objective: Objective, far: bool) -> list[np.ndarray]:
    """Points that match the claims' outline, with the other parameters small and large."""
    model, anchoring, shape = objective.model, objective.anchoring, objective.outline
    centre = np.zeros(len(model.names))
    if model.scale is not None:
        centre[model.scale] = np.log(shape.hazard)
    if model.shape is not None:
        centre[model.shape] = np.log(shape.reach)
    others = [n for n in np.flatnonzero(~anchoring.is_fixed) if n not in (model.scale, model.shape)]
    offsets = [np.zeros(len(others))]
    if others:
        corners = np.array(list(itertools.product((-1, 1), repeat=min(len(others), 4))))
        for distance in (_NEAR_START, _FAR_START)[: 1 + far]:
            offsets += [distance * np.resize(corner, len(others)) for corner in corners]
    # A beta generator can have a maximum at which only one of its shapes is small.
    is_of_beta = np.isin([model.names[n] for n in others], ("a", "b"))
    if far and is_of_beta.sum() == 2:
        offsets += list(-_NEAR_START * np.eye(len(others))[is_of_beta])
    if model.scale is None and model.axis is LOG_AXIS:  # Any parameter may carry the unit.
        offsets += [sign * shape.median * row for row in np.eye(len(others)) for sign in (-1, 1)]

    points = []
    for offset in offsets:
        points.append(centre.copy())
        points[-1][others] = offset
    if model.scale is not None and not anchoring.is_fixed[model.scale]:
        # The claims do not show how much of the law lies below a deductible or above `seen_below`.
        hazards = [shape.hazard + 3] * objective.has_deductibles
        hazards += [shape.hazard / 20] * (len(objective.observations.tally.windows.weight) > 0)
        for hazard in hazards:
            points.append(centre.copy())
            points[-1][model.scale] = np.log(hazard)
    return points


def _of_composite(objective: Objective) -> list[np.ndarray]:
    """Ways to share the claims out among the components, each with a few thresholds."""
    listed, anchoring = part_list(objective.model), objective.anchoring
    generator = np.random.default_rng(0)
    # Each pair gives how fast the components' weights fall, and how fast their spreads grow.
    patterns = [(0.0, 0.0), (1.5, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (3.0, 0.0)]
    points = [_start(objective, *each, None) for each in patterns[: 6 if listed.weights else 1]]
    if listed.weights:
        for _ in range(_RANDOM_STARTS):
            points.append(_start(objective, generator.normal(), generator.normal(), generator))
    for part in listed.parts:
        rows = range(part.rows.start, part.rows.stop)
        others = np.isin(np.arange(len(points[0])), rows)
        others[[n for n in (part.scale, part.exponent) if n is not None]] = False
        if others.any() and not part.is_component:
            points += [points[0] + 2.5 * others, points[0] - 2.5 * others]
    for index in listed.thresholds:
        if not anchoring.is_fixed[index]:
            points += [points[0] + step * np.eye(len(points[0]))[index] for step in (-2, -1, 1.5)]
    return [np.where(anchoring.is_fixed, 0.0, point) for point in points]


def _start(
    objective: Objective, decay: float, widening: float, generator: np.random.Generator | None
) -> np.ndarray:
    model, anchoring, outline = objective.model, objective.anchoring, objective.outline
    listed, u = part_list(model), np.zeros(len(model.names))
    for index, name in enumerate(model.names):
        if name.startswith("tail_shape"):  # From 0, a step could end the support below a claim.
            u[index] = 0.3
    for rows in listed.weights:
        u[rows] = -decay * np.arange(rows.stop - rows.start)
    places = np.zeros(len(u))
    for part in listed.parts:
        if part.is_component:
            _start_component(objective, part, u, places, widening, generator)
            continue
        if part.scale is not None:
            u[part.scale] = np.log(outline.hazard) if part.beyond is None else 0.0
        if part.exponent is not None:
            u[part.exponent] = np.log(outline.reach)
    for rows in listed.weights:
        u[rows] -= u[rows][np.argmin(anchoring.is_fixed[rows])]
    return u


def _start_component(
    objective: Objective,
    part: Part,
    u: np.ndarray,
    places: np.ndarray,
    widening: float,
    generator: np.random.Generator | None,
) -> None:
    """Centre a component on its own range of the claims, or with `widening` vary its spread."""
    anchoring, outline = objective.anchoring, objective.outline
    rows = next(rows for rows in part_list(objective.model).weights if rows.start == part.mixture)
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
        u[part.place] = place - anchoring.anchor
    if (leader := anchoring.follows[part.place]) >= 0:
        gap = max(place - places[leader], 0.1 * outline.spread)
        place, u[part.place] = places[leader] + gap, np.log(np.expm1(gap))
    places[part.place] = place


def point_of(objective: Objective, phi: np.ndarray) -> np.ndarray:
    """The point at which a search reports these coefficients."""
    theta, slopes = np.split(objective.coefficients.psi(phi), [objective.model.size])
    inverse = _by_newton if objective.model.is_composite else _anchored
    u = inverse(objective, theta)
    return np.append(u if np.isfinite(u).all() else starts(objective)[0][: len(u)], slopes)


def _by_newton(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """Invert `locate`."""
    u = starts(objective)[0][: len(theta)]
    for _ in range(_NEWTON_STEPS):
        at = climbing.at_average_claim(objective, u)
        if not np.isfinite(at.value):
            return np.nan * u
        step = np.linalg.lstsq(at.report_jacobian, theta - at.report)[0]
        u = u + step / max(np.abs(step).max(), 1)
        if np.abs(step).max() < _CLOSE:
            break
    return u


def _anchored(objective: Objective, theta: np.ndarray) -> np.ndarray:
    """The inverse of `locate_anchored`."""
    model, anchoring, u = objective.model, objective.anchoring, theta.copy()
    if model.scale is None:
        return u
    anchor = np.exp(anchoring.anchor)
    if anchoring.is_fixed[model.scale] or model.starts_at_scale:
        u[model.scale] = 0.0
        if model.shape is not None:
            u[model.shape] = -model.shape_power * theta[model.shape]
        return u
    with np.errstate(divide="ignore", invalid="ignore"):
        u[model.scale] = np.log(batches.values(CUMULATIVE_HAZARD, model, theta, anchor, 0.0)[0])
        if model.shape is not None:
            reached = batches.values(QUANTILE, model, theta, 1 - 1 / FALL, anchor)[0]
            u[model.shape] = np.log(np.log(reached) - anchoring.anchor)
    return u
