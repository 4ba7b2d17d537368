"""Splices, mixtures, the piecewise Pareto and MBBEFD, against SciPy and closed forms."""

from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bayesloss as bl
from bayesloss.distributions.integrals.expectation import excess_and_variance
from bayesloss.distributions.integrals.quick_excess import quick_mean_excess
from tests.support import quickly

BODY = stats.weibull_min(1.5, scale=2)


def splice(tail, share):
    """S and f, with the share that joins the densities if none is given."""
    share = share or 1 / (1 + tail.pdf(3) * BODY.cdf(3) / BODY.pdf(3))
    rest = (1 - share) / BODY.cdf(3)
    return (
        lambda x: np.where(x > 3, share * tail.sf(x), 1 - rest * BODY.cdf(x)),
        lambda x: np.where(x > 3, share * tail.pdf(x), rest * BODY.pdf(x)),
    )


def mixture(laws, weights):
    return (
        lambda x: sum(w * law.sf(x) for w, law in zip(weights, laws, strict=True)),
        lambda x: sum(w * law.pdf(x) for w, law in zip(weights, laws, strict=True)),
    )


def pieces_sf(x):
    return np.clip(x, 1, 3) ** -0.5 * (np.clip(x, 3, 40) / 3) ** -4 * (np.fmax(x, 40) / 40) ** -1.2


CASES = {
    "pareto tail": (
        bl.ParetoTail(bl.Weibull(2, 1.5), 3, 1.3),
        *splice(stats.pareto(1.3, scale=3), None),
    ),
    "bounded tail": (
        bl.GeneralizedParetoTail(bl.Weibull(2, 1.5), 3, 12, -0.3, 0.05),
        *splice(stats.genpareto(-0.3, 3, 12), 0.05),
    ),
    "narrow component": (
        bl.Mixture([bl.Pareto(3, 2.5), bl.Weibull(40, 60)], [0.999, 0.001]),
        *mixture([stats.pareto(2.5, scale=3), stats.weibull_min(60, scale=40)], [0.999, 0.001]),
    ),
    "piecewise": (
        bl.PiecewisePareto([1, 3, 40], [0.5, 4, 1.2]),
        pieces_sf,
        lambda x: np.select([x < 1, x <= 3, x <= 40], [0, 0.5, 4], 1.2) * pieces_sf(x) / x,
    ),
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize(("law", "sf", "pdf"), CASES.values(), ids=CASES)
def test_points_and_expectations_match_scipy(law, sf, pdf):
    x, tails = np.array([0.5, 1.0, 2.9, 3.0, 3.1, 39.0, 41.0, 1e4]), np.array([0.97, 0.3, 1e-9])

    def figures(law):
        limited = bl.risk.limited_expected_value(law, np.array([2.0, 42.0, np.inf]))
        return law.sf(x), jnp.exp(law.log_prob(x)), law.hazard(x[4]), law.isf(tails), limited

    survival, density, hazard, quantiles, limited = quickly(figures, law)
    assert_allclose(survival, sf(x), rtol=1e-11)
    assert_allclose(density, pdf(x), rtol=1e-11)
    assert hazard == pytest.approx(pdf(x[4]) / sf(x[4]), rel=1e-11)
    assert_allclose(sf(quantiles), tails, rtol=1e-9)
    edges = np.log([1e-15, 1, 2, 3, 35, 40, 42, 43, 1e3, 1e100])
    areas = [
        integrate.quad(lambda z: sf(np.exp(z)) * np.exp(z), *ends, epsabs=0, epsrel=1e-12)[0]
        for ends in pairwise(edges)
    ]
    assert_allclose(limited, np.cumsum(areas)[[1, 5, -1]], rtol=1e-10)


def test_the_mean_is_differentiable_in_a_threshold_at_which_the_density_jumps():
    def mean(threshold):
        return bl.PiecewisePareto([1.0, threshold], [0.5, 3.0]).mean

    # The mean is 2 sqrt(t) - 1 + sqrt(t) / 2.
    assert quickly(jax.jacfwd(mean), 4.0) == pytest.approx(1.25 / 2, rel=1e-10)


def test_the_quick_mean_excess_is_doubted_below_a_kink_and_right_above_it():
    def both(law):
        start = jnp.log(jnp.array([2.0, 39.9, 41.0]))
        return quick_mean_excess(law, start, start[-1] + 0.5), excess_and_variance(law, start)[0]

    (quick, is_sure), careful = quickly(both, bl.PiecewisePareto([1, 3, 40], [2, 2.0001, 2]))
    assert is_sure.tolist() == [False, False, True]
    assert quick[2] == pytest.approx(41, rel=1e-8)
    assert careful[2] == pytest.approx(41, rel=1e-12)


@jax.jit
def round_trip(scales, weight, log_p):
    law = bl.MixedExponential(scales, [weight, 1 - weight])
    return law.isf(jnp.exp(log_p)), law.hazard(1e12 * scales.max())


@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(1e-6, 0.999), st.floats(-200, -1e-6))
def test_a_mixed_exponential_inverts_and_keeps_its_hazard_far_out(first, second, weight, log_p):
    scales = np.exp([first, second])
    x, hazard = map(float, round_trip(scales, weight, log_p))
    assert np.logaddexp(*(np.log([weight, 1 - weight]) - x / scales)) == pytest.approx(log_p)
    assert hazard == pytest.approx(1 / scales.max(), rel=1e-9)


def test_mbbefd_matches_bernegger_with_its_atom_at_total_loss():
    b, g = np.array([3.7, 0.25, 1e-12, 1 + 1e-13, 0.1]), np.array([30.0, 1000, 1e5, 4, 10])
    x = np.array([1e-9, 0.3, 0.999])[:, None]

    def figures(law):
        limited = bl.risk.limited_expected_value(law, np.append(x, 1)[:, None])
        totals = (law.sample(jax.random.key(0), (4000,)) == 1).mean(axis=0)
        rows = bl.log_likelihood(
            jax.tree.map(lambda leaf: leaf[:, None], law), bl.Claims([1, 1, 1.5], 0, 9, [0, 1, 0])
        )
        return law.cdf(x), law.icdf(law.cdf(x)), law.icdf(1 - 0.9 / g), limited, totals, rows

    cdf, back, top, limited, totals, rows = quickly(figures, bl.MBBEFD(b, g))
    odds = (g - 1) * np.expm1(-x * np.log(b)) / np.expm1(-np.log(b))
    assert_allclose(cdf, odds / (1 + odds), rtol=1e-12)
    assert_allclose(back, np.broadcast_to(x, back.shape), rtol=1e-9)
    assert (top == 1).all()
    means = [*(np.log(g * b) * (1 - b) / (np.log(b) * (1 - g * b + 1e-300)))[:3]]
    assert_allclose(limited[3], [*means, np.log(4) / 3, -0.9 / np.log(0.1)], rtol=1e-10)
    b, gb = b[:3], (g * b)[:3]
    exposure = np.log((gb - b + (1 - gb) * b**0.3) / (1 - b)) / np.log(gb)
    assert_allclose((limited[1] / limited[3])[:3], exposure, rtol=1e-10)
    assert_allclose(totals, 1 / g, atol=0.02)
    assert_allclose(rows, np.column_stack([-np.log(g), -np.log(g), -np.inf * g]))


def test_parts_broadcast_and_a_law_is_rebuilt_from_its_fields():
    law = bl.MixedExponential(np.array([[1.0, 5.0], [2.0, 9.0], [3.0, 4.0]]), [0.25, 0.75])
    assert law.batch_shape == (3,)
    spliced = bl.ParetoTail(law, np.array([[5.0], [6.0]]), 2.0)
    assert spliced.batch_shape == (2, 3)
    assert type(spliced)(**{n: vars(spliced)[n] for n in spliced._fields()}).batch_shape == (2, 3)
    pieces = bl.PiecewisePareto([1, 5], [1, 2])
    assert repr(pieces.from_paper(**pieces.paper_params)) == (
        "PiecewisePareto(thresholds=[1, 5], indices=[1, 2])"
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bl.MixedExponential([1, 2], [0.5, 0.6]), "sum to 1, not 1.1"),
        (lambda: bl.MixedExponential([1, 2, 3], [0.5, 0.5]), "a weight for each"),
        (lambda: bl.MixedExponential(1, [0.5, 0.5]), "scales must be a list"),
        (lambda: bl.Mixture(["gamma", "gamma"], [0.5, 0.5]), "must be a bayesloss distribution"),
        (lambda: bl.Mixture([bl.Weibull(1, 1), bl.MBBEFD(2, 2)], [0.5, 0.5]), "cannot join"),
        (lambda: bl.ParetoTail(bl.Weibull(1, 1), 3, 2, 1.0), "share must be strictly between"),
        (lambda: bl.ParetoTail(bl.Weibull(1, 1), None, 2), "threshold must be given"),
        (lambda: bl.ParetoTail(bl.Weibull(1, 1), 3), "one value for each of: body, threshold"),
        (lambda: bl.ParetoTail(bl.Weibull(1, 1), 3, 2, shar=0.1), "Did you mean 'share'"),
        (lambda: bl.ParetoTail(bl.Pareto(5, 1), 3, 2), "no losses below the threshold"),
        (lambda: bl.PiecewisePareto([2, 1], [1, 1]), "must increase"),
        (lambda: bl.MBBEFD(2, 1), "g must be finite and above 1"),
    ],
)
def test_a_law_that_makes_no_sense_is_refused(build, message):
    with pytest.raises(bl.InputError, match=message):
        build()
