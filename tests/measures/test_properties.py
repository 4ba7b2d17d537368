"""Properties against closed forms and mpmath.

One batch of generalised Pareto laws holds a pole at a bounded end, the exponential, and tail
indices just above 4 and just above 1.
"""

from functools import cache

import jax
import jax.numpy as jnp
import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import bayesloss as bl
from bayesloss import properties as pr
from bayesloss.measures.moments import _central
from tests.support import quickly

SCALE, SHAPES = 3.0, np.array([-1.5, -0.4, 0.0, 0.1, 0.2499, 0.6, 0.999, 1.5])
GPD, IN_SCIPY = bl.GeneralizedPareto(SCALE, SHAPES), stats.genpareto(SHAPES, scale=SCALE)
HAS_MEAN = SHAPES < 1


def rows(*values):
    return np.array(values, float)[:, None]


def below(order, values):
    return np.where(SHAPES * order < 1, values, np.inf)


def raw(order):
    terms = np.prod([1 - k * SHAPES for k in range(1, order + 1)], axis=0)
    return below(order, special.factorial(order) * SCALE**order / terms)


def lower_mean(x):
    """E[X; X <= x]."""
    survival = IN_SCIPY.sf(x)
    return (SCALE - survival * (SCALE + x)) / (1 - SHAPES)


def test_central_moments_and_their_ratios_hold_just_below_the_tail_index():
    central, standardised, variation = quickly(lambda d: _central(d, rows(0, 1, 2, 3, 4)), GPD)
    with np.errstate(invalid="ignore"):
        mean, variance, skewness, excess = IN_SCIPY.stats("mvsk")
        assert_allclose(standardised[3], below(3, skewness), 1e-9)
        assert_allclose(standardised[4], below(4, excess + 3), 1e-9)
        assert_allclose(variation[2], below(2, variance**0.5 / mean), 1e-9)
        assert_allclose(central[:3], [np.ones(8), below(1, 0), below(2, variance)], 1e-9)
        assert_allclose(central[3], below(3, skewness * variance**1.5), 1e-9)


def test_cumulants_and_factorial_moments_follow_from_raw_moments():
    orders = rows(1, 2, 3, 5)
    cumulants, factorials = quickly(
        lambda d: (pr.cumulant(d, orders), pr.factorial_moment(d, orders - 1)), GPD
    )
    with np.errstate(invalid="ignore"):
        m1, m2, m3, m4, m5 = map(raw, range(1, 6))
        fifth = m5 - 5 * m4 * m1 - 10 * m3 * m2 + 20 * m3 * m1**2 + 30 * m2**2 * m1
        fifth += 24 * m1**5 - 60 * m2 * m1**3
        expected = [m1, m2 - m1**2, m3 - 3 * m2 * m1 + 2 * m1**3, fifth]
        assert_allclose(cumulants, below(orders, expected), 1e-8)
        expected = [np.ones(8), m1, m2 - m1, m4 - 6 * m3 + 11 * m2 - 6 * m1]
        assert_allclose(factorials, below(orders - 1, expected), 1e-7)


def test_incomplete_and_weighted_moments_match_closed_forms():
    x = rows(0, 1e-30, 1.5, np.inf)
    incomplete, weighted = quickly(
        lambda d: (
            pr.incomplete_moment(d, x),
            pr.probability_weighted_moment(d, 1, rows(0, 1), rows(2, 0)),
        ),
        GPD,
    )
    assert_allclose(incomplete[:3], [np.zeros(8), np.full(8, 1e-60 / 6), lower_mean(1.5)], 1e-9)
    assert_allclose(incomplete[3], raw(1), 1e-8)
    assert_allclose(weighted[0], SCALE / (3 * (3 - SHAPES)), 1e-9)
    assert_allclose(weighted[1], raw(1) - SCALE / (2 * (2 - SHAPES)), 1e-8)


def test_deviations_and_inequality_match_closed_forms():
    shares = rows(0, 0.3, 0.99, 1)
    about_mean, about_median, gini, (lorenz, bonferroni) = quickly(
        lambda d: (
            pr.mean_deviation(d),
            pr.median_deviation(d),
            pr.gini_index(d),
            (pr.lorenz_curve(d, shares), pr.bonferroni_curve(d, shares)),
        ),
        GPD,
    )
    mean = np.where(HAS_MEAN, raw(1), 1.0)
    assert_allclose(about_mean, below(1, 2 * (mean * IN_SCIPY.cdf(mean) - lower_mean(mean))), 1e-9)
    assert_allclose(about_median, below(1, mean - 2 * lower_mean(IN_SCIPY.median())), 1e-9)
    assert_allclose(gini, np.where(HAS_MEAN, 1 / (2 - SHAPES), 1), 1e-9)
    assert_allclose(lorenz[1:3], lower_mean(IN_SCIPY.ppf(shares[1:3])) / raw(1), 1e-9)
    assert_allclose(bonferroni[1:], lorenz[1:] / shares[1:], 1e-12)
    assert (lorenz[0] == 0).all() and (lorenz[3] == 1).all() and (bonferroni[0] == 0).all()


def test_hazards_waiting_time_and_tail_measures_match_closed_forms():
    x = rows(0, 1e-40, 1.5, 50)
    hazard, backward, cumulative, wait, lower, premium = quickly(
        lambda d: (
            pr.hazard(d, 1.5),
            pr.reversed_hazard(d, x),
            pr.cumulative_hazard(d, x),
            pr.mean_waiting_time(d, x),
            bl.risk.lower_tail_mean(d, rows(1e-30, 0.9)),
            bl.risk.tail_variance_premium(d, 0.9, rows(0, 0.5)),
        ),
        GPD,
    )
    assert_allclose(hazard, 1 / (SCALE + 1.5 * SHAPES), 1e-12)
    assert_allclose(backward[1:], IN_SCIPY.pdf(x[1:]) / IN_SCIPY.cdf(x[1:]), 1e-12)
    assert_allclose(cumulative, -IN_SCIPY.logsf(x), 1e-12)
    assert np.isposinf(backward[0]).all() and (wait[0] == 0).all()
    assert_allclose(wait[1], 0.5e-40, 1e-9)
    assert_allclose(wait[2:], x[2:] - lower_mean(x[2:]) / IN_SCIPY.cdf(x[2:]), 1e-9)
    var = IN_SCIPY.ppf(0.9)
    assert_allclose(lower, [np.full(8, 1.5e-30), lower_mean(var) / 0.9], 1e-9)
    excess = (SCALE + SHAPES * var) / (1 - SHAPES)
    assert_allclose(premium[0], below(1, var + excess), 1e-8)
    assert_allclose(premium[1], below(2, var + excess + excess**2 / (2 - 4 * SHAPES)), 1e-8)


def test_the_lower_tail_of_a_payment_counts_its_atom():
    def mean(law):
        return bl.risk.lower_tail_mean(bl.pricing.payment(law, 1.0), np.array([0.2, 0.9]))

    # With scale 2, the part of E[X - 1; 1 < X < x] is 2 S(1) - (x + 1) S(x).
    expected = (2 * np.exp(-0.5) - 0.1 * (2 * np.log(10) + 1)) / 0.9
    assert_allclose(quickly(mean, bl.Exponential(2.0)), [0, expected], 1e-9)


def test_renyi_entropy_is_smooth_through_shannons_and_knows_when_it_diverges():
    orders = rows(0.3, 0.5, 1 - 1e-9, 1, 1.0005, 1.2, 3, 200)
    entropy = quickly(lambda d: pr.renyi_entropy(d, orders), GPD)
    gain, excess = (orders - 1) * (1 + SHAPES), np.where(orders == 1, 1, orders - 1)
    with np.errstate(invalid="ignore", divide="ignore"):
        expected = np.log(SCALE) + np.where(orders == 1, 1 + SHAPES, np.log1p(gain) / excess)
    expected = np.where(gain <= -1, np.inf * np.sign(1 - orders + 1e-300), expected)
    assert np.isposinf(expected).any() and np.isneginf(expected).any()
    assert_allclose(entropy, expected, 1e-7)


def test_shannon_entropy_of_a_logarithmic_left_tail_is_finite_only_above_a_of_one():
    a = np.array([0.8, 1.0, 1.2, 4.0])
    entropy = quickly(pr.shannon_entropy, bl.ModifiedKumaraswamy(a, 1.0))
    # With b = 1, 1 - log X is Pareto with index a.
    assert np.isneginf(entropy[:2]).all()
    assert_allclose(entropy[2:], (1 + 1 / a - np.log(a))[2:] - 1 / (a[2:] - 1), 1e-9)


@cache
def weibull_cgf():
    return jax.jit(lambda shape, t: pr.cumulant_generating_function(bl.Weibull(2.0, shape), t))


@pytest.mark.parametrize(
    ("shape", "t", "expected"),
    [
        (0.999, 1e-9, np.inf),
        (0.5, 0.0, 0.0),
        (0.5, -3.0, np.log(np.sqrt(np.pi / 24) * special.erfcx(24**-0.5))),
        (1.0, 1e-14, 2e-14),
        (1.0, 0.499999, -np.log1p(-0.999998)),
        (1.0, 0.5, np.inf),
        (1.0, -1e30, -np.log(2e30)),
        (2.0, 1.0, np.log1p(np.sqrt(np.pi) * special.erfcx(-1.0))),
        (2.0, 300.0, 300.0**2 + np.log(600 * np.sqrt(np.pi))),
    ],
)
def test_the_weibull_cgf_follows_its_shape(shape, t, expected):
    assert_allclose(weibull_cgf()(shape, t), expected, 1e-9)


@given(st.floats(-1e6, 0.4999))
def test_the_exponential_cgf_holds_everywhere_below_its_radius(t):
    assert_allclose(weibull_cgf()(1.0, t), -np.log1p(-2 * t), 1e-9, 1e-200)


def test_the_mgf_can_be_finite_at_its_radius():
    law = bl.Loss(bl.SurvivalPower(bl.Loss(bl.Exponential(2.0), 1.0), 1.5), 3.0)
    values = quickly(lambda d: pr.moment_generating_function(d, np.array([0.75, 0.7501])), law)

    def integrand(x):
        hazard = 1.5 * (x / 2 + mp.log1p(x / 2))
        return (1 + x / 2) ** -1.5 * 3 / (3 + hazard)

    assert_allclose(values, [1 + 0.75 * float(mp.quad(integrand, [0, 1, mp.inf])), np.inf], 1e-8)


def test_every_family_knows_the_radius_of_its_mgf():
    finite = {"exponential", "gamma", "inverse_gaussian", "generalized_gamma", "beta_weibull"}
    with jax.disable_jit():
        for key in bl.families().index:
            family = bl.family(key)
            law = family(*(1.0 if name == "shape" else 1.7 for name in family.arg_constraints))
            radius = float(law._exponential_tail().radius)
            if key in finite or "weibull" in key:
                assert 0 < radius < np.inf, key
            else:
                is_light = key == "rayleigh" or law._axis.end == 1
                assert radius == (np.inf if is_light else 0), key
    assert bl.BetaWeibull(2.0, 1.0, 5.0, 3.0)._exponential_tail().radius == 1.5
    assert bl.ArcsineWeibull(2.0, 1.0)._exponential_tail().radius == 0.25
    assert bl.InverseGaussian(2.0, 0.5)._exponential_tail() == (1.0, -1.5)
    assert bl.CdfPower(bl.Pareto(2.0, 3.0), 0.5)._end_powers().start == 0.5


def test_the_characteristic_function_copes_with_heavy_tails_and_bounded_ends():
    t = rows(0, 1e-6, -0.7, 40, 1e7)
    values = quickly(lambda d: pr.characteristic_function(d, t), GPD)

    def exact(t, shape):
        if t == 0 or shape == 0:
            return 1 / (1 - 1j * t * SCALE)
        if shape < 0:
            return complex(mp.hyp1f1(1, 1 - 1 / shape, -1j * t * SCALE / shape))
        return complex(mp.hyperu(1, 1 - 1 / shape, -1j * t * SCALE / shape) / shape)

    assert_allclose(values, np.vectorize(exact, [complex])(t, SHAPES), 0, 1e-10)


def test_the_mode_may_be_a_peak_or_an_end():
    def of_shape(shape):
        mode = pr.mode(bl.Weibull(2.0, shape))
        return mode.sum(), mode

    shapes = np.array([0.5, 1.0, 1.001, 3.0])
    slope, mode = quickly(jax.grad(of_shape, has_aux=True), shapes)
    assert_allclose(mode, 2 * np.maximum(1 - 1 / shapes, 0) ** (1 / shapes), 1e-9)
    assert_allclose(slope[[0, 3]], [0, float(mp.diff(lambda k: 2 * (1 - 1 / k) ** (1 / k), 3))])
    a, b = np.array([[2, 0.5, 2, 1, 0.5, 1, 3], [3, 2, 0.5, 1, 0.4, 3, 1]])
    assert_allclose(quickly(pr.mode, bl.Kumaraswamy(a, b)), [0.2**0.5, 0, 1, 0, 1, 0, 1], 1e-12)


def test_the_modified_kumaraswamy_has_a_pole_and_an_interior_peak():
    law = bl.ModifiedKumaraswamy(4.3, 7.0)
    pole, peak = quickly(pr.mode, law, np.array([False, True]))

    def log_density(x):
        return 6 * mp.log(1 - (1 - mp.log(x)) ** -4.3) - 5.3 * mp.log(1 - mp.log(x)) - mp.log(x)

    assert pole == 0
    assert_allclose(peak, float(mp.findroot(lambda x: mp.diff(log_density, x), 0.5)), 1e-10)


def test_quantile_skewness_and_kurtosis_exist_without_moments():
    bowley, moors = quickly(lambda d: (pr.bowley_skewness(d), pr.moors_kurtosis(d)), GPD)
    e = IN_SCIPY.ppf(rows(*range(8)) / 8)
    assert_allclose(bowley, (e[6] + e[2] - 2 * e[4]) / (e[6] - e[2]), 1e-12)
    assert_allclose(moors, (e[7] - e[5] + e[3] - e[1]) / (e[6] - e[2]), 1e-12)


def test_an_order_statistic_is_a_distribution():
    ranks = np.array([1, 4, 10])
    law = pr.order_statistic(bl.LogLogistic(2.0, 1.5), ranks, 10)
    expected = stats.binom.sf(ranks - 1, 10, stats.fisk.cdf(3.0, 1.5, scale=2))
    assert_allclose(quickly(lambda d: d.cdf(3.0), law), expected, 1e-11)
    assert_allclose(law.tail_index, [15, 10.5, 1.5])


def test_stress_strength_reliability_joins_any_two_supports():
    scales = np.array([1e-40, 1.0, 30.0])
    same, mixed = quickly(
        lambda a, b: (
            pr.stress_strength_reliability(a, b),
            pr.stress_strength_reliability(bl.Uniform(), b),
        ),
        bl.Exponential(scales),
        bl.Exponential(2.0),
    )
    assert_allclose(same, scales / (scales + 2), 1e-9)
    assert_allclose(mixed, 1 + 2 * np.expm1(-0.5), 1e-10)


def test_splices_and_mixtures_have_properties_too():
    def of_threshold(threshold):
        law = bl.ParetoTail(bl.Exponential(2.0), threshold, 3.0, 0.6)
        values = jnp.stack([pr.shannon_entropy(law), pr.mode(law)])
        return values, values

    def entropy(u):
        kept = -np.expm1(-u / 2)
        body = np.log(2 * kept) + 1 - u / 2 * (1 - kept) / kept
        return 0.4 * (body - np.log(0.4)) + 0.6 * (np.log(u / 3) + 4 / 3 - np.log(0.6))

    slopes, values = quickly(jax.jacfwd(of_threshold, has_aux=True), 1.5)
    assert_allclose(values, [entropy(1.5), 1.5], 1e-9)
    assert_allclose(slopes, [entropy(1.5 + 1e-20j).imag * 1e20, 1], 1e-8)
    mixed = bl.MixedExponential([1.0, 50.0], [0.9, 0.1])
    mgf = quickly(lambda d: pr.moment_generating_function(d, np.array([0.01, 0.02])), mixed)
    assert_allclose(mgf, [0.9 / 0.99 + 0.2, np.inf], 1e-9)


def test_gradients_follow_a_moving_end_and_survive_an_infinite_neighbour():
    def measures(parameters):
        law = bl.Pareto(parameters[0], jnp.stack([parameters[1], 0.5]))
        values = [pr.shannon_entropy(law), pr.incomplete_moment(law, np.array([5.0, np.inf]))]
        return jnp.stack(values)[:, 0]

    def exact(scale, a):
        part = a * scale / (a - 1) * (1 - (scale / 5) ** (a - 1))
        return np.array([np.log(scale / a) + 1 + 1 / a, part])

    expected = np.stack([exact(2 + 1e-20j, 4.5).imag, exact(2, 4.5 + 1e-20j).imag], 1) * 1e20
    assert_allclose(quickly(jax.jacrev(measures), np.array([2.0, 4.5])), expected, 1e-8, 1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pr.central_moment(GPD, 2.5), "order must be a whole number"),
        (lambda: pr.cumulant(GPD, 0), "from 1 to 20"),
        (lambda: pr.lorenz_curve(GPD, 50), "share must be between 0 and 1"),
        (lambda: pr.renyi_entropy(GPD, 0), "order must be positive"),
        (lambda: pr.order_statistic(GPD, 6, 5), "rank must be at most size"),
        (lambda: pr.characteristic_function(GPD, np.inf), "t must be finite"),
        (lambda: pr.mean_waiting_time(GPD, [1, 2, 3]), "do not broadcast"),
        (lambda: bl.risk.value_at_risk(GPD, [0.5, 0.9]), r"distribution \(8,\), level \(2,\)"),
        (lambda: pr.skewness([1, 2, 3]), "must be a bayesloss distribution"),
        (lambda: bl.risk.tail_variance_premium(GPD, 0.9, -1), "loading must be"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(bl.InputError, match=message):
        call()
