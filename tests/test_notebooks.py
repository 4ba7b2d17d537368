"""Each notebook runs at its reduced size, in this process so that compiled programs are shared."""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support import BEST_FITS, ROOT, shared_file

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


@pytest.fixture
def run(monkeypatch, tmp_path):
    """Runs a notebook and returns its variables. What it sets for display is undone."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BAYESLOSS_QUICK", "1")
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)

    def variables_of(name, fetches=False):
        if fetches:  # never from the real host
            monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
        variables = {"__name__": "__main__"}
        for number, cell in enumerate(code_cells(ROOT / f"notebooks/{name}.ipynb"), 1):
            exec(compile("".join(cell["source"]), f"{name}, cell {number}", "exec"), variables)
        return variables

    with plt.rc_context(), pd.option_context("display.float_format", None):
        yield variables_of
    plt.close("all")


def test_the_cosine_frechet_notebook_reaches_the_best_known_fit(run):
    found = run("cosine-frechet-loss", fetches=True)
    assert found["moments"]["here"].loc[1].iloc[0] == pytest.approx(0.26145, abs=1e-5)
    assert -2 * found["fit"].loglik == pytest.approx(16792.42, abs=0.01)


def test_the_exponentiated_frechet_notebook_matches_the_printed_statistic(run):
    found = run("exponentiated-frechet-loss", fetches=True)
    assert found["as_printed"].loc["cvm", "catastrophes"] == pytest.approx(0.0623, abs=1e-4)
    assert found["regression"].loglik == pytest.approx(-1163.7609, abs=0.01)


def test_the_arcsine_notebook_matches_the_printed_simulation(run):
    first = run("arcsine-weibull", fetches=True)["simulated"].iloc[0]
    # Three standard errors of the difference between two means of 500 replicates.
    assert first["mean"] == pytest.approx(0.7416, abs=3 * np.sqrt(2 * 0.016 / 500))


def test_the_kumaraswamy_notebook_matches_the_printed_milk_yield_fit(run):
    fit = run("modified-kumaraswamy")["fits"]["milk_yield"]
    assert fit.params == pytest.approx({"a": 4.3358, "b": 6.9958}, abs=1e-3)


def test_the_rayleigh_notebook_matches_the_mixture_integral(run):
    checks = run("rayleigh-rayleigh", fetches=True)["checks"]
    np.testing.assert_allclose(checks["here"], checks["by formula"], rtol=1e-7)


def test_the_first_notebook_brackets_the_empirical_var(run):
    found = run("first-bayesian-fit")
    row = found["value_at_risk"].loc["1980 to 1990"]
    assert row["lower"] < np.quantile(found["all_years"].loss, 0.99) < row["upper"]


def test_the_danish_notebook_brackets_the_annual_burning_cost(run):
    found = run("danish-excess-of-loss")
    burning_cost = np.clip(found["bundled"].loss - 20, 0, 30).sum() / 11
    row = found["annual"].loc["30 xs 20", "mean"]
    assert row["lower"] < burning_cost < row["upper"]


def test_the_liability_notebook_reaches_the_best_known_censored_fit(run):
    best = BEST_FITS.set_index(["case", "family"]).loc["liability_claims", "power_lomax"]
    ranking = run("liability-limit-factors")["ranking"]
    assert ranking["burr12"].loglik == pytest.approx(best["loglik"], abs=0.01)


@pytest.mark.filterwarnings("ignore:inflation and a change")
def test_the_listing_notebook_brackets_the_true_ultimate(run):
    total = run("listing-to-price")["check"].loc["total"]
    assert total["reported"] < total["lower"] < total["truth"] < total["upper"]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_committed_small_with_one_clean_run(path):
    cells = code_cells(path)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert all(out["output_type"] != "error" for cell in cells for out in cell["outputs"])
    assert path.stat().st_size < 1_000_000
