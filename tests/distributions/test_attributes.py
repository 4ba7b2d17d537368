"""Parameters read from a law are arrays, though `shape` is also NumPyro's method."""

import copy
import pickle

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl

USES = [
    jnp.log,
    jnp.sum,
    jnp.asarray,
    jnp.ones_like,
    jax.scipy.special.gammaln,
    jax.jit(lambda a: a * a),
    jax.grad(lambda a: jnp.sum(a**2)),
    lambda a: jnp.where(a > 2, a, 0.0),
    lambda a: jnp.stack([a, a]),
    lambda a: (2 * a + a - 0.1 / a) ** a % 5 + a // 2 + abs(-a),
    lambda a: np.ones(2) * a + jnp.ones(2) / a + np.float64(2) ** a,
    lambda a: a[..., None].mean() + a.ndim + a.size,
    lambda a: dist.Gamma(a, 2.0).log_prob(1.0),
    lambda a: bl.Lomax(1.0, a).sf(1.0),
]
NUMPY_USES = [np.log, np.mean, np.array, np.isfinite, lambda a: np.append(a, a), np.shape]


@pytest.mark.parametrize("value", [np.float64(2.5), np.array([1.5, 2.5])], ids=["one", "batch"])
def test_a_shape_is_its_array_whether_known_or_traced(value):
    law = bl.Weibull(1.0, value)
    traced = jax.jit(lambda law: [use(law.shape) for use in USES])(law)
    for use, under_jit in zip(USES, traced, strict=True):
        assert_allclose(under_jit, use(value))
    for shape in (law.shape, jax.device_put(law).shape):
        assert shape((3,)) == (3, *value.shape)
        assert_allclose(jax.jit(lambda shape: shape)(shape), value)
        assert_allclose(shape.value, value)
        for use in (*USES, *NUMPY_USES, jax.lax.lgamma, copy.deepcopy):
            result = use(shape)
            assert not callable(result)
            assert_allclose(result, use(value))


def test_a_shape_prints_and_converts_as_a_number():
    shape = bl.Weibull(1.0, 2.5).shape
    assert (float(shape), int(shape), round(shape, 1), max(shape, 1)) == (2.5, 2, 2.5, 2.5)
    assert f"{shape:.2f} {shape} {shape!s}" == "2.50 2.5 2.5"
    assert {pickle.loads(pickle.dumps(shape)), shape} == {2.5}
    batch = bl.Weibull(1.0, [2, 3])
    doubled = batch.shape
    doubled *= 2
    assert (list(batch.shape), list(doubled)) == ([2, 3], [4, 6])


def test_weights_are_an_array_in_arithmetic_and_still_a_tuple():
    law, value = bl.MixedExponential([1, 5], [0.25, 0.75]), np.array([0.25, 0.75])
    traced = jax.jit(lambda law: [use(law.weights) for use in USES])(law)
    for use, under_jit in zip(USES, traced, strict=True):
        assert_allclose(under_jit, use(value))
    for use in (*USES, *NUMPY_USES, copy.deepcopy):
        assert_allclose(use(law.weights), use(value))
    assert law.weights @ law.scales == 4
    assert isinstance(law.weights * jnp.ones(2), jax.Array)
    assert f"{law.weights}" == "[0.25 0.75]"
    assert isinstance(law.weights, tuple) and law.weights == (0.25, 0.75)
    assert_allclose(law.weights + law.scales, [1.25, 5.75])
    batch = bl.MixedExponential(np.array([[1, 5], [2, 6], [3, 7]]), law.weights)
    assert_allclose(bl.MixedExponential(batch.scales, batch.weights).scales[1], [5, 6, 7])
