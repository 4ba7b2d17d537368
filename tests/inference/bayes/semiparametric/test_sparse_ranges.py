"""Where few claims or none are at risk, the intervals are wide enough to hold the true law."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import bayesloss as bl
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import draw_laws
from bayesloss.inference.model.tabulated import KNOTS

LOGNORMAL, GAMMA = stats.lognorm(1.5, scale=np.exp(9)), stats.gamma(2, scale=5000)


def claims_of(law, groups, generator):
    """Each group is a count, a deductible, and the amount at which a claim is censored."""
    counts, *terms = zip(*groups, strict=True)
    deductible, cap = (np.repeat(each, counts) for each in terms)
    loss = law.isf(generator.uniform(size=len(cap)) * law.sf(deductible))
    return bl.Claims(loss, deductible, cap - deductible)


@pytest.mark.parametrize(
    ("law", "groups", "amount"),
    [
        (LOGNORMAL, [(300, 0, 5e4), (100, 5e5, np.inf)], 2e5),
        (LOGNORMAL, [(1, 0, np.inf), (499, 1e4, np.inf)], 8103),
        (LOGNORMAL, [(10, 0, 1000), (300, 1e4, np.inf)], 8103),
        (GAMMA, [(3, 0, np.inf), (300, 1e4, np.inf)], 8000),
        (GAMMA, [(200, 0, 4000), (300, 14_000, np.inf)], 14_000),
    ],
)
def test_the_share_of_losses_beyond_a_sparse_range_is_covered(law, groups, amount):
    ends = []
    for generator in map(np.random.default_rng, range(20)):
        thetas = draw_laws(cut(Tally.of(claims_of(law, groups, generator))), 200, generator)
        z, spent = np.log(thetas[0, :KNOTS]), np.cumsum(thetas[:, KNOTS:-1], axis=1)
        shares = np.exp([-np.interp(np.log(amount), z[1:], each) for each in spent])
        ends.append(np.quantile(shares, [0.025, 0.975]) / law.sf(amount))
    lower, upper = np.transpose(ends)
    assert np.sum((lower < 1) & (upper > 1)) >= 18
    assert np.median(upper / lower) < 30


def test_ordinary_deductibles_leave_no_sparse_range():
    groups = [(40, 0, 1e5), (40, 2000, np.inf), (40, 8000, 3e5)]
    cells = cut(Tally.of(claims_of(LOGNORMAL, groups, np.random.default_rng(0))))
    assert cells.sparse is None and cells.gap is None


@given(st.integers(0, 10_000), st.integers(1, 12), st.floats(0.1, 3), st.booleans())
def test_any_deductibles_and_limits_give_valid_laws(seed, kinds, sigma, is_rounded):
    generator, law = np.random.default_rng(seed), stats.lognorm(sigma, scale=1000)
    starts = np.append(0, law.isf(10 ** generator.uniform(-4, 0, kinds - 1)))
    caps = starts + law.rvs(kinds, generator) * generator.choice([0.1, 1, np.inf], kinds)
    groups = [*zip(generator.integers(1, 8, kinds), starts, caps, strict=True)]
    claims = claims_of(law, [*groups, (80, law.isf(0.01), np.inf)], generator)
    if is_rounded:
        claims = bl.Claims(np.ceil(claims.loss / 50) * 50, claims.deductible, claims.limit)
    thetas = draw_laws(cut(Tally.of(claims)), 16, generator)
    assert (np.diff(thetas[:, :KNOTS]) > 0).all() and np.isfinite(thetas[:, :KNOTS]).all()
    assert (thetas[:, KNOTS:] >= 0).all()
