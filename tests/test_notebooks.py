"""Each notebook runs at its reduced size, in this process so that compiled programs are shared."""

import json
import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from tests.support import BEST_FITS, ROOT, shared_file

# At the reduced size, chains are too short to pass every check.
pytestmark = pytest.mark.filterwarnings("ignore:the posterior of .* is unreliable")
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
    assert found["moments"].loc["moment 1"].iloc[0] == pytest.approx(0.26145, abs=1e-5)
    assert -2 * found["fit"].loglik == pytest.approx(16792.42, abs=0.01)
    for name, deviance in {"fire_criteria": 17389.29, "vehicle_criteria": 77214.32}.items():
        row = found[name].loc["cosine_frechet_loss"]
        assert row["deviance", "at printed"] == pytest.approx(deviance, abs=0.01)
    assert found["turns"].drop_duplicates().to_dict("records") == [{"peaks": 1, "troughs": 0}]

    # By mpmath, from the printed distribution function at (0.1, 1.7, 0.2).
    generating = found["generating"]
    assert generating.loc[-1, ("ours", "K(z)")] == pytest.approx(-0.24337939, abs=1e-7)
    assert generating.loc[0.01, ("ours", "K(z)")] == np.inf
    defined = generating.loc[5, "paper's definition"]
    np.testing.assert_allclose(defined, [-0.16171200, 1.12681051], atol=1e-7)
    assert generating.loc[5, ("paper's series", "real")] > 0


def test_the_exponentiated_frechet_notebook_matches_the_printed_statistic(run):
    found = run("exponentiated-frechet-loss", fetches=True)
    assert found["as_printed"].loc["cvm", "statistic"] == pytest.approx(0.0623, abs=1e-4)
    assert found["regression"].loglik == pytest.approx(-1163.7609, abs=0.01)

    # Table 2: three standard errors of a mean of 40 replicates, by the printed RMSE.
    theta = found["by_method"].loc[("I", "theta", 500), ("mean", "mle")]
    assert theta == pytest.approx(0.4979, abs=3 * 0.1172 / np.sqrt(40))
    # Tables 9 and 10 are of all 32 rows. The printed search stopped just short of the maximum.
    frechet = found["collision_estimates"].loc["frechet"]
    np.testing.assert_allclose(frechet.iloc[:, ::2], frechet.iloc[:, 1::2], rtol=2e-3)
    ad = found["by_rows"].xs("ad", level=1)["statistic"]
    np.testing.assert_allclose(ad[["31 rows", "32 rows"]], [0.3035, 0.2981], atol=1e-4)
    np.testing.assert_allclose(found["table_11"]["here"], found["table_11"]["printed"], atol=1e-4)
    criteria = found["regression_criteria"].iloc[:2]
    np.testing.assert_allclose(criteria.iloc[:, ::2], criteria.iloc[:, 1::2], atol=1e-3, rtol=0)
    logit = found["recomputed"].xs("logit link", axis=1, level=1)
    np.testing.assert_allclose(logit, found["printed_effects"], atol=5e-5)

    age = found["effects"].loc["vehicle_age", "posterior"]
    assert age["lower"] < -0.0013 < age["upper"] < 0
    # Three standard errors of the mean of 670 standard exponentials.
    assert found["residuals"].mean() == pytest.approx(1, abs=3 / np.sqrt(670))
    residuals = np.sort(found["residuals"])
    assert (found["lower"] < residuals).all() and (residuals < found["upper"]).all()


def test_the_arcsine_notebook_matches_the_printed_simulation_and_fits(run):
    found = run("arcsine-weibull", fetches=True)
    # Three standard errors of the difference between two means of 500 replicates.
    assert found["study"]["mean"][0] == pytest.approx(0.7416, abs=3 * np.sqrt(2 * 0.016 / 500))
    formulas = found["formulas"].drop("hazard at 1.5")
    np.testing.assert_allclose(formulas["ours"], formulas["printed formula"], rtol=1e-9)
    # Table 6's Burr XII row, which is cut off at three decimals, identifies the first data set.
    burr = found["table_6"].loc["B-XII", ["BIC", "CM", "AD", "KS"]]
    assert burr.tolist() == pytest.approx([506.383, 0.228, 1.362, 0.416], abs=1e-3)
    assert found["at_printed"].loc["AS-W", "AIC"] == pytest.approx(428.018, abs=0.05)
    best = BEST_FITS.set_index(["case", "family"]).loc["australian_catastrophes", "arcsine_weibull"]
    assert found["table_8"].loc["AS-W", "AIC"] == pytest.approx(4 - 2 * best["loglik"], abs=0.01)


def test_the_kumaraswamy_notebook_matches_the_printed_fits_and_explains_the_printed_risk(run):
    found = run("modified-kumaraswamy")
    assert found["fits"][3]["MKw"].params == pytest.approx({"a": 4.3358, "b": 6.9958}, abs=1e-3)
    table_15 = [
        -74.2589,
        -144.5178,
        -144.2996,
        -140.3969,
        -142.9126,
        0.1066,
        0.7794,
        0.1116,
        0.4658,
    ]
    assert found["at_printed"]["MKw"].tolist() == pytest.approx(table_15, abs=2e-4)
    assert found["risk_table"](5, "VaR").loc[0.9, "MKw"] == pytest.approx(0.90394, abs=1e-5)
    assert found["gaps"].shape == (4, 2)
    assert found["gaps"].to_numpy().max() < 1e-4
    for number in plt.get_fignums()[-2:]:  # Figures 12 and 13
        ours, printed = plt.figure(number).axes[0].lines
        assert (ours.get_ydata() < printed.get_ydata()).all()


def test_the_rayleigh_notebook_matches_the_mixture_integral_and_the_printed_tables(run):
    found = run("rayleigh-rayleigh", fetches=True)
    np.testing.assert_allclose(found["checks"]["ours"], found["checks"]["by formula"], rtol=1e-7)
    table_3 = [27946.8439, 33095.3591, 27365.1530, 27865.7900]
    # The printed standard deviation is rounded, which moves the Rayleigh's BIC by up to 0.053.
    assert found["implied_bic"]["B"].tolist() == pytest.approx(table_3, abs=0.06)
    assert found["implied_estimates"]["C"]["Gam", "a"] == pytest.approx(0.5904, abs=1e-4)
    # The second is a share of 10,000 simulated statistics, with a standard error of 0.002.
    assert found["p_values"].loc["A", "RR"].tolist() == pytest.approx([0.8329, 0.9612], abs=6e-3)
    claims, t = found["samples"]["A"], found["fit"].params["scale"]
    assert np.mean(t**2 / (claims**2 + t**2)) == pytest.approx(0.5)  # the paper's score equation
    assert "Figure 4: P-P plot, RR" in [ax.get_title() for ax in plt.gcf().axes]


def test_the_first_notebook_brackets_the_empirical_var(run):
    found = run("first-bayesian-fit")
    for method in ("Burr XII", "default answer"):
        row = found["value_at_risk"].loc[f"1980 to 1990: {method}"]
        assert row["lower"] < np.quantile(found["all_years"].loss, 0.99) < row["upper"]


def test_the_notebook_at_scale_finds_the_truth_and_names_the_path_in_use(run):
    found = run("posterior-risk-at-scale")
    assert found["path"] == os.environ.get("BAYESLOSS_EXECUTION", "auto")
    assert found["risk"].xs("Burr XII", level="posterior")["holds truth"].all()
    layers = found["layers"]["Burr XII"]
    assert layers["truth"].between(layers["lower"], layers["upper"]).all()
    for values in found["own"].values():
        assert np.quantile(values, 0.005) < found["true_range_var"] < np.quantile(values, 0.995)


def test_the_danish_notebook_brackets_the_annual_burning_cost(run):
    found = run("danish-excess-of-loss")
    burning_cost = np.clip(found["bundled"].loss - 20, 0, 30).sum() / 11
    row = found["annual"].loc["30 xs 20", "mean"]
    assert row["lower"] < burning_cost < row["upper"]


def test_the_liability_notebook_reaches_the_best_known_censored_fit(run):
    best = BEST_FITS.set_index(["case", "family"]).loc["liability_claims", "power_lomax"]
    ranking = run("liability-limit-factors")["ranking"]
    assert ranking["burr12"].loglik == pytest.approx(best["loglik"], abs=0.01)


def test_the_rating_notebook_gives_back_what_each_type_of_building_cost(run):
    found = run("rating-table", fetches=True)
    check = found["check"]
    assert check["observed"].between(check["lower"], check["upper"]).all()
    assert found["scores"].table.index[0] == "semiparametric"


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
