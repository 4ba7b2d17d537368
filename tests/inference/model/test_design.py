"""A lognormal regression is least squares on log losses, so formulaic and NumPy are its peers."""

from datetime import date, timedelta
from decimal import Decimal

import formulaic
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl

SIZE = 120
RANDOM = np.random.default_rng(4)
FRAME = pd.DataFrame(
    {
        "x": RANDOM.uniform(1, 9, SIZE).round(2),
        "z": RANDOM.uniform(1, 2, SIZE),
        "g": RANDOM.choice(list("abc"), SIZE),
        "male": RANDOM.integers(0, 2, SIZE),
        "insured": RANDOM.uniform(1e14, 9e14, SIZE),
    }
).eval("female = 1 - male")
LOSS = np.exp(8 + np.sin(FRAME["x"]) + RANDOM.normal(0, 0.5, SIZE)).to_numpy()
WEIGHT = np.where(FRAME["x"] > 6, 3, 1) * (FRAME["x"] > 2).to_numpy()


def fitted(formula, frame=FRAME, loss=LOSS, weight=1):
    claims = bl.Claims(loss, weight=weight, covariates=frame)
    return bl.fit(claims, "lognormal", formula=formula)


def least_squares(formula, frame=FRAME, loss=LOSS):
    """The fitted medians, and the log-likelihood."""
    columns = formulaic.model_matrix(formula, frame).to_numpy(float)
    columns = columns / np.abs(columns).max(axis=0)
    logs = columns @ np.linalg.lstsq(columns, np.log(loss))[0]
    variance = np.mean((np.log(loss) - logs) ** 2)
    return np.exp(logs), -len(loss) / 2 * (np.log(2 * np.pi * variance) + 1) - np.log(loss).sum()


@pytest.mark.parametrize(
    ("formula", "peer"),
    [
        ("0 + cr(x, df=4)", None),
        ("cr(x, df=3)", "0 + cr(x, df=4)"),
        ("cr(x, knots=[3, 6]) - 1", None),
        ("cr(x, df=4, constraints=None)", "0 + cr(x, df=4)"),
        ("0 + cr(x, df=4, constraints='center')", None),
        ("0 + cr(x, df=4) + cr(z, df=3)", None),
        ("0 + cr(x, df=4) * z", None),
        ("0 + g:cr(x, df=4)", None),
        ("z:cr(x, df=4)", None),
        ("z * cr(x, df=3)", "0 + z * cr(x, df=4)"),
        ("0 + cr(x, df=3) + g", "g + cr(x, df=4)"),
        ("0 + male + female + cr(x, df=3)", "male + cr(x, df=4)"),
        ("0 + bs(x, df=5, include_intercept=True)", "bs(x, df=4)"),
        ("bs(x, df=5, include_intercept=True)", "bs(x, df=4)"),
        ("0 + g + bs(x, df=5, include_intercept=True)", "g + bs(x, df=4)"),
        ("g:bs(x, df=4, include_intercept=True)", "g * bs(x, df=3)"),
        ("0 + bs(x, df=5)", None),
        ("0 + poly(x, 2)", None),
        ("0 + x + z", None),
        ("0 + g + insured", "g + insured"),
    ],
)
def test_a_design_is_fitted_as_written_with_or_without_the_constant(formula, peer):
    fit, (medians, loglik) = fitted(formula), least_squares(peer or formula)
    assert (fit.status, fit.loglik) == ("converged", pytest.approx(loglik, abs=1e-6))
    assert_allclose(fit.predict(FRAME[:5]).scale, medians[:5], rtol=1e-5)


@pytest.mark.filterwarnings("ignore:the formula does not cover")
@pytest.mark.parametrize(
    "formula",
    ["bs(x, df=6)", "cr(x, df=4)", "0 + cr(x, df=4)", "poly(x, 3)", "center(x)", "0 + scale(x)"],
)
def test_a_weight_counts_as_that_many_rows_in_every_transform(formula):
    rows = np.repeat(np.arange(SIZE), WEIGHT)
    frame, loss = FRAME.iloc[rows].reset_index(drop=True), LOSS[rows]
    weighted, repeated = fitted(formula, weight=WEIGHT), fitted(formula, frame, loss)
    assert_allclose(weighted.summary(), repeated.summary(), rtol=1e-5, atol=1e-9)
    peer = "0 + cr(x, df=5)" if formula == "cr(x, df=4)" else formula
    assert weighted.loglik == pytest.approx(least_squares(peer, frame, loss)[1], abs=1e-6)


def test_a_level_that_only_rows_of_no_weight_have_is_none():
    counts = (FRAME["g"] != "a").to_numpy()
    with pytest.warns(bl.BayeslossWarning, match=r"weight 0.*g is 'a'"):
        fit = fitted("g", weight=1 * counts)
    assert fit.loglik == pytest.approx(least_squares("g", FRAME[counts], LOSS[counts])[1])


DAYS = (FRAME["x"] * 100).round().astype(int).tolist()
DATES = [date(2020, 1, 1) + timedelta(n) for n in DAYS]


@pytest.mark.parametrize(
    ("column", "unit"),
    [
        (pd.Series([Decimal(n) / 100 for n in DAYS]), 100),
        (pd.Series(map(Decimal, DAYS), dtype=pd.ArrowDtype(pa.decimal128(9))), 1),
        (pd.Series([n / 100 for n in DAYS], dtype=object), 100),
        (pd.Series(DAYS, dtype=object), 1),
        (pd.Series([(int, float, Decimal)[n % 3](n) for n in DAYS], dtype=object), 1),
        (pd.Series(DATES), 365.25),
        (pd.Series(DATES, dtype="date32[pyarrow]"), 365.25),
        (pd.Series([timedelta(n) for n in DAYS], dtype=object), 1),
        (pd.Series([timedelta(n) for n in DAYS]), 1),
    ],
)
def test_numbers_dates_and_durations_are_numeric_however_they_are_held(column, unit, tmp_path):
    frame = column.to_frame("x")
    fit, (slope, intercept) = fitted("x", frame), np.polyfit(DAYS, np.log(LOSS), 1)
    fit.save(tmp_path / "fit")
    medians = np.exp(intercept + slope * np.array(DAYS[:3]))
    for result in (fit, bl.load(tmp_path / "fit")):
        assert result.summary()["estimate"]["scale:x"] == pytest.approx(slope * unit, rel=1e-4)
        assert_allclose(result.predict(frame[:3]).scale, medians, rtol=1e-5)
        assert_allclose(result.predict({"x": column[0]}).scale, medians[0], rtol=1e-5)
    assert list(fit.marginal_effects().index) == ["x"]
