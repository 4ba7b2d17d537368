"""The manual's examples and the models run as they are written."""

import re
import runpy

import numpy as np
import pytest

import bayesloss as bl
from tests.support import ROOT, shared_file

PAGES = [
    path
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in path.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_pages_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        exec(compile(block, str(page), "exec"), names)
    assert names["bl"] is bl


def test_the_manuals_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_table_of_families_gives_every_constructor():
    text = (ROOT / "docs/families.md").read_text()
    for _, row in bl.families().iterrows():
        assert f"`{row['class']}({', '.join(row['parameters'])})`" in text


def draws_of(name):
    return runpy.run_path(ROOT / f"models/{name}.py")["main"](70)


def test_the_severity_model_finds_the_danish_tail():
    assert np.median(draws_of("severity")["tail_index"]) == pytest.approx(1.43, abs=0.05)


def test_the_hierarchical_model_has_a_scale_for_each_year():
    scales = np.median(draws_of("hierarchical")["scale"], axis=0)
    assert scales.shape == (11,)
    assert scales[0] > 2 * scales[5]  # the median losses of 1980 and 1985 are 2.15 and 1.56


def test_the_spliced_model_runs_and_finds_a_heavy_tail():
    draws = draws_of("spliced")
    assert 1 < np.median(draws["tail_index"]) < 2.5


def test_the_semiparametric_model_finds_the_danish_slope():
    draws = draws_of("semiparametric")
    # Of the 2,167 losses, 904 exceed 2 and 362 exceed 4.
    assert np.median(draws["indices"][:, 1]) == pytest.approx(np.log2(904 / 362), abs=0.1)


def test_the_joint_model_finds_the_rate_of_unseen_losses_too():
    low, high = np.quantile(draws_of("frequency_severity")["rate"], [0.005, 0.995])
    assert 0.3 < low < 0.5 < high < 0.9


def test_the_efl_regression_finds_the_effect_of_vehicle_age(monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    slope = draws_of("efl_regression")["slopes"][:, 0]
    assert np.quantile(slope, 0.95) < 0
