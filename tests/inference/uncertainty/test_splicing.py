"""A result made with `tail=`, joined to a body."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss.data.observations import Observations
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.splicing import spliced
from tests.support import quickly, real_claims


@cache
def tail_result():
    """A posterior of two draws."""
    observations = Observations(real_claims("danish_fire")).with_tail(0.1)
    return Draws(Fitted(Model.of("lomax"), observations, "lomax"), np.log([[[1, 1.5], [2, 2.2]]]))


def tail_sf(x):
    law = stats.lomax([[1.5, 2.2]], scale=[[1.0, 2.0]])
    return law.sf(x) / law.sf(1)


def test_the_empirical_body_keeps_the_claims_means_and_the_tail_is_the_results():
    result, losses = tail_result(), real_claims("danish_fire").loss
    law, threshold = spliced(result), result.fitted.threshold
    body, share = losses[losses <= threshold], tail_sf(threshold)
    limits = np.array([1.2, 2.0, 3.5, threshold, np.inf])[:, None, None]
    points = np.append(np.unique(body)[::7] + 1e-7, 50)[:, None, None]

    def figures(law):
        return bl.risk.limited_expected_value(law, limits), law.sf(points)

    limited, survival = quickly(figures, law)
    assert law.batch_shape == (1, 2)
    capped = np.minimum(limits, threshold)
    expected = (1 - share) * np.minimum(body, capped).mean(axis=-1, keepdims=True) + share * capped
    expected[-1] += share * (threshold + np.array([1, 2])) / np.array([0.5, 1.2])
    assert_allclose(limited[:3], expected[:3], rtol=1e-4)
    assert_allclose(limited[3:], expected[3:], rtol=1e-9)
    empirical = share + (1 - share) * (body > points[:-1]).mean(axis=-1, keepdims=True)
    assert_allclose(survival[:-1], empirical, atol=0.006)
    assert_allclose(survival[-1], tail_sf(50), rtol=1e-12)


def test_a_fitted_body_starts_at_the_deductible():
    result, body = tail_result(), stats.weibull_min(0.7, scale=2)
    x, share = np.array([0.5, 1.001, 3.0])[:, None, None], tail_sf(result.fitted.threshold)
    cdf, back = quickly(
        lambda law: (law.cdf(x), law.icdf(law.cdf(x))), spliced(result, bl.Weibull(2, 0.7))
    )
    within = np.maximum(body.cdf(x) - body.cdf(1), 0) / (
        body.cdf(result.fitted.threshold) - body.cdf(1)
    )
    assert_allclose(cdf, (1 - share) * within, rtol=1e-10)
    assert_allclose(back, np.broadcast_to(np.maximum(x, 1), back.shape), rtol=1e-12)


def test_only_a_tail_can_be_spliced_and_only_to_a_body():
    with pytest.raises(bl.InputError, match="only a result made with tail="):
        bl.fit(real_claims("danish_fire"), "weibull").splice()
    with pytest.raises(bl.InputError, match='body must be "empirical"'):
        spliced(tail_result(), "lognormal")
    with pytest.raises(bl.InputError, match="itself made with tail="):
        spliced(tail_result(), tail_result())
