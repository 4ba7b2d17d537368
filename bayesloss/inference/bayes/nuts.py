"""Sample a family's posterior: find its modes, run the chains, and check the compression."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesloss.compute.devices import where_quicker
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.inference.bayes import cell_density, tally_density
from bayesloss.inference.bayes.sampler import Launch, Run, Setup, Sizes, draw
from bayesloss.inference.bayes.stated_priors import stated
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.refinement import Attempt, refine, stage_enough_for
from bayesloss.inference.objective.starts import starts
from bayesloss.inference.objective.surface import Surface

_EXTREME_DRAWS = 3
# With fewer terms of the likelihood than this over all chains, a GPU mostly waits for its kernels.
_TERMS_FOR_A_GPU = 8192
# About the least that a transition costs one core, and what each term adds to that.
_SECONDS_A_TRANSITION, _SECONDS_A_TERM = 1e-4, 5e-8


def _core_seconds(objective: Objective, sizes: Sizes, is_uncompressed: bool) -> float:
    """About how long the chains take one core; or 0 if a gradient has too little work for a GPU."""
    seen = objective.observations
    rows = (seen.tally if is_uncompressed else seen.compressed(0)).size
    terms = len(objective.design.offset) if objective.design else rows
    each = (_SECONDS_A_TRANSITION + terms * _SECONDS_A_TERM) * (sizes.warmup + sizes.draws)
    return sizes.chains * each if sizes.chains * terms >= _TERMS_FOR_A_GPU else 0.0


def sample_posterior(
    objective: Objective,
    priors: Mapping[str, Any] | None,
    sizes: Sizes,
    seed: int,
    exactly: bool = False,
    on_step: Callable[[], Any] = lambda: None,
) -> Run:
    prior = stated(objective, priors)
    objective, coefficients, size = prior.objective, objective.coefficients, len(objective.is_fixed)
    set_up = cell_density.set_up if objective.design else tally_density.set_up
    compressed = objective.observations.compressed

    def solve(surface: Surface, points: list[np.ndarray] | None) -> Attempt:
        def refined(warm_up: np.ndarray) -> Any:
            """Compress the claims finely enough for the warm-up's extremes, to save a rerun."""
            nonlocal surface
            extremes = warm_up[np.unique([warm_up.argmin(axis=0), warm_up.argmax(axis=0)])]
            found = tally_density.descend(prior, compressed(surface.stage), extremes, 0)
            thetas = [each.expansion.report for each in found]
            surface = Surface.of(objective, stage_enough_for(objective, thetas, surface.stage))
            return tally_density.inputs_of(prior, compressed(surface.stage))

        points = points or starts(objective, far=False)
        setup, modes = set_up(prior, surface, points, seed, sizes.groups)
        collapse = surface.collapse(at_mode := modes[0].expansion.report)
        on_warm_up = None if collapse or objective.design else refined
        run = draw(setup, sizes, seed, on_step, not collapse, on_warm_up)
        probes, points = [at_mode, *_extremes(run)[:, :size]], [mode.point for mode in modes]
        is_final = bool(collapse or run.is_cut_short)
        return Attempt(run._replace(collapse=collapse), surface, probes, points, is_final)

    # A free threshold moves a kink in the density, so the claims cannot be compressed.
    is_uncompressed = exactly or objective.free_threshold is not None
    with where_quicker(_core_seconds(objective, sizes, is_uncompressed), sizes.chains):
        (attempt,) = refine([objective], solve, stage=len(PANELS) if is_uncompressed else 0)
    run = attempt.result._replace(check=attempt.check)
    if not objective.design:
        return run
    phi = np.concatenate([coefficients.phi(run.theta[..., :size]), run.theta[..., size:]], axis=-1)
    is_constant = np.isin(objective.shown.names, [*objective.fixed])
    convergence = run.convergence.of(phi, is_constant, run.statistics["diverging"])
    return run._replace(theta=phi, convergence=convergence)


def sample_prior(
    objective: Objective, priors: Mapping[str, Any] | None, sizes: Sizes, seed: int
) -> Run:
    """Draw from the prior, which includes the claims of a market curve if one is given."""
    if objective.design:
        raise InputError("draws from the prior take no formula.")
    prior, size = stated(objective, priors), objective.model.size
    density = tally_density.TallyDensity(prior.form._replace(by_median=True))
    # In these coordinates the prior is near enough to a sphere that warm-up needs no mode.
    points = list(np.random.default_rng(seed).uniform(-0.5, 0.5, (sizes.groups, size)))
    launch = Launch(np.zeros(size), np.eye(size), points)
    inputs = tally_density.inputs_of(prior, Tally.empty())
    setup = Setup(density, inputs, launch, prior.objective.is_fixed)
    return draw(setup, sizes, seed, lambda: None)


def _extremes(run: Run) -> np.ndarray:
    """The draws where compression is likely to be worst: the least probable and the furthest."""
    theta = run.theta.reshape(-1, run.theta.shape[-1])
    deviations = np.abs(theta - np.median(theta, axis=0)) / np.maximum(theta.std(axis=0), 1e-300)
    furthest = deviations.argmax(axis=0)[np.argsort(-deviations.max(axis=0))]
    chosen = dict.fromkeys([run.statistics["lp"].argmin(), *furthest])
    return theta[list(chosen)[:_EXTREME_DRAWS]]
