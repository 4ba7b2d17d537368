import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpyro.diagnostics import split_gelman_rubin
from scipy.signal import lfilter

from bayesloss.inference.bayes.convergence import Convergence, nested_r_hat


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
