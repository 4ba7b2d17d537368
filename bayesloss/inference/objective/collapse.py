"""A likelihood without a maximum: the density has piled up on a tie, or on an extreme claim."""

from collections.abc import Callable

import numpy as np

from bayesloss.data.cell_terms import Terms
from bayesloss.data.tally import Points, Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.errors import Option
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective import cell_terms
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.tally_terms import log_densities, on_axis

# A density has collapsed if its log has a second difference below -1/2, at a step of 1% of the
# claims' spread.
_PROBE_STEP, _COLLAPSED_CURVATURE = 0.01, 0.5
# A collapse that a soft bound cut short is less sharp. At a tie of this share, its step is wider.
_HEAVY_TIE, _WIDE_PROBE_STEP = 0.05, 0.1
# Neither counts if there is next to no density there, as at an outlier far down a steep tail.
_NEGLIGIBLE_LOG_DENSITY = -5.0
# A component of a mixture may well be narrow. One that collapses goes on to be narrower than this.
_COMPONENT_PROBE_STEP = 1e-3
# If the density also collapses at the smallest claim, a tie of fewer claims than this is ignored.
_FEW_TIED = 5
# Within this many steps of the end of its support, a sound density has as much curvature.
_STEPS_FROM_THE_END = 8
# A support that ends this close to a claim, on the z axis, is taken to end at that claim.
_CLOSED_GAP = 1e-6
# With a formula, a density this many times what the claims' spread suggests has collapsed.
_COLLAPSED = 1e4


def _support_end(model: Model, theta: np.ndarray) -> np.ndarray:
    """The upper end of the support on the z axis, for each row of theta."""
    return np.asarray(model.build(model.values(theta.T))._ends()[1])


def _ends_at(claim: str) -> str:
    return (
        f"the law ends at {claim}, where the likelihood has no maximum, as for uniform losses or a "
        "generalised Pareto shape of -1 or less. If that amount is a policy limit, declare it. "
        "Otherwise use method 'mps', the semiparametric law, or a family on (0, 1) for the share "
        "of a known maximum."
    )


def in_tally(
    objective: Objective,
    tally: Tally,
    theta: np.ndarray,
    at_bound: bool = False,
    stalled: bool = False,
    log_density_at: Callable[[np.ndarray], np.ndarray] | None = None,
) -> str | None:
    """The cause and the remedy of any collapse. The flags say how the search ended."""
    cause = _at_landmarks(objective, tally, theta, at_bound, log_density_at)
    x, axis = tally.exact.x, objective.model.axis
    if cause or not stalled or not len(x) or x[-1] >= axis.end:
        return cause
    gap = _support_end(objective.model, theta) - on_axis(axis, x[-1:])[0]
    return _ends_at(f"the largest claim, {x[-1]:.12g}") if gap < _CLOSED_GAP else None


def in_cells(
    objective: Objective,
    losses: Terms,
    psi: np.ndarray,
    at_bound: bool = False,
    stalled: bool = False,
    densest: tuple[float, int] | None = None,
) -> str | None:
    """As `in_tally`, where each cell has a law of its own. A search may already know `densest`."""
    model, design, is_unsettled = objective.model, objective.design, at_bound or stalled
    if design and len(losses.cell):
        first_rows = design.covariates.first
        ends = _support_end(model, design.thetas(psi)) if is_unsettled else np.inf
        gaps = np.broadcast_to(ends, len(first_rows))[losses.cell] - losses.z[:, 0]
        if (gaps < _CLOSED_GAP).any():
            row = first_rows[losses.cell[gaps.argmin()]] + 1
            return _ends_at(f"the largest of the claims like row {row}")
        density, place = densest or cell_terms.densest(
            cell_terms.each(objective.carried, design.thetas(psi), losses, False)[0]
        )
        if density > highest_log_density(objective):
            row = first_rows[losses.cell[place]] + 1
            return (
                f"the density collapses onto the claims like row {row}, which the formula fits "
                "exactly. Use fewer terms, or merge thin classes."
            )
    tally = objective.observations.compressed(0)
    return _at_landmarks(objective, tally, psi[: model.size], is_unsettled)


def highest_log_density(objective: Objective) -> float:
    """The most that a cell's law can have at a claim without having collapsed onto it."""
    return np.log(_COLLAPSED / objective.outline.spread)


def _at_landmarks(
    objective: Objective,
    tally: Tally,
    theta: np.ndarray,
    at_bound: bool,
    log_density_at: Callable[[np.ndarray], np.ndarray] | None = None,
) -> str | None:
    """Probe the log density's curvature at three points about each heavy tie and extreme claim."""
    model, exact = objective.model, tally.exact
    marks = exact.landmarks()
    if model.axis is not LOG_AXIS:  # The end is known, and a steep fall towards it is a ridge.
        marks = marks[(marks == 0) | (exact.weight[marks] > exact.weight.min(initial=np.inf))]
    marks = np.arange(len(exact.x)) if model.is_mixture else marks
    marks = marks[exact.x[marks] < model.axis.end]
    if not len(marks) or objective.from_claims or not objective.free_count:
        return None
    is_heavy = exact.weight[marks] > max(_HEAVY_TIE * tally.count, exact.weight.min(initial=np.inf))
    step = np.where(is_heavy & at_bound, _WIDE_PROBE_STEP, _PROBE_STEP)
    step = np.where(model.is_mixture, _COMPONENT_PROBE_STEP, step) * objective.outline.spread
    # What the density does outside every claim's window is of no consequence.
    floor, ceiling = on_axis(model.axis, np.array([tally.smallest_deductible, tally.ceiling]))
    first = np.minimum(on_axis(model.axis, exact.x[marks]) - step, ceiling - 2 * step)
    first = np.maximum(first, floor + 1e-12)
    z = first[:, None] + step[:, None] * np.arange(3)
    z = z if model.axis is LOG_AXIS else np.minimum(z, 30.0)
    x = np.exp(z) if model.axis is LOG_AXIS else 1 / (1 + np.exp(-z))
    if log_density_at is None:
        found = log_densities(objective.carried, theta, x.ravel(), Tally.empty())[0]
    else:
        found = log_density_at(x.ravel())
    stretch = z if model.axis is LOG_AXIS else np.log(x * (1 - x))
    log_density = np.maximum(found.reshape(x.shape), -1e9) + stretch
    sharp = log_density @ [-1, 2, -1] > _COLLAPSED_CURVATURE
    for kink in np.exp(theta[part_list(model).kinks]):  # A jump at a threshold is no collapse.
        sharp &= (x[:, 0] > kink * (1 + 1e-9)) | (x[:, 2] < kink * (1 - 1e-9))
    dense = log_density.max(axis=1) + np.log(objective.outline.spread) > _NEGLIGIBLE_LOG_DENSITY
    sharp &= dense
    if sharp.any():  # Finding the end builds the law, which most fits can skip.
        sharp &= z[:, 0] + _STEPS_FROM_THE_END * step < _support_end(model, theta)
    return _cause(model, exact, marks[sharp]) if sharp.any() else None


def _cause(model: Model, exact: Points, marks: np.ndarray) -> str:
    # A compressed tally has points that weigh less than a claim.
    one, mark = max(exact.weight.min(), 1), marks[np.argmax(exact.weight[marks])]
    if marks[0] == 0 and exact.weight[mark] < _FEW_TIED * one:
        mark = 0
    value, weight = exact.x[mark], exact.weight[mark]
    if model.is_mixture:
        return (
            f"a component collapses onto the claims at {value:.6g}. Use fewer components, fix "
            "their shapes, or enter tied claims as size bands."
        )
    if weight <= one and mark == len(exact.x) - 1:
        return _ends_at(f"the largest claim, {value:.12g}")
    if weight > one or mark:
        return (
            f"the density collapses onto the {weight:,g} claims tied at {value:.12g}. Use "
            f"{Option('tail')}, enter those claims as a size band, or choose a family with fewer "
            "parameters."
        )
    return (
        f"the density collapses onto the smallest claim, {value:.12g}. If claims are recorded only "
        "from some amount up, give that as the deductible. Or try a family with fewer parameters."
    )
