"""Held-out scores against SciPy, and the claims that a fold cannot score."""

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import integrate, stats

import bayesloss as bl
from bayesloss.checks.held_out import Forecasts, Scale, by_tenth, judged, shares_below
from bayesloss.data.claims import assembled
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import Tabulated

GRID = np.r_[0, np.geomspace(0.01, 8, 2000)]


def test_every_kind_of_claim_is_scored_under_its_own_terms():
    # Exact; in a bin that a deductible, a limit or seen_below cuts; at its limit; open; a band.
    loss, upper = np.array([[2, 2, 2, 2, 2.5, 2, 0.5], [2, 2, 2, 2, np.inf, np.inf, 4]])
    deductible, limit = [0, 1.5, 0, 0, 0.5, 0, 0], [99, 99, 2.5, 99, 2, 99, 99]
    top = [np.inf, np.inf, np.inf, 2.2, np.inf, 6, np.inf]
    laws = Forecasts(Model.of("exponential"), np.full((7, 1), np.log(3)))
    claims = assembled(loss, upper, deductible, top, limit)
    found, sf = judged(laws, claims, Scale(np.array([0, 1, 3, np.inf]), GRID)), stats.expon(0, 3).sf
    low, high = np.array([[1, 1.5, 1, 1, 2.5, 2, 0.5], [3, 3, 2.5, 2.2, np.inf, 6, 4]])
    chance = (sf(low) - sf(high)) / (sf(deductible) - sf(top))
    np.testing.assert_allclose(found["score"], -np.log(chance), rtol=1e-6)

    def mean(low, high, cap):
        total = integrate.quad(lambda x: min(x, cap) * sf(x) / 3, low, min(high, 99), points=[cap])
        return total[0] / (sf(low) - sf(high))

    caps = np.minimum(np.add(deductible, limit), 8)
    np.testing.assert_allclose(found["expected"], list(map(mean, deductible, top, caps)), rtol=1e-5)
    actual = [2, 2, 2, 2, 2.5, mean(2, 6, 8), mean(0.5, 4, 8)]
    np.testing.assert_allclose(found["actual"], actual, rtol=1e-5)


def test_an_atom_counts_in_its_bin_at_a_deductible_and_at_a_limit():
    # The law has half its mass at 2, and the rest is Pareto from there with an index of 1.
    model, theta = Tabulated.of_law(bl.Semiparametric([2 - 2e-9, 2], [np.log(2)], 1))
    claims = bl.Claims([2, 2, 2, 4], [0, 2, 0, 0], [np.inf, np.inf, 2, np.inf])
    scale = Scale(np.array([0, 2.5, np.inf]), GRID)
    found = judged(Forecasts(model, np.tile(theta, (4, 1))), claims, scale)
    np.testing.assert_allclose(np.exp(-found["score"]), [0.6, 0.6, 1, 0.4], rtol=1e-6)
    # The tie covers the levels up to a half, and the last claim lies at 0.75.
    below = shares_below(found.iloc[[0, 3]].assign(weight=[3, 1]), np.array([0.25, 0.6, 0.8]))
    np.testing.assert_allclose(below, [3 / 8, 3 / 4, 1], rtol=1e-6)


def test_a_heavy_row_is_shared_among_the_tenths():
    rows = pd.DataFrame({"fold": 1, "weight": [15, 5], "expected": [1, 2], "actual": [3, 7]})
    np.testing.assert_allclose(by_tenth(rows)["actual"], [3] * 7 + [5, 7, 7])


def test_folds_split_weights_and_leave_out_for_all_models_what_a_family_cannot_price():
    generator, zone = np.random.default_rng(0), np.array(["a", "b"] * 60 + ["rare"])
    loss = np.where(zone == "b", 900, 100) * generator.exponential(size=121)
    weight = np.append(generator.integers(1, 4, 120), 1)
    claims = bl.Claims(loss, weight=weight, covariates={"zone": zone})
    scores = bl.cross_validate(claims, "zone", ["exponential"], folds=2)
    table, each = scores.table, scores.predictions.set_index("model")
    assert (table["claims"] == weight.sum() - 1).all()
    assert "No model is scored on 1 of the claims: a family cannot price" in repr(scores)
    own, edges = each.loc["exponential"], np.r_[0, scores.edges, np.inf]
    assert own.groupby("row")["weight"].sum().tolist() == weight[:-1].tolist()
    assert own["row"].duplicated().any()
    for _, fold in own.groupby("fold"):
        kept, rows = weight - np.bincount(fold["row"], fold["weight"], 121), fold["row"]
        sf = stats.expon(0, [np.average(loss, weights=kept * (zone == z)) for z in zone[rows]]).sf
        place = edges.searchsorted(loss[rows])
        expected = -np.log(sf(edges[place - 1]) - sf(edges[place]))
        np.testing.assert_allclose(fold["score"], expected, rtol=1e-5)
    gaps = each.loc["no covariates", "score"].to_numpy() - each.loc["semiparametric", "score"]
    gaps = np.repeat(gaps.to_numpy(), own["weight"].astype(int))
    found = table.loc["no covariates", ["difference", "se"]]
    np.testing.assert_allclose(found, [gaps.mean(), stats.sem(gaps)])
    assert gaps.mean() > 2 * stats.sem(gaps)
    assert bl.cross_validate(claims, "zone", folds=2).table["claims"].iloc[0] == weight.sum()
    with pytest.raises(bl.InputError, match="folds"):
        bl.cross_validate(claims, "zone", folds=1)


def test_a_report_has_the_rating_tables_and_plots_and_names_stay_text(tmp_path):
    names = ["=1+1", "$a^$ <b>"]
    loss = np.random.default_rng(0).exponential([100, 300] * 40)
    claims = bl.Claims(loss, covariates={"<i>": names * 40})
    fit = bl.fit(claims, "exponential", formula="`<i>`")
    page = fit.report()
    assert "<b>" not in page and "<i>" not in page and "$a^$ &lt;b&gt;" in page
    assert all(
        f'alt="{each}' in page for each in ("The relativities", "The effect", "Lift", "Calib")
    )
    fit.export(tmp_path / "out.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "out.xlsx")["relativities"]["B3"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert [each.get_text() for each in fit.plot("relativities").get_yticklabels()] == names[::-1]
    plt.close("all")
    few = bl.fit(bl.Claims(loss[:8], covariates={"zone": names * 4}), "exponential", formula="zone")
    assert "could not be cross-validated" in few.report()
