import os
import shutil
from functools import cache

import openpyxl
import pandas as pd
import pytest

import bayesloss as bl
from tests.support import ROOT, weibull_claims

MARKUP = "=cmd<script>alert(1)</script>$\\frac{$[bold]"
pytestmark = pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")


@cache
def with_markup():
    claims = weibull_claims()
    frame = {"kind": ["plain", "plain", MARKUP] * 200}
    return bl.fit(
        bl.Claims(claims.loss, claims.deductible, 4000, covariates=frame), "weibull", formula="kind"
    )


def test_the_page_works_in_a_browser_offline(tmp_path):
    browser_path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser_path:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    posterior = bl.sample(weibull_claims(), "weibull")
    posterior.report(tmp_path / "posterior.html", layers=["2k xs 1k"])
    with_markup().report(tmp_path / "markup.html")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser_path, args=quiet).new_page(
            offline=True
        )
        requests = []
        page.on("request", lambda request: requests.append(request.url[:5]))
        page.goto((tmp_path / "markup.html").as_uri())
        assert MARKUP in page.inner_text("body")
        assert page.locator("script").count() == 0
        assert page.locator("img").count() == 8
        assert "Cox-Snell" in " ".join(page.locator(".plots").all_inner_texts())

        page.goto((tmp_path / "posterior.html").as_uri())
        titles = page.locator("h2").all_inner_texts()
        assert (titles[0], titles[-3:-1]) == ("The answer", ["Sampler health", "To reproduce this"])
        assert f"{posterior.risk([0.99])['estimate'][0]:,.0f}" in page.inner_text(".answer")
        assert (
            page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
        )
        assert set(requests) <= {"file:", "data:"}
        # The text of an A4 page is 7 inches wide, and a browser's inch has 96 pixels.
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 7 * 96, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 7 * 96
        dots = "[...document.images].map(image => 96 * image.naturalWidth / image.width)"
        assert min(page.evaluate(dots)) >= 300
        page.emulate_media(media="null")
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        assert page.pdf().startswith(b"%PDF")


def test_exported_tables_hold_numbers_and_inert_text(tmp_path):
    from bayesloss.report.sheets import write

    with_markup().export(tmp_path / "out.xlsx")
    sheet = pd.read_excel(tmp_path / "out.xlsx", "parameters", engine="openpyxl").dropna(how="all")
    assert list(sheet["estimate"]) == pytest.approx(list(with_markup().params.values()))
    for name in ("text.xlsx", "text.csv"):
        write({"own": pd.DataFrame({"name": [MARKUP], "value": [-1.5]})}, tmp_path / name)
    cell = openpyxl.load_workbook(tmp_path / "text.xlsx")["own"]["A2"]
    assert (cell.value, cell.data_type) == (MARKUP, "s")
    assert list(pd.read_csv(tmp_path / "text-own.csv").iloc[0]) == [f"'{MARKUP}", -1.5]


def test_jupyter_gets_escaped_tables():
    shown = with_markup()._repr_html_()
    assert "&lt;script&gt;" in shown
    assert "<script>" not in shown
    assert "<table" in bl.compare(weibull_claims(), ["weibull"])._repr_html_()


def test_a_pooled_classs_figure_has_no_figure_of_the_whole_portfolio_beside_it():
    from bayesloss.analysis.findings import Findings
    from bayesloss.book.request import Request
    from bayesloss.results.comparison import analysed
    from bayesloss.results.result import uncertainty_of

    pooled = bl.load(ROOT / "tests/release/cd56443/pooled-posterior.bayesloss")
    ranking = bl.compare(
        uncertainty_of(pooled).fitted.observations.claims, ["weibull", "gamma"], formula="1"
    )
    found = Findings.of(analysed(ranking, None, pooled), Request())
    assert "families_lower" not in found.tables["risk"]
    assert "without the pooled classes" in found.notes[-1]
    own = [ranking[key].risk([0.95])["estimate"][0] for key in ("weibull", "gamma")]
    assert found.tables["portfolio_risk"]["families_lower"][0] == pytest.approx(min(own), rel=2e-3)


def test_python_puts_annual_figures_and_limit_factors_in_a_report_and_a_workbook(tmp_path):
    fit = bl.fit(weibull_claims(), "weibull")
    asked = {"layers": ["2k xs 1k"], "frequency": 7, "reinstatements": 1, "limits": [500, 2000]}
    fit.export(tmp_path / "out.xlsx", **asked)
    sheets = pd.read_excel(tmp_path / "out.xlsx", None, engine="openpyxl")
    mean = fit.annual(7, attachment=1000, limit=2000, reinstatements=1)["estimate"][0]
    assert sheets["annual"]["estimate"][0] == pytest.approx(mean)
    factor = fit.increased_limit_factors(2000, 500)["estimate"][0]
    assert sheets["ilf"]["estimate"][1] == pytest.approx(factor)
    assert f"is expected to cost {mean:,.0f}" in fit.report(**asked)
