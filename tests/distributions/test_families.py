"""Every named family against values from outside the package."""

from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from tests.support import REFERENCE, quickly

# The families that the reference file lacks. Scale 3 throughout.
IN_SCIPY = {
    "burr12": ((2.5, 1.8), stats.burr12(2.5, 1.8, scale=3)),
    "log_logistic": ((4.5,), stats.fisk(4.5, scale=3)),
    "inverse_gamma": ((4.5,), stats.invgamma(4.5, scale=3)),
    "inverse_gaussian": ((0.7,), stats.invgauss(0.7, scale=3)),
    "generalized_gamma": ((0.8, 2.2), stats.gengamma(2.2, 0.8, scale=3)),
    "gb2": ((1.0, 1.7, 4.6), stats.betaprime(1.7, 4.6, scale=3)),
    "pareto": ((4.5,), stats.pareto(4.5, scale=3)),
}
PAPER_KEYS = list(dict.fromkeys(entry["family"] for entry in REFERENCE))


def test_every_family_has_a_reference():
    assert {*PAPER_KEYS, *IN_SCIPY} == set(bl.families().index)


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


@jax.jit
def points(law, x):
    return jnp.stack([law.log_prob(x), law.log_cdf(x), law.log_sf(x)])


def integrals(law, levels):
    var = bl.risk.value_at_risk(law, levels)
    limits, orders = jnp.append(var, jnp.full(4, jnp.inf)), np.r_[np.ones(len(levels)), 1:5]
    limited = bl.risk.limited_expected_value(law, limits, orders)
    return {
        "var": var,
        "tvar": bl.risk.tail_value_at_risk(law, levels),
        "tail_variance": bl.risk.tail_variance(law, levels),
        "lev_at_var": limited[:-4],
        "moments": limited[-4:],
    }


@cache
def everything(index):
    entry = REFERENCE[index]
    law = bl.family(entry["family"]).from_paper(**entry["params"])
    x, levels = column(entry["points"], "x"), column(entry["risk"], "level")
    return law, *quickly(lambda d, x, p: (points(d, x), integrals(d, p)), law, x, levels)


@pytest.mark.parametrize("index", range(len(REFERENCE)), ids=[e["family"] for e in REFERENCE])
def test_points_moments_and_risk_match_mpmath(index):
    entry, (law, at_points, found) = REFERENCE[index], everything(index)
    for name, values in zip(("log_prob", "log_cdf", "log_sf"), at_points, strict=True):
        assert_allclose(values, column(entry["points"], name), rtol=1e-9)
    assert_allclose(found["var"], column(entry["risk"], "var"), rtol=1e-9)
    for name in ("tvar", "tail_variance", "lev_at_var"):
        assert_allclose(found[name], column(entry["risk"], name), rtol=1e-7)
    assert_allclose(found["moments"], np.array(entry["moments"], float), rtol=1e-7)
    assert_allclose(law.tail_index, float(entry["tail_index"]), rtol=1e-12)
    again = type(law).from_paper(**law.paper_params)
    assert_allclose(jax.tree.leaves(again), jax.tree.leaves(law), rtol=1e-12)


@pytest.mark.parametrize("key", IN_SCIPY)
def test_further_families_match_scipy(key):
    shapes, peer = IN_SCIPY[key]
    levels = np.array([1e-4, 0.3, 0.9, 0.9999])
    x = peer.ppf(levels)
    at_points, var, moments = quickly(
        lambda d: (points(d, x), d.icdf(levels), bl.properties.moment(d, np.arange(1, 4))),
        bl.family(key)(3.0, *shapes),
    )
    assert_allclose(at_points, [peer.logpdf(x), peer.logcdf(x), peer.logsf(x)], rtol=1e-9)
    assert_allclose(var, x, rtol=1e-9)
    assert_allclose(moments, [peer.moment(order) for order in (1, 2, 3)], rtol=1e-7)


@pytest.mark.parametrize("key", bl.families().index)
def test_two_derivatives_match_differences_and_are_never_nan(key):
    size = len(bl.families().loc[key, "parameters"])
    theta, direction = np.linspace(0.3, 1.7, size), np.cos(np.arange(size) + 0.5)
    is_unit = bl.families().loc[key, "support"] == "unit"
    x = np.array([0.35, 0.6, 0.8] if is_unit else [0.4, 1.1, 4.0])
    x = np.append(x, [-1, 0, 1e-200, 1 if is_unit else 1e200, np.inf])

    def values(step):
        return points(bl.family(key)(*(theta + step * direction)), x)

    def expansion(step):
        first, second = jax.jvp(lambda s: jax.jvp(values, (s,), (1.0,)), (step,), (1.0,))
        backward = jax.grad(lambda s: jnp.sum(values(s)))(step)
        return *first, second[1], backward

    value, slope, bend, backward = quickly(jax.vmap(expansion), np.array([-1e-5, 0, 1e-5]))
    assert not any(np.isnan(part).any() for part in (value, slope, backward))
    assert value[1, 0, 3] == value[1, 0, -1] == -np.inf
    for lower, higher in ((value, slope), (slope, bend)):
        difference = (lower[2, :, :3] - lower[0, :, :3]) / 2e-5
        assert_allclose(higher[1, :, :3], difference, rtol=1e-6, atol=1e-8)
