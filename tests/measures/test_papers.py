"""The papers' printed figures: those that hold, and the corrections of those that do not."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss import properties as pr
from bayesloss.measures.moments import _central
from tests.support import quickly, real_claims

ORDERS = np.arange(1.0, 5)[:, None]


def test_cosine_frechet_loss_has_a_mean_but_not_the_higher_moments_printed():
    law = bl.CosineFrechetLoss.from_paper(alpha=[0.1, 0.3], beta=[1.7, 1.74], sigma=[0.2, 1.8])
    moments, var, tvar, variance = quickly(
        lambda d: (
            pr.moment(d, ORDERS),
            bl.risk.value_at_risk(d, 0.9),
            bl.risk.tail_variance_premium(d, 0.9, 0),
            bl.risk.tail_variance(d, 0.9),
        ),
        law,
    )
    assert moments[0, 0] == pytest.approx(0.26145, abs=5e-6)
    assert_allclose([var[1], tvar[1]], [1.5201, 3.0074], atol=5e-5)
    assert np.isposinf(moments[1:]).all() and np.isposinf(variance).all()


def test_exponentiated_frechet_loss_table_1_holds_but_for_one_mean():
    sets = np.array([[4.1, 4.2, 4.4, 1.5], [1.9, 0.1, 2.3, 1.9], [0.2, 1.1, 2.2, 2.5]])
    law = bl.ExponentiatedFrechetLoss.from_paper(*sets.T)
    moments = quickly(lambda d: pr.moment(d, ORDERS), law)
    printed = [[2.7653, 8.8097, 33.2061, 154.8394], [0.7762, 0.6419, 0.5793, 0.5993]]
    assert_allclose(moments.T[[0, 2]], printed, atol=1e-4)
    assert moments[0, 1] == pytest.approx(0.0840, abs=5e-5)


def test_modified_kumaraswamy_table_1_prints_the_square_of_the_skewness():
    law = bl.ModifiedKumaraswamy([3.1, 1.8, 3.5, 10.6993], [2.5, 2.4, 1.5, 5.2102])
    moments, (_, standardised, _), var = quickly(
        lambda d: (pr.moment(d, ORDERS), _central(d, ORDERS[2:]), d.icdf(0.9)), law
    )
    printed = [
        [0.5305, 0.3416, 0.2399, 0.1778, 0.1222, 2.1939],
        [0.3449, 0.1907, 0.1222, 0.0851, 0.1304, 1.9760],
        [0.6678, 0.5010, 0.3977, 0.3273, 0.6465, 2.9301],
    ]
    m1, m2, m3, _, skewness, kurtosis = raw = np.transpose(printed)
    assert_allclose(moments[:, :3], raw[:4], atol=5e-5)
    # The last two were worked out from rounded moments, which costs them 2%.
    assert_allclose((m3 - 3 * m1 * m2 + 2 * m1**3) ** 2 / (m2 - m1**2) ** 3, skewness, 0.005)
    assert_allclose([standardised[0, :3] ** 2, standardised[1, :3]], [skewness, kurtosis], 0.02)
    assert var[3] == pytest.approx(0.90394, abs=5e-6)


@pytest.mark.parametrize(
    ("name", "key", "printed", "loglik"),
    [
        ("belgian_fire", "cosine_frechet_loss", (2.882, 0.569, 4.730), -17389.29 / 2),
        ("vehicle_claims", "cosine_frechet_loss", (292.247, 1.002, 270.504), -77214.32 / 2),
        (
            "australian_catastrophes",
            "exponentiated_frechet_loss",
            (12.9656, 498.2129, 4.2362, 0.3616),
            -1293.6128,
        ),
        (
            "auto_collision",
            "exponentiated_frechet_loss",
            (0.0206, 600.28, 1.2989, 1.6453),
            -175.1167,
        ),
    ],
)
def test_the_log_likelihood_at_the_printed_estimates(name, key, printed, loglik):
    loss = real_claims(name).loss
    terms = bl.family(key).from_paper(*printed).log_prob(np.resize(loss, 5000))
    assert np.asarray(terms)[: len(loss)].sum() == pytest.approx(loglik, rel=3e-7)


def rayleigh_density(x, rate):
    return x * rate**2 * mp.exp(-((x * rate) ** 2) / 2)


def gamma_density(x, shape, rate):
    return rate**shape * x ** (shape - 1) * mp.exp(-rate * x) / mp.gamma(shape)


@pytest.mark.parametrize(
    ("law", "joint"),
    [
        (
            bl.RayleighRayleigh.from_paper(t=2.5),
            lambda x, rate: rayleigh_density(x, rate) * rayleigh_density(rate, 2.5),
        ),
        (
            bl.ExponentialExponential.from_paper(b=2.5),
            lambda x, rate: gamma_density(x, 1, rate) * gamma_density(rate, 1, 2.5),
        ),
        (
            bl.ExponentiatedExponentialExponential.from_paper(alpha=1.7, b=2.5),
            lambda x, rate: gamma_density(x, 1.7, rate) * gamma_density(rate, 1, 2.5),
        ),
    ],
    ids=["rayleigh", "exponential", "gamma"],
)
def test_each_mixture_has_the_density_of_its_defining_integral(law, joint):
    def mixed(x):
        return float(mp.quad(lambda rate: joint(x, rate), [0, 1 / (x + 2.5), mp.inf]))

    x = np.array([0.01, 1.0, 7.0, 300.0])
    assert_allclose(np.exp(quickly(lambda d: d.log_prob(x), law)), list(map(mixed, x)), 1e-9)
