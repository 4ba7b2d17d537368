"""What must agree, whatever the kind of result and of data."""

import contextlib
import copy
import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.cli.main import main
from tests.agreement.cases import (
    AMOUNTS,
    DATA,
    ENDS,
    RESULTS,
    assert_agree,
    claims_of,
    figures,
    listing,
)

pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
each_result = pytest.mark.parametrize("name", RESULTS)
each_kind = pytest.mark.parametrize("kind", DATA)
seeds = st.integers(1, 2**32 - 1)
# The grid of kinds is wide, so each cell gets one listing; with `--hypothesis-profile=default`,
# four new ones on each run.
once = settings(max_examples=settings().max_examples // 25, phases=[Phase.generate], deadline=None)


@each_result
@each_kind
@once
@given(seed=seeds, unit=st.sampled_from([1e-3, 7.45, 1e6]))
def test_weights_row_order_and_currency_change_no_figure(name, kind, seed, unit):
    frame, make = listing(kind, seed), RESULTS[name]
    expected = figures(make(claims_of(frame)))
    repeated = frame.loc[frame.index.repeat(frame["weight"])].assign(weight=1)
    assert_agree(name, expected, figures(make(claims_of(repeated))))
    changed = frame.sample(frac=1, random_state=seed)
    changed[changed.columns.intersection(AMOUNTS)] *= unit
    assert_agree(name, expected, figures(make(claims_of(changed)), unit))


@each_result
@each_kind
@once
@given(seed=seeds, attachment=st.floats(2000, 5000), limit=st.floats(500, 5000))
def test_a_layer_is_its_halves_and_a_year_is_so_many_layers(name, kind, seed, attachment, limit):
    result = RESULTS[name](claims_of(listing(kind, seed)))
    table = result.layer(
        attachment + limit * np.array([0, 0, 0.5]), limit * np.array([1, 0.5, 0.5])
    )
    whole, low, high = (table.iloc[row] for row in range(3))
    assert_allclose(low["empirical"] + high["empirical"], whole["empirical"], rtol=1e-9)
    assert low["estimate"] + high["estimate"] == pytest.approx(whole["estimate"], rel=1e-8)
    if name != "comparison":
        year = result.annual(3, [0.9], attachment, limit, profile="ground-up").iloc[0]
        assert_allclose(year[ENDS].astype(float), 3 * whole[ENDS].astype(float), rtol=1e-6)


@pytest.mark.parametrize("kind", [*DATA, "on the deductible"])
@settings(once, max_examples=3 * once.max_examples)
@given(seed=seeds)
def test_weights_and_row_order_change_no_check_of_a_fit(kind, seed):
    def checks(frame):
        claims = claims_of(frame)
        fit = bl.fit(claims, "weibull", formula="region + age")
        tables = (fit.goodness_of_fit(0)["statistic"], fit.summary(sandwich=True)["se"])
        return np.concatenate(
            [*tables, [fit.bic, *bl.describe(claims).drop("rows", errors="ignore")]]
        )

    frame = listing(kind, seed)
    repeated = frame.loc[frame.index.repeat(frame["weight"])].assign(weight=1)
    assert_allclose(checks(repeated.sample(frac=1, random_state=seed)), checks(frame), rtol=1e-5)


@each_result
def test_a_copy_or_a_reopened_file_gives_the_same_figures(name, tmp_path):
    result = RESULTS[name](claims_of(listing("terms", 1)))
    expected, copies = figures(result), [pickle.loads(pickle.dumps(result)), copy.deepcopy(result)]
    if hasattr(result, "save"):
        result.save(tmp_path / "saved")
        copies.append(bl.load(tmp_path / "saved"))
    for other in copies:
        pd.testing.assert_frame_equal(figures(other), expected, rtol=1e-12)


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(["price", *map(str, arguments), "--json"]) == 0
    return json.loads(text.getvalue())


@pytest.mark.parametrize("formula", [None, "region"])
@each_kind
@once
@given(seed=seeds)
def test_python_the_command_and_a_reopened_file_agree(kind, formula, tmp_path_factory, seed):
    frame, folder = listing(kind, seed), tmp_path_factory.mktemp("agreement")
    frame.sample(frac=1, random_state=seed).to_csv(folder / "claims.csv", index=False)
    reading = [f"--{n}={n}" for n in ("loss", "deductible", "limit", "censored", "weight")]
    reading.append("--seen-below=seen_below")
    reading = ["--bands", "loss", "upper", "weight"] if kind == "banded" else reading
    fitting = ["--family=weibull", "--tail=off", "--no-bayes", f"--save={folder / 'saved'}"]
    fitting += [f"--formula={formula}"] if formula else []
    asked = ["--level=0.9", "--layer=3k xs 2k", "--frequency=3"]
    first = printed(folder / "claims.csv", *reading, *fitting, *asked)

    fit = bl.fit(claims_of(frame), "weibull", formula=formula)
    tables = {"risk": fit.risk([0.9], at=formula and "typical")}
    tables |= {"layers": fit.book(1).layer(2000, 3000), "annual": fit.annual(3, [0.9], 2000, 3000)}
    for output in (first, printed(folder / "saved", *asked)):
        for name, table in tables.items():
            found = pd.DataFrame(output[name])
            assert_allclose(found["estimate"], table["estimate"], rtol=1e-5)
            assert_allclose(found[ENDS], table[ENDS], rtol=1e-5)
