import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from pandas.testing import assert_frame_equal

import bayesloss as bl
from tests.inference.mle.test_maximum import HalfLogistic
from tests.inference.objective.test_formulas import FORMULA, portfolio
from tests.support import burr_losses, weibull_claims

FORMAT_1 = Path(__file__).with_name("format-1")
FORMAT_2 = Path(__file__).with_name("format-2")
FIT = (FORMAT_1 / "fit.bayesloss").read_bytes()


def upper_ends(result, levels):
    at = "typical" if getattr(result, "formula", None) else None
    return list(result.risk(levels, at=at)["upper"])


def reopened(result, folder, *families):
    result.save(folder / "result")
    return bl.load(folder / "result", families)


@pytest.mark.parametrize(
    "make",
    [
        lambda: bl.fit(weibull_claims(), "weibull", fixed={"shape": 0.8}, tail=0.3),
        lambda: bl.fit(burr_losses(80), "weibull", "mps"),
        lambda: bl.fit(portfolio(), "weibull", formula=FORMULA),
        lambda: bl.sample(weibull_claims(), "weibull"),
    ],
)
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_loaded_result_gives_the_same_tables(make, tmp_path):
    result = make()
    loaded = reopened(result, tmp_path)
    assert repr(loaded) == repr(result)
    assert_frame_equal(loaded.risk([0.9]), result.risk([0.9]), check_exact=True)
    assert (loaded.residuals() == result.residuals()).all()


def test_a_comparison_keeps_compositions_and_failures(tmp_path):
    ranking = bl.compare(weibull_claims(), ["weibull", "beta", bl.Arcsine(bl.Weibull(1, 1))])
    assert_frame_equal(reopened(ranking, tmp_path).table, ranking.table)


def test_a_users_class_is_asked_for_and_never_imported(tmp_path):
    fit = bl.fit(burr_losses(80), bl.SurvivalPower(HalfLogistic(1), 1), fixed={"power": 1})
    with pytest.raises(bl.InputError, match="class of your own, HalfLogistic"):
        reopened(fit, tmp_path)
    assert reopened(fit, tmp_path, HalfLogistic).params == fit.params


def test_a_streams_result_is_saved_without_its_rows(tmp_path):
    pd.DataFrame({"loss": weibull_claims().loss}).to_csv(tmp_path / "claims.csv", index=False)
    fit = bl.fit(
        bl.read_claims(tmp_path / "claims.csv", limit=4000, stream=True), "weibull", tail=0.5
    )
    assert_frame_equal(reopened(fit, tmp_path).risk([0.8]), fit.risk([0.8]))


@pytest.mark.parametrize("name", ["fit", "posterior", "comparison"])
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_files_of_format_1_still_open(name):
    loaded = bl.load(FORMAT_1 / f"{name}.bayesloss")
    expected = json.loads((FORMAT_1 / "expected.json").read_text())[name]
    result = loaded.best if name == "comparison" else loaded
    assert result.summary()["estimate"].to_dict() == pytest.approx(expected["estimates"], rel=1e-12)
    assert upper_ends(result, [0.9]) == pytest.approx(expected["upper"], rel=1e-7)


def test_files_of_format_2_still_open():
    alone, job = (bl.load(FORMAT_2 / f"{n}.bayesloss") for n in ("semiparametric", "analysis"))
    expected = json.loads((FORMAT_2 / "expected.json").read_text())
    for post, then in ((alone, expected["semiparametric"]), (job.answer, expected["analysis"])):
        assert post.summary()["estimate"][:3].to_dict() == pytest.approx(then["estimates"], 1e-12)
        assert list(post.risk([0.9])["upper"]) == pytest.approx(then["upper"], rel=1e-7)
    assert "looks like a ceiling" in alone.report()
    assert "spent its budget" in job.posterior.warnings[0]


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_spline_of_format_2_keeps_the_rules_that_it_was_fitted_under(tmp_path):
    loaded = bl.load(FORMAT_2 / "centred-spline.bayesloss")
    then = json.loads((FORMAT_2 / "expected.json").read_text())["centred-spline"]["upper"]
    for fit in (loaded, reopened(loaded, tmp_path)):
        assert list(fit.risk([0.9], at={"x": [2.0, 8.0]})["upper"]) == pytest.approx(then, 1e-7)


@pytest.mark.parametrize("number", [3, 4])
def test_files_of_later_formats_still_open(number):
    folder = FORMAT_1.with_name(f"format-{number}")
    for name, then in json.loads((folder / "expected.json").read_text()).items():
        now = upper_ends(bl.load(folder / f"{name}.bayesloss"), [0.9, 0.99])
        assert now == pytest.approx(then, rel=1e-7)


@given(st.integers(0, len(FIT) - 1), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_harmless(tmp_path_factory, place, change, is_cut):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(FIT[:place] + (bytes([FIT[place] ^ change]) + FIT[place + 1 :]) * (not is_cut))
    try:
        loaded = bl.load(path)
    except bl.InputError as error:
        assert str(path) in str(error)
    else:
        assert repr(loaded) == repr(bl.load(FORMAT_1 / "fit.bayesloss"))


def test_a_newer_format_says_to_upgrade(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as zipped:
        zipped.writestr("bayesloss.json", '{"format": 99}')
    with pytest.raises(bl.InputError, match="format 99, from a newer bayesloss"):
        bl.load(tmp_path / "new")


def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "result").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(bl.InputError, match="No space left"):
        bl.load(FORMAT_1 / "fit.bayesloss").save(tmp_path / "result")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_covariates_of_any_kind_are_kept(tmp_path):
    frame = pd.DataFrame({0: [1, "a"] * 10, "when": pd.date_range("2020", periods=20)})
    fit = bl.fit(bl.Claims(np.arange(1, 21), covariates=frame), "weibull", formula="when")
    assert reopened(fit, tmp_path).summary().equals(fit.summary())


def test_bands_made_by_pandas_cut_are_kept(tmp_path):
    frame = pd.DataFrame({"age": pd.cut(np.arange(20) % 10, [-1, 4, 9])})
    fit = bl.fit(bl.Claims(np.arange(1, 21), covariates=frame), "weibull", formula="age")
    assert reopened(fit, tmp_path).summary().equals(fit.summary())
    assert (
        reopened(fit, tmp_path).risk(at=frame[:6])["upper"].equals(fit.risk(at=frame[:6])["upper"])
    )


def test_only_the_dates_and_the_columns_in_use_are_saved_unless_more_are_named(tmp_path):
    frame = pd.DataFrame({"loss": burr_losses(80), "age": np.arange(80) % 7, "name": "A. Claimant"})
    frame["when"] = pd.date_range("2020", periods=80, freq="20D")
    frame["born"] = frame["when"] - pd.Timedelta(days=12_000)
    fit = bl.fit(bl.read_claims(frame, "loss", date="when"), "weibull", formula="log(age + 1)")

    def columns(**asked):
        fit.save(tmp_path / "fit", **asked)
        with zipfile.ZipFile(tmp_path / "fit") as zipped:
            assert b"Claimant" not in zipped.read("bayesloss.json")
            (table,) = (name for name in zipped.namelist() if name.endswith(".parquet"))
            return set(pd.read_parquet(zipped.open(table)))

    assert columns() == {"age", "when"}
    assert bl.load(tmp_path / "fit").book().year == 2025
    assert columns(columns=["born"]) == {"age", "when", "born"}
    assert columns(columns="all") == set(frame) - {"loss"}
    with pytest.raises(bl.InputError, match="Did you mean 'name'"):
        columns(columns=["nmae"])


def test_a_file_of_format_6_keeps_its_payments_dates_and_written_limits():
    book = bl.load(FORMAT_1.with_name("format-6") / "payments.bayesloss").book()
    assert book.year == 2025
    assert book.year_loss_table(50)["loss"].max() == 2500


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_semiparametric_regression_of_format_6_keeps_its_prices():
    """Its columns are learnt again from the claims, so a change to them needs a migration."""
    result = bl.load(FORMAT_1.with_name("format-6") / "regression.bayesloss")
    rows = {"age": [25, 70, 40], "zone": ["town", "coast", "hills"], "value": [1, 2, 0.5]}
    saved = [[2401.0017, 2902.4755], [1060.4765, 1473.0311], [358.2679, 843.2733]]
    np.testing.assert_allclose(
        result.layer(1000, 5000, at=rows)[["estimate", "upper"]], saved, 1e-6
    )
