"""Each program in models/ stands alone, and finds what it should from one short chain."""

import ast
import runpy
import shutil

import numpy as np
import pytest

import bayesloss as bl
from tests.support import ROOT, shared_file

PROGRAMS = sorted(ROOT.glob("models/*.py"))
# What installing the package gives a reader.
INSTALLED = {"bayesloss", "jax", "numpy", "numpyro", "pandas"}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs a copy in an empty folder, and returns its draws."""
    monkeypatch.chdir(tmp_path)

    def draws_of(name, prints, steps=70):
        copy = shutil.copy(ROOT / f"models/{name}.py", tmp_path)
        draws = runpy.run_path(copy)["main"](steps=steps, chains=1)
        printed = capsys.readouterr().out
        assert "r_hat" in printed
        assert prints in printed
        return draws

    return draws_of


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_imports_nothing_local_and_runs_from_its_main_guard(path):
    text = path.read_text(encoding="utf-8")
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            assert {alias.name.partition(".")[0] for alias in node.names} <= INSTALLED
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            assert node.module.partition(".")[0] in INSTALLED
    assert "__file__" not in text
    assert ast.unparse(tree.body[-1]) == "if __name__ == '__main__':\n    main()"


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_a_program_is_listed(path):
    assert f"]({path.name})" in (ROOT / "models/README.md").read_text(encoding="utf-8")


def test_the_severity_model_finds_the_danish_tail(run):
    draws = run("severity", prints="VaR 99.0%")
    assert np.median(draws["tail_index"]) == pytest.approx(1.43, abs=0.05)
    low, high = np.quantile(draws["var"][:, 1], [0.025, 0.975])
    assert low < np.quantile(bl.datasets.load("danish_fire").loss, 0.99) < high


def test_the_hierarchical_model_has_a_scale_for_each_year(run):
    draws = run("hierarchical", prints="1990")
    scales = np.median(draws["scale"], axis=0)
    assert scales.shape == (11,)
    assert scales[0] > 2 * scales[5]  # the median losses of 1980 and 1985 are 2.15 and 1.56
    assert np.median(draws["median_loss"][:, 5]) == pytest.approx(1.56, abs=0.1)


def test_the_spliced_model_runs_and_finds_a_heavy_tail(run):
    assert 1 < np.median(run("spliced", prints="5,000,000 dollars")["tail_index"]) < 2.5


def test_the_semiparametric_model_finds_the_danish_slope_and_prices_a_layer(run):
    draws = run("semiparametric", prints="30 xs 20")
    # Of the 2,167 losses, 904 exceed 2 and 362 exceed 4.
    assert np.median(draws["indices"][..., 1]) == pytest.approx(np.log2(904 / 362), abs=0.1)
    low, high = np.quantile(draws["layer_cost"].mean(axis=1), [0.025, 0.975])
    assert low < np.clip(bl.datasets.load("danish_fire").loss - 20, 0, 30).mean() < high


def test_the_semiparametric_regression_finds_that_larger_buildings_cost_more(run, monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    draws = run("semiparametric_regression", prints="capped at 100,000", steps=20)
    assert np.quantile(draws["effects"][:, -1, 0], 0.05) > 0
    capped = np.minimum(bl.datasets.load("belgian_fire").loss, 1e5).mean()
    means = draws["capped_mean"].mean(axis=0)
    assert means.min() < capped < means.max()


def test_the_joint_model_finds_the_rate_of_unseen_losses_too(run):
    low, high = np.quantile(run("frequency_severity", prints="VaR 99.5%")["rate"], [0.005, 0.995])
    assert 0.3 < low < 0.5 < high < 0.9


def test_the_efl_regression_finds_the_effect_of_vehicle_age(run, monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    slope = run("efl_regression", prints="vehicle age")["slopes"][:, 0]
    assert np.quantile(slope, 0.95) < 0
