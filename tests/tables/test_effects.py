"""Marginal effects over draws, against the draws themselves."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma

import bayesloss as bl
from tests.agreement.cases import ENDS, FEW, claims_of, listing

CLAIMS = claims_of(listing("complete", 0, 200))


@cache
def sampled():
    return bl.sample(CLAIMS, "weibull", "region", **FEW)


@pytest.mark.parametrize("on", ["scale", 0.9, "mean"])
def test_a_posteriors_effect_is_that_of_each_draw(on):
    draws = {name: values.ravel() for name, values in sampled().draws.items()}
    times = {
        "scale": 1,
        0.9: np.log(10) ** (1 / draws["shape"]),
        "mean": gamma(1 + 1 / draws["shape"]),
    }
    effect = times[on] * np.exp(draws["scale:Intercept"]) * np.expm1(draws["scale:region[T.b]"])
    row = sampled().marginal_effects(on).loc["region[b]"]
    assert_allclose(row[ENDS], np.quantile(effect, [0.5, 0.025, 0.975]), rtol=1e-7)
    assert row["se"] == pytest.approx(effect.std(ddof=1))
    assert row["p_value"] == pytest.approx(2 * np.mean(effect < 0), abs=0.002)


def test_families_are_averaged_on_a_quantile_and_not_on_their_own_parameters():
    ranking = bl.compare(CLAIMS, ["weibull", "gamma"], formula="region")
    assert set(ranking.marginal_effects()["family"]) == {"weibull", "gamma"}
    table = ranking.marginal_effects(0.9).query("covariate == 'region[b]'")
    average, each = table.iloc[0], table.iloc[1:]
    assert average["estimate"] == pytest.approx(each["weight"] @ each["estimate"])
    assert average["se"] ** 2 > each["weight"] @ each["se"] ** 2
