import numpy as np
import pytest

import bayesloss as bl
from bayesloss.checks.exceedance import exceedance
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.tally import Tally
from tests.support import WEIBULL

LEVELS = (0.8, 0.95, 0.99, 0.9999)


def exceedances(seed, untruncated, stretch=1.0):
    """Of 600 claims, of which all but `untruncated` are seen only below the 85% quantile."""
    seen_below = np.where(np.arange(600) < untruncated, np.inf, WEIBULL.ppf(0.85))
    loss = WEIBULL.ppf(np.random.default_rng(seed).uniform(0, WEIBULL.cdf(seen_below)))
    tally = Tally.of(bl.Claims(loss, seen_below=seen_below))
    curve = EmpiricalCurve.of(tally, 0.0)
    return [exceedance(tally, curve, level, stretch * WEIBULL.ppf(level)) for level in LEVELS]


@pytest.mark.parametrize("untruncated", [5, 200])
def test_right_truncated_claims_seldom_contradict_their_own_law(untruncated):
    verdicts = [[test.contradicts for test in exceedances(seed, untruncated)] for seed in range(60)]
    assert (np.mean(verdicts, axis=0) <= 0.05).all()


def test_right_truncated_claims_contradict_a_tail_that_is_too_thin():
    assert exceedances(0, 200, stretch=0.5)[1].contradicts


def test_nothing_is_tested_where_every_claim_is_right_truncated():
    assert all(np.isnan(test.p_value) and not test.contradicts for test in exceedances(0, 0))
