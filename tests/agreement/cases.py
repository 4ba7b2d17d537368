"""Every kind of data and of result, as functions of a listing."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import bayesloss as bl

ENDS = ["estimate", "lower", "upper"]
AMOUNTS = ["loss", "upper", "deductible", "limit", "seen_below"]
DATA = ["complete", "tied", "terms", "censored", "banded"]
FEW = {"draws": 500, "warmup": 300, "chains": 2}


def listing(kind, seed, size=150):
    """Weibull losses near 1,000, with whole weights from 0 to 3."""
    generator = np.random.default_rng([seed, *kind.encode()])
    frame = pd.DataFrame({"region": generator.choice(list("abc"), size, p=[0.5, 0.3, 0.2])})
    frame["age"] = generator.uniform(0, 10, size).round(1)
    frame["weight"] = generator.choice(4, size, p=[0.1, 0.5, 0.2, 0.2])
    frame["deductible"] = generator.choice([100.0, 200, 600], size) * (kind == "terms")
    frame["limit"] = generator.choice([4000, np.inf], size) if kind == "terms" else np.inf
    scale = 1000 * np.exp(0.4 * (frame["region"] == "b") + 0.03 * frame["age"])
    hazard = (frame["deductible"] / scale) ** 0.8 + generator.exponential(size=size)
    loss = (scale * hazard**1.25).to_numpy()
    frame["censored"] = (generator.uniform(size=size) < 0.15) & (kind == "censored")
    frame["loss"] = np.where(frame["censored"], loss * generator.uniform(0.5, 1, size), loss)
    frame["seen_below"] = np.inf
    if kind == "right-truncated":  # each loss is drawn again, within its window
        frame["seen_below"] = generator.choice([1500, 4000, np.inf], size)
        reach = -np.expm1(-((frame["seen_below"] / scale) ** 0.8))
        frame["loss"] = scale * (-np.log1p(-reach * generator.uniform(size=size))) ** 1.25
    if kind == "tied":
        frame["loss"] = np.where(loss < 500, 500, np.ceil(loss / 50) * 50)
    if kind == "on the deductible":
        frame["loss"], frame["deductible"] = np.maximum(loss + 200, 300), 300.0
    if kind == "banded":
        edges = np.array([0, 100, 250, 500, 1000, 1500, 2500, 4000, 7000, 12_000, np.inf])
        frame["loss"], frame["upper"] = (edges[edges.searchsorted(loss) + n] for n in (-1, 0))
    return frame


def claims_of(frame):
    covariates = frame[["region", "age"]]
    if "upper" in frame:
        return bl.Claims.from_groups(
            frame["loss"], frame["upper"], frame["weight"], covariates=covariates
        )
    terms = (frame[name] for name in ("loss", "deductible", "limit", "censored", "weight"))
    return bl.Claims(*terms, covariates, seen_below=frame["seen_below"])


_fit = partial(bl.fit, family="weibull")
_regression = partial(_fit, formula="region + cr(age, df=3)")
EXACT = {
    "fit": _fit,
    "tail fit": partial(_fit, tail=0.5),
    "regression": _regression,
    "portfolio": lambda claims: _regression(claims).portfolio(),
    "comparison": lambda claims: bl.compare(claims, ["weibull", "gamma"]),
}
RANDOM = {
    "bootstrap": lambda claims: _fit(claims).bootstrap(400),
    "posterior": lambda claims: bl.sample(claims, "weibull", **FEW),
    "regression posterior": lambda claims: bl.sample(claims, "weibull", "region", **FEW),
    "semiparametric": lambda claims: bl.semiparametric(claims, 1000),
}
RESULTS = EXACT | RANDOM


def figures(result, unit=1.0):
    """VaR and layer costs in units of `unit`, with the claims' own figures and counts."""
    risk = result.risk([0.8, 0.95], measures="VaR")
    layers = result.layer(np.array([2000, 3000]) * unit, np.array([1000, 8000]) * unit)
    table = pd.concat([risk, layers], ignore_index=True)
    table[[*ENDS, "empirical"]] /= unit
    return table


def assert_agree(name, one, other):
    """Results that rest on random draws agree to within a part of their intervals."""
    assert_allclose(one["empirical"], other["empirical"], rtol=1e-9)
    if name in EXACT:
        columns = [*ENDS, "exceedances", "expected", "p_value"]
        # A portfolio's interval is over a thousand draws, whose directions have no set sign.
        tolerance = 0.03 if name == "portfolio" else 1e-5
        assert_allclose(one["estimate"], other["estimate"], rtol=1e-5)
        assert_allclose(one[columns], other[columns], rtol=tolerance)
    else:
        reach = np.log(one["upper"] / one["lower"]).to_numpy()[:, None]
        assert (np.abs(np.log(one[ENDS] / other[ENDS])) <= 0.2 * reach + 1e-6).all(axis=None)


def analysed(claims, draws=1000, **options):
    """The main job, with fewer draws and one family to rank."""
    with (
        patch("bayesloss.results.semiparametric._DRAWS", draws),
        patch("bayesloss.results.catalogue.FAMILIES", ["weibull"]),
    ):
        return bl.analyse(claims, bayes=False, **options)
