"""The posterior where all claims share a law: its density, its modes, and where chains start."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.execution import HostProgram
from bayesloss.compute.program import Effort
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.inference.bayes.sampler import Launch, Setup, compile_chain, curvatures_at
from bayesloss.inference.bayes.stated_priors import ParsedPriors
from bayesloss.inference.model.priors import PriorForm, PriorValues, log_prior
from bayesloss.inference.objective.climbing import MOST_ITERATIONS, searches
from bayesloss.inference.objective.surface import Surface
from bayesloss.inference.objective.tally_terms import packed, tightened
from bayesloss.likelihood.blocks import Blocks, total
from bayesloss.numerics.trust_region import Search, expand, minimise

# A second mode with more than this share of the best one's mass has chains started in it.
_LEAST_MODE_MASS = 0.05
# A chain starts at the first of these fractions of a random step whose density is high enough.
_STEP_FRACTIONS = (1.0, 0.3, 0.1, 0.0)


class TallyInputs(NamedTuple):
    prior: PriorValues
    blocks: Blocks


class TallyDensity(NamedTuple):
    form: PriorForm

    @property
    def cache_key(self) -> str | None:
        return self.form.cache_key

    @property
    def effort(self) -> Effort | None:
        is_plain = self.form.is_default and self.cache_key and not self.form.model.is_composite
        return Effort.ONE_KERNEL if is_plain else None

    def potential(self, inputs: TallyInputs, u: Array) -> tuple[Array, Array]:
        """Minus the log posterior density of u, and theta."""
        density, theta = log_prior(self.form, inputs.prior, u)
        return -density - total(*self.form.model.unit_law(theta), inputs.blocks), theta

    def energy(self, inputs: TallyInputs, u: Array) -> tuple[Array, Array, Array]:
        def twice(u: Array) -> tuple[Array, tuple[Array, Array]]:
            found = self.potential(inputs, u)
            return found[0], found

        # On threads the likelihood loops over a length that is data, which needs forward mode.
        gradient, (value, theta) = jax.jacfwd(twice, has_aux=True)(u)
        return value, gradient, theta


def inputs_of(prior: ParsedPriors, tally: Tally, for_chains: bool = True) -> TallyInputs:
    tally = tally if prior.market is None else Tally.merged([tally, prior.market])
    blocks = packed(tally, prior.form.model.axis)
    return TallyInputs(prior.values, tightened(blocks) if for_chains and is_wide() else blocks)


@HostProgram
def _find_mode(density: TallyDensity, start: Array, inputs: TallyInputs, steps: Array) -> Search:
    expansion_at = partial(expand, partial(density.potential, inputs))
    return minimise(expansion_at, start, jnp.zeros(len(start), bool), steps)


def descend(prior: ParsedPriors, tally: Tally, starts: Any, steps: int) -> list[Search]:
    inputs = inputs_of(prior, tally, for_chains=False)
    if not prior.form.is_default:
        density = TallyDensity(prior.form)
        return in_parallel(lambda start: _find_mode(density, start, inputs, steps), starts, True)
    # With default priors, the search reuses the program that a fit compiles.
    rest = inputs.blocks, prior.as_penalty(), steps
    return in_parallel(lambda start: searches(prior.objective, [start], *rest)[0], starts)


def compile_sampler(prior: ParsedPriors) -> None:
    inputs = inputs_of(prior, prior.objective.observations.compressed(0))
    compile_chain(TallyDensity(prior.form), inputs, prior.form.model.size)


def set_up(
    prior: ParsedPriors, surface: Surface, points: list[np.ndarray], seed: int, groups: int
) -> tuple[Setup, list[Search]]:
    """The sampler's setup, and the modes found from these points in order of their mass."""
    tally = prior.objective.observations.compressed(surface.stage)
    search = partial(descend, prior, tally)
    # On a cold start, one core compiles the search while another compiles the sampler.
    tasks: list[Any] = [partial(_modes, search, points), partial(compile_sampler, prior)]
    modes = in_parallel(lambda task: task(), tasks[:1] if is_wide() else tasks)[0]
    if not modes:
        raise InputError(
            f"the posterior of {prior.form.model.key} is zero at every start: "
            "the priors, or the family's support, exclude the claims."
        )
    inputs, launch = inputs_of(prior, tally), _launch(search, modes, seed, groups)
    return Setup(TallyDensity(prior.form), inputs, launch, prior.objective.is_fixed), modes


def _modes(search: Callable[..., list[Search]], points: list[np.ndarray]) -> list[Search]:
    """The distinct modes whose mass is not negligible, in order of their mass."""
    ends = [
        found for found in search(points, MOST_ITERATIONS) if np.isfinite(found.expansion.value)
    ]

    def log_mass(mode: Search) -> float:
        return float(-mode.expansion.value - np.log(curvatures_at(mode)[0]).sum() / 2)

    best = max(map(log_mass, ends), default=0.0)
    modes: list[Search] = []
    for found in sorted(ends, key=lambda found: round(best - log_mass(found), 3)):
        is_new = all(np.abs(found.point - mode.point).max() > 0.01 for mode in modes)
        if is_new and log_mass(found) > best + np.log(_LEAST_MODE_MASS):
            modes.append(found)
    return modes


def _launch(
    search: Callable[..., list[Search]], modes: list[Search], seed: int, groups: int
) -> Launch:
    """Start the chains at random points about the modes, so that R-hat shows if they do not mix."""

    def spread(mode: Search) -> np.ndarray:
        curvatures, directions = curvatures_at(mode)
        return (directions / np.sqrt(curvatures)) @ directions.T

    own, trials = [modes[number % len(modes)] for number in range(groups)], []
    for number, mode in enumerate(own):
        deviates = np.random.default_rng([seed, number]).standard_normal(len(mode.point))
        trials += [mode.point + share * spread(mode) @ deviates for share in _STEP_FRACTIONS]
    values = np.reshape([found.expansion.value for found in search(trials, 0)], (groups, -1))
    # A straight step can land far off a curved ridge.
    chosen = (values < [[mode.expansion.value + 20] for mode in own]).argmax(axis=1)
    points = [trials[number * len(_STEP_FRACTIONS) + first] for number, first in enumerate(chosen)]
    return Launch(modes[0].point, spread(modes[0]) @ spread(modes[0]), points)
