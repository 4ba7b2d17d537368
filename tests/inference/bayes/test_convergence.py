import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpyro.diagnostics import split_gelman_rubin
from scipy.signal import lfilter

from bayesloss.checks.arviz_data import _arviz
from bayesloss.inference.bayes.convergence import Convergence, groups_of, nested_r_hat


def judged(draws):
    return Convergence.of(draws[..., None], np.array([False]), np.zeros(1))


def sticky_chains(seed):
    """256 stationary chains of 50 draws, each with a correlation of 0.6 to the next."""
    noise = np.random.default_rng(seed).standard_normal((256, 150))
    return lfilter([0.8], [1, -0.6], noise)[:, -50:]


def test_nested_r_hat_matches_a_sum_by_hand():
    # The groups' means are 3 and 7. Within them, 8 + 2 and 2 + 5.
    draws = np.array([[0, 2], [5, 7], [4, 6], [6, 10]])
    assert nested_r_hat(draws, 2) == pytest.approx(np.sqrt(1 + 8 / 8.5))


@given(st.integers(0, 1000))
def test_sound_short_chains_pass_where_split_r_hat_would_fail_them(seed):
    draws = sticky_chains(seed)
    assert split_gelman_rubin(draws) > 1.03
    assert not judged(draws).problems()


@pytest.mark.parametrize(("stretch", "shift"), [(1, 1), (3, 0)])
def test_a_group_of_chains_that_remembers_its_start_is_noticed(stretch, shift):
    draws = sticky_chains(0)
    draws[3::16] = stretch * draws[3::16] + shift
    assert "the chains disagree" in judged(draws).problems()[0]


LAYOUTS = [(16, 50), (32, 25), (64, 10), (256, 4), (256, 50)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_independent_draws_of_five_parameters_rarely_fail(layout):
    runs = np.random.default_rng(0).standard_normal((100, *layout, 5))
    checks = [Convergence.of(run, np.zeros(5, bool), np.zeros(1)) for run in runs]
    assert sum(check.worst_r_hat > check.r_hat_limit for check in checks) <= 1


@pytest.mark.parametrize("layout", LAYOUTS)
def test_groups_that_are_half_a_deviation_from_the_mean_fail(layout):
    sides = np.arange(layout[0]) % groups_of(*layout) % 2 - 0.5
    for run in np.random.default_rng(0).standard_normal((20, *layout)):
        assert "the chains disagree" in judged(run + sides[:, None]).problems()[0]


def test_long_chains_keep_the_usual_limit():
    assert judged(np.random.default_rng(0).standard_normal((64, 500))).r_hat_limit == 1.01


def chains_with_a_sticky_tail():
    """Independent draws, but for each chain's lowest 5%, which come in two unbroken runs."""
    chains = []
    for draws in np.random.default_rng(0).standard_normal((4, 1000)):
        is_low = draws < np.quantile(draws, 0.05)
        chains.append(np.insert(draws[~is_low], np.repeat([200, 700], 25), draws[is_low]))
    return np.array(chains)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_poor_tail_ess_alone_fails_a_run(sign):
    draws = sign * chains_with_a_sticky_tail()
    check = judged(draws)
    assert check.ess_tail[0] == pytest.approx(
        _arviz().ess(draws, method="tail", prob=(0.05, 0.95)), rel=0.03
    )
    assert check.ess_bulk[0] > 400
    assert check.shortfall > 1
    (problem,) = check.problems()
    assert "tail effective sample size of only" in problem


def test_a_tie_at_the_largest_value_is_not_a_poor_tail():
    assert not judged(np.random.default_rng(0).standard_normal((4, 1000)).clip(max=1)).problems()
