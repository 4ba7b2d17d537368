"""On the wide path, the likelihood of a tally is one sum of a fixed shape."""

import jax
import numpy as np
import pytest
from scipy import stats

import bayesloss as bl
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.inference.objective.tally_terms import packed, tightened
from bayesloss.likelihood.blocks import total
from bayesloss.numerics.in_step import tracing_in_step


@pytest.mark.parametrize("size", [3, 5000])
def test_the_wide_likelihood_is_scipys_and_has_no_loop_whose_length_is_data(size):
    x = 1 + np.random.default_rng(0).weibull(0.8, size)
    blocks = tightened(packed(Tally.of(bl.Claims(x, deductible=0.5)), LOG_AXIS))
    with tracing_in_step(True):
        traced = jax.jit(total).trace(bl.Weibull(1.0, 0.8), 0.0, blocks)
    law = stats.weibull_min(0.8)
    expected = np.sum(law.logpdf(x) + np.log(x) - law.logsf(0.5))
    found = traced.lower().compile()(bl.Weibull(1.0, 0.8), 0.0, blocks)
    assert found == pytest.approx(expected, rel=1e-12)
    assert "while" not in str(traced.jaxpr)
    assert len(blocks.exact) <= max(256, 2 * size)
