"""Starts that are tried on a regression's residuals reach the maximum that all starts do."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import bayesloss as bl
from bayesloss.inference.objective import residual_starts
from bayesloss.inference.objective.surface import CellSurface


def test_a_truncated_and_censored_burr_has_scipys_maximum_in_a_fraction_of_the_passes(monkeypatch):
    draw = np.random.default_rng(0)
    x = draw.normal(size=2000)
    loss = stats.burr12.rvs(2.5, 0.6, scale=1000 * np.exp(0.8 * x), random_state=draw)
    x, loss = x[loss > 200], loss[loss > 200]
    claims = bl.Claims(loss, 200, 19_800, covariates=pd.DataFrame({"x": x}))

    def minus_loglik(p):
        law = stats.burr12(*np.exp(p[2:]), scale=np.exp(p[0] + p[1] * x))
        seen = np.where(loss < 20_000, law.logpdf(loss), law.logsf(20_000))
        return -np.sum(seen - law.logsf(200))

    def fitted():
        passes, whole = [], CellSurface._pass
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(CellSurface, "_pass", lambda *given: passes.append(1) or whole(*given))
            return bl.fit(claims, "burr12", formula="x").loglik, len(passes)

    best, (loglik, few) = optimize.minimize(minus_loglik, [7, 0.8, 1, -0.5]), fitted()
    assert loglik == pytest.approx(-best.fun, abs=1e-5)
    monkeypatch.setattr(residual_starts, "_FEWEST_TERMS", np.inf)
    every, many = fitted()
    assert loglik == pytest.approx(every, abs=1e-8)
    assert few < many / 3
