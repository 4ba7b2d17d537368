"""A model put to some claims: checks that it can be fitted, its frame, and where to start."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.observations import Observations
from bayesloss.data.tally import Points, Tally
from bayesloss.distributions.axis import LOG_AXIS, LogAxis
from bayesloss.distributions.parametric import checked_parameter
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.coordinates import FALL, Frame, starts_at_scale
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective import composite_starts
from bayesloss.inference.objective.buffers import on_axis

# How far from 1, in logs, the further starts put each generator parameter. A limiting law can lie
# beyond a valley, where only a far start finds it.
_NEAR_START, _FAR_START = 2.5, 9.0
# In an outline, this logit stands for a total loss.
_NEAR_TOTAL = 37.0


class Outline(NamedTuple):
    """Rough features of the claims on the z axis."""

    anchor: float
    hazard: float  # cumulative, from the deductibles to the anchor
    reach: float  # from the anchor to where the share of claims beyond has fallen to a third
    median: float
    spread: float
    # The share of the claims up to each z, and the share that `tail=` only counted.
    shares: Any = None
    z: Any = None
    hidden: float = 0.0

    def quantile(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self.shares, self.z)


class ThresholdProfile(NamedTuple):
    """What the search for a threshold found, which the rest of the fit holds still."""

    threshold: int
    point: np.ndarray
    covariance: np.ndarray  # what the threshold's uncertainty adds to that of theta
    at_end: int  # -1 or 1 at an end of its span


class Problem(NamedTuple):
    model: Model
    frame: Frame
    outline: Outline
    fixed: dict[str, float]
    # Parameters that are held during the search, but were set from the claims, and count in AIC.
    from_claims: tuple[str, ...]
    truncated: bool
    slot: CarrierSlot | None = None
    profile: ThresholdProfile | None = None

    @property
    def free_count(self) -> int:
        idle = composite_starts.idle_count(self.model, self.frame) if self.model.is_composite else 0
        return len(self.model.names) - len(self.fixed) + len(self.from_claims) - idle

    def holding(self, index: int, value: float) -> "Problem":
        """With one entry of theta held at this value during the search."""
        is_fixed, theta = self.frame.is_fixed.copy(), self.frame.fixed_theta.copy()
        is_fixed[index], theta[index] = True, value
        return self._replace(frame=self.frame._replace(is_fixed=is_fixed, fixed_theta=theta))


def pose(
    model: Model, observations: Observations, fixed: Mapping[str, Any] | None, for_mle: bool = True
) -> Problem:
    tally = observations.compressed(0)
    held = _checked_fixed(model, fixed)
    if model.axis is not LOG_AXIS and not tally.in_unit_interval:
        largest = max(
            part[-1] for part in (tally.exact.x, tally.censored.x, tally.bands.upper) if len(part)
        )
        if largest > 1 or not model.has_atom:
            raise InputError(
                f"{model.key} is a law on (0, 1), but the claims reach {largest:.12g}."
                + " For rates with total losses, fit MBBEFD." * bool(largest == 1)
            )
        if not (tally.exact.x < 1).any() and not len(tally.bands.weight):
            raise InputError("no claim is a known partial loss, so nothing shapes the curve.")
    if model.is_composite:
        held = composite_starts.held_parameters(model, held, tally)
        observations.split_at(composite_starts.known_kinks(model, held))

    cap = min(tally.exact.x.min(initial=np.inf), tally.bands.upper.min(initial=np.inf))
    from_claims: tuple[str, ...] = ()
    if starts_at_scale(model) and "scale" not in held:
        if tally.smallest_deductible > 0:
            held["scale"] = tally.smallest_deductible
        elif for_mle and len(tally.exact.x) and cap < tally.bands.upper.min(initial=np.inf):
            held["scale"], from_claims = float(cap), ("scale",)
    elif starts_at_scale(model) and held["scale"] > cap:
        raise InputError(f"scale is fixed at {held['scale']:g}, above the loss {cap:.12g}.")
    require_enough(observations, len(model.names) - len(held) + len(from_claims), model.key)

    is_fixed = np.array([name in held for name in model.names])
    theta = [
        model.theta_of(n, held[name]) if name in held else 0.0 for n, name in enumerate(model.names)
    ]
    shape = outline(tally, model.axis)
    frame = Frame(shape.anchor, is_fixed, np.array(theta), np.log(cap))
    if model.is_composite:
        counted = tally.bands.weight[tally.bands.upper == observations.threshold].sum()
        shape = shape._replace(hidden=counted / tally.count)
        frame = composite_starts.completed(model, frame, shape, tally.count)
    return Problem(model, frame, shape, held, from_claims, len(tally.deductibles.x) > 0)


def _checked_fixed(model: Model, fixed: Mapping[str, Any] | None) -> dict[str, float]:
    if not isinstance(fixed, Mapping | None):
        raise InputError("fixed must map parameter names to values, such as {'shape': 2}.")
    held = {}
    for name, given in (fixed or {}).items():
        value = checked_parameter("fixed", name, given, model.constraints[model.index(name)])
        if np.ndim(value):
            raise InputError(f"fixed: {name} must be a single number.")
        held[name] = float(value)
    return held


def require_enough(observations: Observations, parameters: int, what: str) -> None:
    """Refuse claims that cannot determine this many parameters."""
    if parameters == 0:
        return
    tally, threshold = observations.compressed(0), observations.threshold
    below = tally.bands.weight[tally.bands.upper == threshold].sum()
    count = tally.count - below
    kept = (
        ""
        if threshold is None
        else f" above the threshold {plainly(threshold)} of tail={observations.tail:g}"
    )
    if count <= parameters:
        raise InputError(f"too few claims: {count:g}{kept}. {what} needs more than {parameters}.")
    if not len(tally.exact.x) + len(tally.bands.weight):
        raise InputError("every claim is censored, so nothing bounds the losses from above.")
    kinds = len(tally.exact.x) + len(tally.censored.x) + len(tally.bands.weight)
    if kinds == 1:
        where = f"equal {tally.exact.x[0]:.12g}" if len(tally.exact.x) else "lie in one size band"
        raise InputError(f"all {count:g} claims {where}. A distribution needs claims that differ.")


def outline(tally: Tally, axis: LogAxis) -> Outline:
    lower, upper = on_axis(axis, tally.bands.lower), on_axis(axis, tally.bands.upper)
    middle = np.nan_to_num(np.where(np.isinf(lower), upper - 0.5, lower), posinf=0, neginf=0)
    middle = np.where(np.isinf(upper - lower), middle, (middle + upper) / 2)
    exact, censored = on_axis(axis, tally.exact.x), on_axis(axis, tally.censored.x)
    exact, censored = (np.nan_to_num(z, posinf=_NEAR_TOTAL) for z in (exact, censored))
    z, weight = Points.of(
        np.concatenate([exact, middle, np.maximum(censored, -700)]),
        np.concatenate([tally.exact.weight, tally.bands.weight, tally.censored.weight]),
    )
    shares = (np.cumsum(weight) - weight / 2) / weight.sum()

    def quantile(share: float) -> float:
        return float(np.interp(share, shares, z))

    anchor = quantile(0.25)
    if len(exact) > 1:
        own = np.cumsum(tally.exact.weight) - tally.exact.weight / 2
        anchor = float(np.interp(tally.exact.weight.sum() / 4, own, exact))
    below = float(np.clip(np.interp(anchor, z, shares), 1e-6, 1 - 1e-6))
    spread = quantile(0.75) - quantile(0.25) or 1.0
    reach = quantile(1 - (1 - below) / FALL) - anchor
    reach = reach if reach > 0 else spread
    return Outline(anchor, -np.log1p(-below), reach, quantile(0.5), spread, shares, z)


def starts(problem: Problem, far: bool = True) -> list[np.ndarray]:
    """Points that match the claims' outline, with the generators weak and strong either way."""
    model, frame, shape = problem.model, problem.frame, problem.outline
    if model.is_composite:
        return (
            [problem.profile.point]
            if problem.profile
            else composite_starts.composite_starts(problem)
        )
    centre = np.zeros(len(model.names))
    if model.scale is not None:
        centre[model.scale] = np.log(shape.hazard)
    if model.shape is not None:
        centre[model.shape] = np.log(shape.reach)
    others = [n for n in np.flatnonzero(~frame.is_fixed) if n not in (model.scale, model.shape)]
    offsets = [np.zeros(len(others))]
    if others:
        corners = np.array(list(itertools.product((-1, 1), repeat=min(len(others), 4))))
        for distance in (_NEAR_START, _FAR_START)[: 1 + far]:
            offsets += [distance * np.resize(corner, len(others)) for corner in corners]
    if model.scale is None and model.axis is LOG_AXIS:  # any parameter may carry the unit
        offsets += [sign * shape.median * row for row in np.eye(len(others)) for sign in (-1, 1)]

    points = []
    for offset in offsets:
        points.append(centre.copy())
        points[-1][others] = offset
    if problem.truncated and model.scale is not None and not frame.is_fixed[model.scale]:
        # The claims do not show how much of the law lies below the deductibles.
        points.append(centre.copy())
        points[-1][model.scale] = np.log(shape.hazard + 3)
    return points
