"""Our NUTS against NumPyro's and against known moments, in too many dimensions for jumps."""

from contextlib import nullcontext
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpyro.infer import MCMC, NUTS

from bayesloss.compute.program import Each
from bayesloss.inference.bayes.chain import State, advance, statistics_of
from bayesloss.inference.bayes.straightening import Straightening
from tests.support import on_the_wide_path

SPREADS, DRAWS, STEP_SIZE = np.geomspace(0.3, 4, 8), 20_000, 0.35


def potential(u):
    """Normal, but for a cliff at 1.5 deviations of the last coordinate."""
    return jnp.sum((u / SPREADS) ** 2) / 2 + 1e6 * (u[-1] > 1.5 * SPREADS[-1])


class Cliff(NamedTuple):
    cache_key: None = None

    def energy(self, inputs, u):
        return *jax.value_and_grad(potential)(u), u / SPREADS


class StandardNormal(NamedTuple):
    cache_key: None = None

    def energy(self, inputs, u):
        return jnp.sum(u**2) / 2, u, u


@pytest.mark.parametrize("path", [nullcontext, on_the_wide_path])
def test_no_step_size_sends_the_trajectory_round_and_round(path):
    step_sizes = np.r_[0.2, 0.21, np.linspace(0.36, 0.48, 7)]
    start = np.random.default_rng(0).standard_normal(100)
    states = [State(start, size, np.array([n, 0], np.uint32)) for n, size in enumerate(step_sizes)]
    unbent = Straightening.normal(np.zeros(100), np.eye(100), np.arange(100))
    with path():
        found = advance.each(
            StandardNormal(), None, unbent, Each(states), 300, 0.0, np.inf, stretch=300
        )
    for size, (_, rows, _) in zip(step_sizes, found, strict=True):
        chain = statistics_of(rows)
        # An orbit takes a time of 2 pi. Doubling should stop between half an orbit and a whole one.
        assert 0.45 < chain["n_steps"].mean() * size / (2 * np.pi) < 1
        assert np.abs(chain["theta"].mean(axis=0)).max() < 0.3
        assert chain["theta"].var() == pytest.approx(1, abs=0.05)


def test_the_statistics_and_draws_match_numpyros_nuts():
    kernel = NUTS(
        potential_fn=potential, step_size=STEP_SIZE, adapt_step_size=False, adapt_mass_matrix=False
    )
    peer = MCMC(kernel, num_warmup=0, num_samples=DRAWS, progress_bar=False)
    fields = ("num_steps", "accept_prob", "diverging", "energy")
    peer.run(jax.random.key(0), init_params=np.zeros(8), extra_fields=fields)
    theirs = jax.device_get(peer.get_extra_fields())

    start = State(np.zeros(8), STEP_SIZE, np.array([1, 2], np.uint32))
    unbent = Straightening.normal(np.zeros(8), np.eye(8), np.arange(8))
    _, rows, made = advance(Cliff(), None, unbent, start, DRAWS, 0.0, np.inf, stretch=DRAWS)
    ours = statistics_of(rows)

    assert made == DRAWS
    # NumPyro lacks the checks across the join of two subtrees, which stop a few trees sooner.
    assert 0.9 < ours["n_steps"].mean() / theirs["num_steps"].mean() < 1
    assert ours["acceptance_rate"].mean() == pytest.approx(theirs["accept_prob"].mean(), abs=0.005)
    assert ours["diverging"].mean() == pytest.approx(theirs["diverging"].mean(), abs=0.02)
    assert ours["energy"].mean() == pytest.approx(theirs["energy"].mean(), abs=0.15)
    assert ours["lp"] == pytest.approx(-np.sum(ours["theta"] ** 2, axis=1) / 2)
    # The moments of a standard normal variable, and of one cut off at 1.5.
    assert ours["theta"].mean(axis=0) == pytest.approx([0] * 7 + [-0.1388], abs=0.04)
    assert ours["theta"].std(axis=0) == pytest.approx([1] * 7 + [0.8789], abs=0.025)
