"""The default answer with covariates, as a user sees it."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesloss as bl

ROWS = pd.DataFrame({"size": [-1.0, 0.0, 1.2], "zone": ["a", "b", "c"]})
FIGURES = ["estimate", "lower", "upper"]


def law_of(rows):
    """A curved effect, a shift, and a class whose losses are more spread out."""
    spread = np.where(rows["zone"] == "c", 1.5, 1.0)
    effect = 0.5 * rows["size"] + 0.1 * rows["size"] ** 2 + 0.6 * (rows["zone"] == "b")
    return stats.lognorm(spread, scale=np.exp(7 + spread * effect.to_numpy()))


def sample(size, seed=0):
    generator = np.random.default_rng(seed)
    rows = pd.DataFrame({"size": generator.normal(size=size)})
    rows["zone"] = generator.choice(list("abc"), size)
    return law_of(rows).rvs(random_state=generator), rows


@cache
def claims():
    loss, rows = sample(4000)
    generator = np.random.default_rng(1)
    deductible = np.where(rows["zone"] == "b", 900, generator.choice([200, 500], len(loss)))
    deductible[::5], limit = 200, generator.choice([8000, np.inf], len(loss))
    terms = {"covariates": rows, "below_deductible": "drop"}
    return bl.Claims(loss, deductible, limit, **terms)


@cache
def posterior():
    return bl.semiparametric(claims(), 1000, formula="size + zone")


def values_at_risk(result, levels, rows):
    table = result.risk(levels, measures="VaR", at=rows)
    return table[FIGURES].to_numpy().T.reshape(3, -1, len(levels))


def test_each_rows_quantiles_are_found_under_deductibles_and_limits():
    levels, law = np.array([0.2, 0.5, 0.9, 0.99]), law_of(ROWS)
    truth = law.isf((1 - levels[:, None]) * law.sf(200)).T
    estimate, lower, upper = values_at_risk(posterior(), levels, ROWS)
    assert np.abs(np.log(estimate / truth))[:, :3].max() < 0.2
    assert np.mean((lower < truth) & (truth < upper)) > 0.8
    assert not posterior().warnings
    assert 0.2 < posterior().acceptance_rate < 1


def test_the_residuals_are_exponential_in_every_class():
    residuals = posterior().residuals("quantile")
    zone = claims().covariates["zone"]
    for _, own in pd.Series(residuals).groupby(zone):
        assert stats.kstest(own, "norm").pvalue > 0.01


def test_a_segments_cost_is_the_mean_of_its_rows():
    layers = [0, 5000], [5000, 50_000]
    each = posterior().layer(*layers, at=ROWS)["estimate"].to_numpy().reshape(3, 2)
    segment = posterior().portfolio(at=ROWS).layer(*layers)
    np.testing.assert_allclose(segment["estimate"], each.mean(axis=0), rtol=0.01)
    assert segment["empirical"].isna().all()


def test_representatives_price_a_large_segment_as_all_its_rows_would():
    rows = sample(1500, 2)[1]
    amounts, mixed = np.array([1000.0, 10_000, 50_000]), posterior().portfolio(at=rows)
    chances = mixed.layer(amounts, 1e-4)["estimate"] / 1e-4
    each = np.asarray(posterior().predictive(rows).sf(amounts[:, None]))
    np.testing.assert_allclose(chances, each.mean(axis=1), rtol=0.025)


def test_the_predictive_law_is_the_mean_of_the_draws():
    amounts = np.array([300.0, 2000, 30_000, 400_000])
    draws = np.asarray(posterior().predict(ROWS).sf(amounts[:, None, None, None]))
    law = posterior().predictive(ROWS)
    assert law.batch_shape == (3,)
    np.testing.assert_allclose(law.sf(amounts[:, None]), draws.mean(axis=(1, 2)), rtol=0.01)
    above = posterior().predictive(ROWS, above=2000)
    np.testing.assert_allclose(above.sf(30_000.0), (draws[2] / draws[1]).mean((0, 1)), rtol=0.01)


def test_a_class_that_was_not_seen_is_priced_from_the_pool_with_a_wider_interval():
    rows = {"size": [0.0] * 4, "zone": list("abcz")}
    with pytest.warns(bl.BayeslossWarning, match="No claim has the zone 'z'"):
        table = posterior().layer(0, 20_000, at=rows)
    assert "priced as a new one from the pool" in table.attrs["note"]
    assert table["estimate"][:3].min() < table["estimate"][3] < table["estimate"][:3].max()
    widths = table["upper"] / table["lower"]
    assert widths[3] > 1.3 * widths[:3].max()


def test_the_marginal_effect_of_a_class_is_the_change_in_the_portfolios_mean():
    rows = claims().covariates
    reference, *others = rows["zone"].value_counts().index
    effects = posterior().marginal_effects()

    def true_mean(zone):
        law = law_of(rows.assign(zone=zone))
        return np.mean(law.mean() * law.sf(200 / np.exp(law.args[0] ** 2)) / law.sf(200))

    for zone in others:
        _, _, lower, upper, _ = effects.loc[f"zone[{zone}]"]
        assert lower < true_mean(zone) - true_mean(reference) < upper
    assert effects.loc["size", "lower"] > 0


def test_a_saved_regression_gives_the_same_figures(tmp_path):
    posterior().save(tmp_path / "rating.bayesloss")
    loaded = bl.load(tmp_path / "rating.bayesloss")
    pd.testing.assert_frame_equal(loaded.layer(0, 1e4, at=ROWS), posterior().layer(0, 1e4, at=ROWS))
    assert loaded.acceptance_rate == posterior().acceptance_rate


def fitted(claims, formula="size + zone"):
    return bl.semiparametric(claims, 800, formula=formula)


def medians(result, rows=ROWS):
    return np.asarray(result.predictive(rows).icdf(0.5))


def test_a_weight_counts_as_so_many_rows_and_the_unit_does_not_matter():
    loss, rows = sample(300)
    weight = np.arange(300) % 3
    repeated = bl.Claims(1e6 * loss.repeat(weight), covariates=rows.loc[rows.index.repeat(weight)])
    weighted = bl.Claims(loss, weight=weight, covariates=rows)
    np.testing.assert_allclose(
        medians(fitted(repeated)), 1e6 * medians(fitted(weighted)), rtol=0.02
    )


def test_size_bands_give_nearly_the_figures_of_the_amounts():
    loss, rows = sample(1500)
    edges = np.array([0, 200, 400, 800, 1500, 3000, 6000, 12_000, 25_000, np.inf])
    band = edges.searchsorted(loss)
    banded = bl.Claims.from_groups(edges[band - 1], edges[band], np.ones(1500), covariates=rows)
    found = medians(fitted(banded))
    np.testing.assert_allclose(found, law_of(ROWS).median(), rtol=0.1)
    exact = fitted(bl.Claims(loss, covariates=rows))
    table = exact.risk([0.5], measures="VaR", at=ROWS, confidence=0.8)
    assert (table["lower"] < found).all() and (found < table["upper"]).all()


def test_an_offset_scales_the_loss_exactly():
    loss, rows = sample(600)
    rows["value"] = np.random.default_rng(3).lognormal(0, 1, 600)
    result = fitted(
        bl.Claims(loss * rows["value"], covariates=rows), "offset(log(value)) + size + zone"
    )
    small, large = (values_at_risk(result, [0.5, 0.99], ROWS.assign(value=v)) for v in (1, 1000))
    np.testing.assert_allclose(large, 1000 * small, rtol=1e-9)
    np.testing.assert_allclose(
        small[0, :, 0], medians(fitted(bl.Claims(loss, covariates=rows))), rtol=0.02
    )


def test_with_an_offset_and_a_deductible_every_row_is_of_a_loss_above_it():
    generator = np.random.default_rng(4)
    value = generator.lognormal(0, 0.8, 3000)
    terms = {"covariates": {"value": value}, "below_deductible": "drop"}
    claims = bl.Claims(value * generator.lognormal(7, 1, 3000), 400, **terms)
    result, rows = fitted(claims, "offset(log(value))"), {"value": np.array([0.3, 1, 4])}
    law = stats.lognorm(1, scale=rows["value"] * np.exp(7))
    np.testing.assert_allclose(medians(result, rows), law.isf(law.sf(400) / 2), rtol=0.1)
    np.testing.assert_allclose(result.predict(rows).sf(400.0), 1)
    whole = result.layer(0, 5000).iloc[0]
    assert whole["estimate"] == pytest.approx(whole["empirical"], rel=0.03)


def test_an_atom_stays_one_and_its_share_follows_the_class():
    loss, rows = sample(1500)
    chance = np.where(rows["zone"] == "a", 0.5, 0.1)
    loss = np.where(np.random.default_rng(5).uniform(size=1500) < chance, 500, loss)
    law = fitted(bl.Claims(loss, covariates=rows)).predictive(ROWS.assign(size=0.0))
    np.testing.assert_allclose(np.exp(law.log_prob(500.0)), [0.5, 0.1, 0.1], atol=0.08)


@pytest.mark.parametrize("formula", [None, "size + zone"])
def test_right_truncation_is_allowed_for(formula):
    loss, rows = sample(5000)
    top = np.random.default_rng(6).choice([1500, 4000, np.inf], 5000, p=[0.45, 0.35, 0.2])
    seen = loss < top
    claims = bl.Claims(loss[seen], covariates=rows[seen], seen_below=top[seen])
    estimate, lower, _ = values_at_risk(
        bl.semiparametric(claims, 1600, formula=formula), [0.5, 0.9], None
    )
    np.testing.assert_allclose(estimate[0], np.quantile(loss, [0.5, 0.9]), rtol=0.1)
    assert (np.quantile(loss[seen], [0.5, 0.9]) < lower[0]).all()


def test_an_interaction_gives_each_class_its_own_slope():
    generator, rows = np.random.default_rng(7), sample(1200)[1]
    loss = generator.lognormal(np.where(rows["zone"] == "a", 0.8, -0.8) * rows["size"], 1)
    result = fitted(bl.Claims(loss, covariates=rows), "size:zone")
    found = medians(result, {"size": [1.0, 1.0, -1.0], "zone": list("aba")})
    np.testing.assert_allclose(np.log(found), [0.8, -0.8, -0.8], atol=0.25)


def test_a_formula_for_a_parameter_is_refused():
    loss, rows = sample(50)
    with pytest.raises(bl.InputError, match="has no parameters to name"):
        bl.semiparametric(bl.Claims(loss, covariates=rows), formula="shape ~ size")


def test_a_shift_is_a_lognormal_coefficient_over_sigma_from_the_mean_of_its_factor():
    generator, rows = np.random.default_rng(8), sample(6000)[1]
    effects = {"a": -0.6, "b": 0.0, "c": 0.9}
    centre = rows["zone"].map(effects).to_numpy(float)
    loss = generator.lognormal(centre + 0.45 * rows["size"], 1.5)
    summary = fitted(bl.Claims(loss, covariates=rows)).summary()
    for zone, effect in effects.items():
        row = summary.loc[f"shift:zone[{zone}]"]
        assert row["estimate"] == pytest.approx((effect - centre.mean()) / 1.5, abs=0.06)
        assert row["upper"] - row["lower"] < 0.12
    assert summary.loc["shift:size", "estimate"] == pytest.approx(0.3, abs=0.06)


def book_with_deductibles(by_size):
    generator = np.random.default_rng(9)
    x = generator.normal(0, 1.5, 2400)
    loss, rank = generator.lognormal(8 + x, 1), x if by_size else generator.permutation(x)
    deductible = np.select([rank < -0.5, rank < 1], [250, 1500], 10_000)
    terms = {"covariates": {"x": x}, "below_deductible": "drop"}
    return bl.Claims(loss, deductible, **terms), loss


@pytest.mark.parametrize("family", [None, "lognormal"])
@pytest.mark.parametrize("by_size", [False, True])
def test_no_empirical_figure_is_biased_by_deductibles_that_go_with_a_covariate(family, by_size):
    claims, loss = book_with_deductibles(by_size)
    result = bl.fit(claims, family, formula="x") if family else fitted(claims, "x")
    truth = np.clip(loss[loss > 250] - 10_000, 0, 50_000).mean()
    table = result.layer(10_000, 50_000)
    assert table["estimate"][0] == pytest.approx(truth, rel=0.15)
    assert table["empirical"][0] == pytest.approx(np.nan if by_size else truth, 0.15, nan_ok=True)
    assert ("go with the covariates" in table.attrs["note"]) == by_size
    assert not (result.risk([0.5, 0.9])["p_value"] < 0.01).any()
    # Above every deductible, the claims are all the losses.
    excess = result.layer(10_000, 50_000, above=10_000)["empirical"][0]
    assert excess == pytest.approx(np.clip(loss[loss > 10_000] - 10_000, 0, 50_000).mean())


def test_new_rows_may_spell_a_flag_and_a_date_as_people_type_them():
    loss, rows = sample(300)
    rows = rows.assign(flag=rows["zone"] == "b", day=pd.date_range("2020", periods=300))
    result = fitted(bl.Claims(loss, covariates=rows), "flag + day")
    clean = {"flag": [False, True], "day": pd.to_datetime(["2020-02-01", "2020-09-13"])}
    for flags in ([0, 1], ["no", "Yes"]):
        typed = {"flag": flags, "day": ["2020-02-01", "2020-09-13"]}
        np.testing.assert_array_equal(medians(result, typed), medians(result, clean))
    with pytest.raises(bl.InputError, match="needs a column 'day', which these rows lack"):
        result.layer(0, 1000, at={"flag": [True]})


def test_a_formulas_portfolio_has_the_tail_of_the_same_claims_without_it():
    loss, rows = sample(1000)
    claims, layers = (
        bl.Claims(loss, covariates=rows),
        np.quantile(loss, [[0.9, 0.98], [0.98, 0.99]]),
    )
    own, plain = (fitted(claims, formula).layer(*layers) for formula in ("size + zone", None))
    np.testing.assert_allclose(own["estimate"], plain["estimate"], rtol=0.03)
