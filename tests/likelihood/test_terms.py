import jax
import numpy as np
import pytest
from scipy import stats

import bayesloss as bl
from tests.support import weibull_claims


@pytest.mark.parametrize(
    ("build", "claims", "expected"),
    [
        (lambda s: bl.Exponential(1e4 * s), bl.Claims(1e6, censored=True), -100),
        (bl.Exponential, bl.Claims(801, deductible=800), -1),
        (lambda s: bl.Gamma(s, 2), bl.Claims.from_groups(30, 40, 1), -26.5660728),
        (bl.Exponential, bl.Claims([3, 9], [0, 1], [np.inf, 4], weight=[2, 1]), -10),
    ],
)
def test_far_tails_keep_their_value_and_gradient(build, claims, expected):
    value, slope = jax.value_and_grad(lambda s: bl.log_likelihood(build(s), claims).sum())(1.0)
    assert value == pytest.approx(expected, rel=1e-8)
    assert np.isfinite(slope)
    assert (abs(slope) > 1) == (expected != -1)


def test_rows_match_scipy_under_deductibles_and_limits():
    claims, peer = weibull_claims(), stats.weibull_min(0.9, scale=800)
    seen = np.where(claims.censored, peer.logsf(claims.loss), peer.logpdf(claims.loss))
    found = bl.log_likelihood(bl.Weibull(800, 0.9), claims)
    np.testing.assert_allclose(found, seen - peer.logsf(claims.deductible), rtol=1e-11)
