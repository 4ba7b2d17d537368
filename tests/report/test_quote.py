"""The report and the workbook of a quote."""

import hashlib
import html
import re
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.analysis.quote_findings import QuoteFindings
from bayesloss.data.listings.listing import histories_of
from bayesloss.experience.listing_tables import _paid_by_age
from bayesloss.report import quote_sections
from tests.quoting.cases import CLAIMS, X, lomax_book, submission

MARKUP = '=HYPERLINK("x")<script>alert(1)</script> $\\frac$'


@cache
def tables():
    return QuoteFindings(submission()[2], [0.99]).tables


def rows_of_the_listing():
    rows = pd.read_excel(Path(submission()[0].name) / "motor.xlsx", header=2, engine="calamine")
    rows["year"], rows["incurred"] = rows["Loss date"].dt.year, rows["Paid"] + rows["Outstanding"]
    return rows.assign(age=12 * (rows["As at"].dt.year - rows["year"] + 1))


def test_the_triangle_and_the_largest_claims_are_the_listings_own():
    rows = rows_of_the_listing()
    triangle = rows.pivot_table("incurred", "year", "age", "sum")
    assert_allclose(tables()["triangle"].set_index("year"), triangle)
    latest = rows[rows["As at"] == rows["As at"].max()].set_index("Claim")
    index = tables()["index"].set_index("Year")["Index"]
    as_if = (latest["incurred"] * index[2027] / index[latest["year"]].to_numpy()).nlargest(10)
    largest = tables()["largest_claims"]
    assert list(largest["claim"]) == list(as_if.index)
    assert_allclose(largest[["paid", "as_if"]], np.c_[latest["Paid"][as_if.index], as_if])


@pytest.mark.filterwarnings("ignore:the attachment 0 lies below")
def test_the_payment_pattern_is_the_paid_share_of_the_ultimate_cost():
    paid = rows_of_the_listing().pivot_table("Paid", "year", "age", "sum")
    ultimate = submission()[1].history()["ultimate"].drop("total").to_numpy()
    pattern = tables()["payment_pattern"]["paid"]
    assert_allclose(pattern[:8], (paid.sum() / (ultimate @ paid.notna()))[:8])
    assert pattern.is_monotonic_increasing and pattern.iloc[-1] == 1


def paid_triangle(rows, is_blank):
    given = rows.drop(columns=["year", "age", "Outstanding"])
    listing = bl.read_listing(given.assign(Paid=rows["Paid"].mask(is_blank)), threshold=250_000)
    own = histories_of(listing)
    return _paid_by_age(own, own.paid, own.amounts)


@pytest.mark.parametrize("blank", ["`As at` < '2025'", "year < 2021"])
def test_valuations_and_years_with_no_paid_amounts_are_left_out_of_the_pattern(blank):
    rows = rows_of_the_listing()
    found = paid_triangle(rows, rows.eval(blank)).dropna(how="all").dropna(axis=1, how="all")
    assert_allclose(found, rows[~rows.eval(blank)].pivot_table("Paid", "year", "age", "sum"))


def test_an_empty_paid_cell_is_nothing_paid_unless_the_claim_has_paid_before():
    rows = rows_of_the_listing()
    whole = rows.pivot_table("Paid", "year", "age", "sum")
    assert_allclose(paid_triangle(rows, rows["Paid"] == 0), whole)
    found = paid_triangle(rows, (rows["age"] == 60) & (rows.index % 2 == 0) & (rows["Paid"] > 0))
    assert found[60].sum() == pytest.approx(whole[60].sum(), rel=0.15)


def test_the_bridge_leads_from_the_burning_cost_to_the_quote():
    forecast, quote = submission()[1:]
    bridge, burning = tables()["bridge"].groupby("cover", sort=False), tables()["burning_cost"]
    assert_allclose(bridge["change"].sum(), quote.table["expected_loss"])
    assert_allclose(bridge["cost"].first(), burning["reported"])
    latest = rows_of_the_listing().groupby("Claim")["incurred"].last()
    assert burning["reported"][1] == pytest.approx((latest - 1e6).clip(0, 1e6).sum() / 10)
    assert burning["fitted"][3] == pytest.approx(0.8 * forecast.layer(5e6, 5e6)["estimate"][0])
    severity = tables()["severity"].query("450_000 < amount < 1_500_000")
    assert_allclose(severity["observed"], severity["experience"], rtol=0.15)


def test_the_page_has_its_parts_in_order_and_the_inputs_as_given():
    folder, _, quote = submission()
    page = quote.report(cedant="Another")
    assert re.findall("<h2>(.*?)</h2>", page) == [
        *("The quote", "Experience and exposure", "Burning cost and fitted cost"),
        *("From burning cost to expected loss", "The largest claims", "The triangle", "Severity"),
        *("Exceedance curves", "Gross, ceded and net", "Capital", "Terms", "Payment pattern"),
        *("Exposure, as given", "Claims index, as given", "Risk profile, as given"),
        *("What was assumed", "To reproduce this"),
    ]
    front = page[: page.index("Experience and exposure")]
    assert "Another. For 2027" in front and "EUR" in front and "<img" in front
    for name in ("expected_loss", "upfront_premium"):
        assert all(f"{amount:,.0f}" in front for amount in quote.table[name])
    for file in Path(folder.name).iterdir():
        assert hashlib.sha256(file.read_bytes()).hexdigest() in page
    assert "222,000" in page and "162.9" in page and "76,000,000" in page


def test_a_plain_quote_says_nothing_of_terms_that_it_lacks():
    page = re.sub(
        "<img.*?>|<style.*?</style>", "", lomax_book().price(X(100, 100)).report(), flags=re.S
    )
    unused = "brokerage|reinstate|index|discount|exposure|commission|load|interval|quoted|exhaust"
    assert not re.search(f"{unused}|nan|warning", page, re.I)


def test_a_warning_is_on_the_first_page():
    with pytest.warns(
        bl.BayeslossWarning, match="20% quota share would pay on claims below 250,000"
    ):
        quote = submission()[1].price(bl.QuotaShare(0.2), years=1000)
    page = quote.report()
    assert page.index("would pay on claims below") < page.index("<h2>The quote")


def test_users_text_stays_text_in_the_page_and_the_workbook(tmp_path):
    market = bl.exposure_book({"limit": [500], f"{MARKUP} premium": [9]}, bl.Lomax(1, 2), 0.5)
    head = dict.fromkeys(("title", "cedant", "currency"), MARKUP)
    quote = lomax_book().price(
        bl.Programme(X(100, 100, name=MARKUP), experience_weight=0.5, **head), market, 1000
    )
    page = quote.report()
    assert "<script" not in page and page.count(html.escape(MARKUP)) >= 6
    quote.export(tmp_path / "q.xlsx")
    sheets = openpyxl.load_workbook(tmp_path / "q.xlsx")
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if MARKUP in str(cell.value)} == {"s"}
    quote.export(tmp_path / "q.csv")
    assert pd.read_csv(tmp_path / "q-quote.csv")["cover"][0] == f"'{MARKUP}"
    assert pd.read_csv(tmp_path / "q-risk_profile.csv").columns[1].startswith("'=")


def test_the_workbook_has_the_pages_tables(tmp_path):
    submission()[2].export(tmp_path / "q.xlsx", levels=[0.99])
    sheets = pd.read_excel(tmp_path / "q.xlsx", None, engine="calamine")
    assert list(sheets) == list(tables())
    for name, table in tables().items():
        numbers = table.select_dtypes("number")
        assert_allclose(sheets[name][numbers.columns].astype(float), numbers, err_msg=name)


def test_a_browser_prints_the_quote_on_the_first_sheet(tmp_path):
    if (browser := shutil.which("chromium")) is None:
        pytest.skip("needs chromium")
    from playwright.sync_api import sync_playwright

    submission()[2].report(tmp_path / "q.html")
    with sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=browser).new_page(offline=True)
        page.goto((tmp_path / "q.html").as_uri())
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 400
        # The text of a Letter page is 7 by 9.7 inches, and a browser's inch has 96 pixels.
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 7 * 96, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 7 * 96
        assert (
            page.evaluate("document.querySelector('.front').getBoundingClientRect().bottom") < 930
        )


def test_the_fitted_cost_has_the_quotes_confidence_and_an_unknown_burning_cost_is_not_0():
    claims = bl.Claims(CLAIMS.clip(0, 500), limit=500)
    book = bl.fit(claims, "lomax").book(20, {"limit": [5000]})
    quote = book.price([[X(100, 100), X(1000, 1000)]], confidence=0.8)
    findings = QuoteFindings(quote, [0.99])
    ends = ["lower", "upper"]
    assert_allclose(findings.tables["burning_cost"][ends], quote.table[ends])
    assert "95%" not in repr(list(quote_sections.burning_cost(findings)))
    label, known, unknown = next(quote_sections.bridge(findings)).blocks[0].rows[0]
    assert (label, unknown) == ("Burning cost, as reported", "-") and float(known) > 0
