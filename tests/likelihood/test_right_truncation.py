import numpy as np
import pytest
from scipy import optimize, stats

import bayesloss as bl
from bayesloss.data.cell_terms import cell_terms
from bayesloss.data.claims import censored_below
from bayesloss.data.observations import PANELS
from bayesloss.data.tally import Tally
from tests.support import WEIBULL, right_truncated_claims


def by_scipy(claims, law=WEIBULL):
    top = np.minimum(claims.upper, claims.seen_below)
    with np.errstate(divide="ignore"):
        in_range = np.log(law.sf(claims.loss) - law.sf(top))
        seen = np.where(claims.loss == claims.upper, law.logpdf(claims.loss), in_range)
    return claims.weight * (seen - np.log(law.sf(claims.deductible) - law.sf(claims.seen_below)))


def of_terms(x, weight, ends, range_weight):
    return weight @ WEIBULL.logpdf(x) + range_weight @ np.log(
        WEIBULL.sf(ends[0]) - WEIBULL.sf(ends[1])
    )


def of_tally(tally):
    return of_terms(*tally.exact, *tally.ranges())


def test_each_row_is_conditioned_on_its_window():
    claims = right_truncated_claims(200)
    assert (claims.censored & np.isfinite(claims.seen_below)).any()
    found = bl.log_likelihood(bl.Weibull(scale=100, shape=0.8), claims)
    np.testing.assert_allclose(found, by_scipy(claims), rtol=1e-10)


@pytest.mark.parametrize("threshold", [None, 60.0])
def test_many_windows_compress_and_keep_their_likelihood(threshold):
    claims = right_truncated_claims(100_000)
    claims = claims if threshold is None else censored_below(claims, threshold)
    tally, expected = Tally.of(claims), by_scipy(claims).sum()
    small = tally.compressed(PANELS[0])
    assert len(small.ranges()[1]) < 2500
    assert of_tally(tally) == pytest.approx(expected, rel=1e-12)
    assert of_tally(small) == pytest.approx(expected, rel=1e-9)
    assert of_tally(Tally.merged([small, tally])) == pytest.approx(2 * expected, rel=1e-9)


def test_the_terms_of_crowded_and_sparse_cells_hold_the_windows():
    claims = right_truncated_claims(3000)
    cell = np.minimum(np.arange(3000) // 50, 4)
    exact, ranges = cell_terms(claims, cell, lambda x: x, 0)
    found = of_terms(exact.z[:, 0], exact.weight, ranges.z.T, ranges.weight)
    assert found == pytest.approx(by_scipy(claims).sum(), rel=1e-9)


def test_the_fit_is_the_maximum_that_scipy_finds():
    claims = right_truncated_claims(1500, untruncated=0)

    def cost(logs):
        return -by_scipy(claims, stats.weibull_min(np.exp(logs[1]), scale=np.exp(logs[0]))).sum()

    best = optimize.minimize(cost, np.log([100, 0.8]), method="Nelder-Mead", tol=1e-9)
    fit = bl.fit(claims, "weibull")
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-6)
