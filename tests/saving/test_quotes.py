"""A quote, to and from a file."""

import zipfile
from pathlib import Path

import pandas as pd
import pytest

import bayesloss as bl
from tests.quoting.cases import X, submission


def test_a_quote_reopens_whole(tmp_path):
    (quote := submission()[2]).save(tmp_path / "q")
    opened = bl.load(tmp_path / "q")
    assert opened.programme.covers == quote.programme.covers
    for ask in (lambda q: q.table, lambda q: q.errors, lambda q: q.totals([0.9, 0.999])):
        pd.testing.assert_frame_equal(ask(opened), ask(quote))
    assert opened.report() == quote.report()
    with pytest.raises(bl.InputError, match="Pass it again as exposure_rate"):
        submission()[1].price(opened.programme)


def test_a_saved_forecast_still_quotes_but_has_no_claims_reference(tmp_path):
    (forecast := submission()[1]).save(tmp_path / "f")
    programme = bl.Programme(X(1e6, 1e6), discount_rate=0.02)
    quotes = [each.price(programme, years=1000) for each in (forecast, bl.load(tmp_path / "f"))]
    pd.testing.assert_frame_equal(quotes[0].table, quotes[1].table)
    page = quotes[1].report()
    assert "The triangle" in page and "Exposure, as given" in page
    assert "MT-0" in quotes[0].report() and "MT-0" not in page
    with zipfile.ZipFile(tmp_path / "f") as zipped:
        assert not any(b"MT-0" in zipped.read(name) for name in zipped.namelist())


def test_the_stored_quote_of_format_6_opens():
    """It is Mata's first layer, on 1,000 simulated years."""
    quote = bl.load(Path(__file__).with_name("format-6") / "quote.bayesloss")
    assert quote.programme.covers == [X(10, 10, reinstatements=[1.0])]
    assert quote.table.loc[0, "expected_loss"] == pytest.approx(6.6151, abs=0.5)
    assert quote.totals().loc["gross", "mean"] == pytest.approx(50, abs=3)
    assert "Exceedance curves" in quote.report()
