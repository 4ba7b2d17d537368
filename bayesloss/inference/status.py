"""What a search found: an interior maximum, a ridge, a collapse, or nothing."""

from typing import Literal, NamedTuple

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.composite import edges
from bayesloss.inference.exact import log_densities
from bayesloss.inference.layout import layout_of
from bayesloss.inference.objective import beyond_walls
from bayesloss.inference.packing import on_axis
from bayesloss.inference.problem import Problem
from bayesloss.inference.trust_region import Search

Status = Literal["converged", "boundary", "degenerate", "failed"]

# Less information than this is a standard error above 100 in a log parameter.
_FLAT = 1e-4
# A search that stopped within this much log-likelihood of its Newton point has converged.
_REMAINING_GAIN = 1e-5
# A parameter runs away if it moves by this much for a unit step along a ridge.
_MOVES = 5e-3
# A density has collapsed if its log bends by more than 1/2 within 1% of the claims' spread.
_PROBE_STEP, _COLLAPSED_BEND = 0.01, 0.5
# A collapse that a wall cut short is less sharp. At a tie of this share, the probe is wider.
_HEAVY_TIE, _WIDE_PROBE_STEP = 0.05, 0.1
# Neither counts if there is next to no density there, as at an outlier far down a steep tail.
_NEGLIGIBLE_LOG_DENSITY = -5.0
# A component of a mixture may well be narrow. One that collapses goes on to be narrower than this.
_COMPONENT_PROBE_STEP = 1e-3

# The gap between a deductible and the smallest claim is worth a standard exponential of
# log-likelihood, which passes this once in 150 times.
_GAIN_OF_AN_EDGE = 5.0
# Fewer tied claims than this are chance, beside an edge at the smallest.
_FEW_TIED = 5

# (family, parameter, whether it grows) -> the law that it tends to, if nothing else runs away.
_LIMITS = {
    ("cosine_burr3_loss", "power", True): "cosine_frechet_loss",
    ("cosine_lomax_loss", "shape", True): "cosine_weibull_loss with shape 1",
    ("exponentiated_frechet_loss", "c", True): "exponentiated_frechet",
    ("frechet_loss", "c", True): "frechet",
    ("weibull_loss", "c", True): "weibull",
    ("lomax", "shape", True): "exponential",
    ("burr12", "power", True): "weibull",
    ("power_lomax", "power", True): "weibull",
    ("dagum", "power", True): "frechet",
    ("exponentiated_exponential_exponential", "power", True): "frechet with shape 1",
    ("exponentiated_weibull", "power", True): "frechet",
    ("exponentiated_frechet", "power", True): "weibull",
    ("kumaraswamy_frechet", "power", True): "weibull",
    ("generalized_gamma", "a", True): "lognormal",
    ("gb2", "b", True): "generalized_gamma",
    ("gb2", "a", True): "the inverse generalised gamma law",
    ("inverse_gaussian", "shape", True): "inverse_gamma with shape 1/2",
}


class Verdict(NamedTuple):
    status: Status
    message: str
    # Of theta, with the ridges held still.
    covariance: np.ndarray
    runaway: tuple[str, ...] = ()
    limiting_family: str | None = None


def failure(size: int, reason: str, status: Status = "failed") -> Verdict:
    return Verdict(status, reason, np.full((size, size), np.nan))


def collapse(problem: Problem, theta: np.ndarray, tally: Tally, walled: bool = False) -> str | None:
    """The cause and the remedy, if the density has collapsed onto a tie or the smallest claim."""
    model, exact = problem.model, tally.exact
    marks = exact.landmarks()
    marks = marks[(marks == 0) | (exact.weight[marks] > exact.weight.min(initial=np.inf))]
    marks = np.arange(len(exact.x)) if model.is_mixture else marks
    marks = marks[exact.x[marks] < model.axis.end]
    if not len(marks) or problem.from_claims or not problem.free_count:
        return None
    is_heavy = exact.weight[marks] > max(_HEAVY_TIE * tally.count, exact.weight.min())
    step = np.where(is_heavy & walled, _WIDE_PROBE_STEP, _PROBE_STEP) * problem.outline.spread
    if model.is_mixture:
        step = np.full(len(marks), _COMPONENT_PROBE_STEP * problem.outline.spread)
    # What the density does below every deductible is of no consequence.
    floor = on_axis(model.axis, np.array(tally.smallest_deductible)) + 1e-12
    first = np.maximum(on_axis(model.axis, exact.x[marks]) - step, floor)
    z = first[:, None] + step[:, None] * np.arange(3)
    z = z if model.axis is LOG_AXIS else np.minimum(z, 30.0)
    x = np.exp(z) if model.axis is LOG_AXIS else 1 / (1 + np.exp(-z))
    stretch = z if model.axis is LOG_AXIS else np.log(x * (1 - x))
    log_density = (
        np.maximum(log_densities(problem, theta, x.ravel()).reshape(x.shape), -1e9) + stretch
    )
    sharp = log_density @ [-1, 2, -1] > _COLLAPSED_BEND
    if model.is_composite:  # a jump at a threshold is no collapse
        for kink in np.exp(theta[edges(model)]):
            sharp &= (x[:, 0] > kink * (1 + 1e-9)) | (x[:, 2] < kink * (1 - 1e-9))
    dense = log_density.max(axis=1) + np.log(problem.outline.spread) > _NEGLIGIBLE_LOG_DENSITY
    if not (sharp & dense).any():
        return None
    mark = marks[np.argmax(np.where(sharp & dense, exact.weight[marks], 0))]
    if (sharp & dense)[0] and exact.weight[mark] < _FEW_TIED * exact.weight.min():
        mark = marks[0]
    value, weight = exact.x[mark], exact.weight[mark]
    if model.is_mixture:
        return (
            f"a component collapses onto the claims at {value:.6g}. Use fewer components, fix "
            "their shapes, or enter tied claims as size bands."
        )
    if weight > exact.weight.min():
        return (
            f"the density collapses onto the {weight:,g} claims tied at {value:.12g}. Use tail=, "
            "enter those claims as a size band, or choose a family with fewer parameters."
        )
    return (
        f"the density collapses onto the smallest claim, {value:.12g}. If claims are recorded only "
        "from some amount up, give that as the deductible. Or try a family with fewer parameters."
    )


def plainly_converged(problem: Problem, found: Search) -> tuple[np.ndarray, np.ndarray]:
    """For a stack of searches: which need no `judge`, and their covariances."""
    at, size = found.expansion, len(problem.model.names)  # a regression's slopes have no walls
    past = beyond_walls(problem.model, problem.frame, found.point[:, :size], at.report[:, :size])
    curvatures, directions = np.linalg.eigh(at.hessian)
    informed = np.maximum(curvatures, _FLAT)
    remaining = np.sum(np.einsum("nij,ni->nj", directions, at.gradient) ** 2 / informed, axis=1) / 2
    moves = at.report_jacobian @ directions
    is_plain = np.isfinite(at.value) & (curvatures[:, 0] >= _FLAT) & (remaining <= _REMAINING_GAIN)
    is_plain &= (past <= 0).all(axis=1)
    return is_plain, (moves / informed[:, None]) @ moves.swapaxes(1, 2)


def without_spikes(problem: Problem, searches: list[Search], tally: Tally) -> list[Search]:
    """Those to choose the estimate from.

    A mixture's likelihood has no bound, so its estimate is the best maximum without a spike. Above
    a deductible, an edge at the smallest claim always gains a little, and is no better a law.
    """
    if len(searches) == 1 or not (problem.model.is_mixture or problem.truncated):
        return searches

    def is_regular(search: Search) -> bool:
        at = search.expansion
        return np.isfinite(at.value) and not collapse(problem, at.report, tally)

    if problem.model.is_mixture:
        return list(filter(is_regular, searches)) or searches
    best = min(searches, key=lambda search: search.expansion.value)
    if is_regular(best):
        return searches
    near = [s for s in searches if s.expansion.value < best.expansion.value + _GAIN_OF_AN_EDGE]
    return list(filter(is_regular, near)) or searches


def judge(problem: Problem, search: Search, tally: Tally) -> Verdict:
    model, at = problem.model, search.expansion
    size = len(model.names)
    if not np.isfinite(at.value):
        return failure(size, "the likelihood is zero, or cannot be computed, at every start.")
    past = beyond_walls(model, problem.frame, search.point, at.report)
    if cause := collapse(problem, at.report, tally, bool((past > 0).any())):
        return failure(size, cause, "degenerate")

    curvatures, directions = np.linalg.eigh(at.hessian)
    slopes, moves = directions.T @ at.gradient, at.report_jacobian @ directions
    is_flat = curvatures < _FLAT
    remaining = np.sum(slopes[~is_flat] ** 2 / curvatures[~is_flat]) / 2
    stalled = remaining > _REMAINING_GAIN + 1e-13 * abs(at.value)
    if (past > 0).any() or stalled:
        # The ridge is the least informed direction, even where a wall has stiffened it.
        free = np.abs(directions[~problem.frame.is_fixed]).sum(axis=0) > 0.5
        is_flat[np.argmax(free)] = True
    covariance = (moves[:, ~is_flat] / curvatures[~is_flat]) @ moves[:, ~is_flat].T
    if profile := problem.profile:
        if profile.at_end:
            name, end = (
                model.names[profile.threshold],
                "highest" if profile.at_end > 0 else "lowest",
            )
            message = f"the likelihood is greatest at the {end} {name} that the claims allow."
            return Verdict("boundary", message, covariance, (name,))
        covariance = covariance + profile.covariance
    if not is_flat.any():
        return Verdict("converged", "an interior maximum.", covariance)

    runs = (np.abs(moves[:, is_flat]).max(axis=1) > _MOVES) | (past > 0)
    distance, is_amount = at.report.copy(), layout_of(model).is_amount
    distance[: len(is_amount)] -= is_amount * problem.frame.anchor  # a regression's slopes follow
    furthest = np.maximum(np.abs(distance), model.is_composite * np.abs(search.point))
    if stalled and furthest[~problem.frame.is_fixed].max() < 3:
        return failure(size, "the search stalled short of a maximum, at ordinary parameters.")
    heading = {model.names[n]: bool(distance[n] > 0) for n in np.flatnonzero(runs)}
    leading = {
        name: up
        for name, up in heading.items()
        if model.index(name) not in (model.scale, model.shape)
    }
    limit = _LIMITS.get((model.key, *next(iter(leading.items())))) if len(leading) == 1 else None
    paths = ", ".join(f"{name} -> {'inf' if up else '0'}" for name, up in heading.items())
    message = f"the likelihood is flat or still rising as {paths or 'the parameters move'}"
    if model.is_composite:  # its parameters can drift without running to either end
        message = f"the likelihood is flat or still rising along {', '.join(heading) or 'a ridge'}"
        message += ". A simpler law fits as well" * model.is_mixture
    message += f", toward {limit}." if limit else "."
    return Verdict("boundary", message, covariance, tuple(heading), limit)
