"""Payments under a cover, against the same terms applied to a fine grid of quantiles."""

import jax
import numpy as np
from numpy.testing import assert_allclose

import bayesloss as bl
from tests.support import quickly

SHARES = (np.arange(400_000) + 0.5) / 400_000
LOSSES = 1000 * (-np.log1p(-SHARES)) ** 1.25
LEVELS, POINTS = np.array([0.1, 0.5, 0.7, 0.99]), np.array([-1, 0, 300, 1500, 2400])
KINDS = [(franchise, per) for franchise in (False, True) for per in ("loss", "payment")]


def paid(franchise, per):
    loss = 1.1 * LOSSES
    amounts = 0.8 * np.minimum(np.where(loss > 500, loss - (not franchise) * 500, 0), 3000)
    return amounts[amounts > 0] if per == "payment" else amounts


def test_each_kind_of_cover_has_the_law_of_its_payments():
    terms = {"coinsurance": 0.8, "inflation": 0.1}
    covers = [
        bl.pricing.payment(
            bl.Weibull(1000.0, 0.8), 500, 3000, franchise=franchise, per=per, **terms
        )
        for franchise, per in KINDS
    ]

    def measures(cover):
        return {
            "moments": (cover.mean, cover.variance, bl.risk.limited_expected_value(cover, 900, 2)),
            "cdf": cover.cdf(POINTS),
            "log_prob": cover.log_prob(np.array([700, 2400.0])),
            "var": bl.risk.value_at_risk(cover, LEVELS),
            "tvar": bl.risk.tail_value_at_risk(cover, LEVELS),
            "tail_variance": bl.risk.tail_variance(cover, LEVELS),
            "excess": (bl.risk.mean_excess(cover, 200), bl.pricing.layer_cost(cover, 200, 900)),
            "sample": cover.sample(jax.random.key(0), (20_000,)),
        }

    found = quickly(jax.vmap(measures), jax.tree.map(lambda *parts: np.array(parts), *covers))
    for n, kind in enumerate(KINDS):
        y, own = paid(*kind), jax.tree.map(lambda part, n=n: part[n], found)
        tails = [y[int(level * len(y)) :] for level in LEVELS]
        assert_allclose(own["moments"], [y.mean(), y.var(), np.mean(y.clip(0, 900) ** 2)], 1e-4)
        assert_allclose(own["cdf"], np.mean(y[:, None] <= POINTS, axis=0), atol=1e-5)
        assert_allclose(
            np.exp(own["log_prob"]), [np.mean(abs(y - 700) < 10) / 20, np.mean(y == 2400)], 2e-3
        )
        assert_allclose(own["var"], np.quantile(y, LEVELS), 1e-4)
        assert_allclose(own["tvar"], [tail.mean() for tail in tails], 1e-4)
        assert_allclose(own["tail_variance"], [tail.var() for tail in tails], 1e-4, 1e-9)
        assert_allclose(
            own["excess"], [y[y > 200].mean() - 200, (y - 200).clip(0, 900).mean()], 1e-4
        )
        assert_allclose(np.mean(own["sample"][:, None] <= POINTS, axis=0), own["cdf"], atol=0.012)
