import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.data.listings.by_year import exposure_by_year

YEARS = [2021, 2022, 2023]
# A book of 100, 100 and 120 policies, whose rates rose by 10% and then by 5%.
PREMIUM = [1000, 1100, 1386]
ON_LEVEL = dict(zip(YEARS, [1155, 1155, 1386], strict=True))


@pytest.mark.parametrize(
    "rates",
    [
        {"rate_change": [None, 0.1, 0.05]},
        {"Rate change": ["3%", "+10%", "5,0 %"]},
        {"Rate change (%)": [0, 10, 5]},
        {"Rate change %": [0, 0.1, 0.05]},
        {"On-level factor": [1.155, 1.05, 1]},
        {"Cumulative rate change": ["0%", "10%", "15.5%"]},
        {"rate index": [100, 110, 115.5]},
        {"On-level premium": list(ON_LEVEL.values())},
        {"exposure": list(ON_LEVEL.values()), "rate_change": 0.5},
    ],
)
def test_premium_is_brought_to_the_last_years_rates(rates):
    table = pd.DataFrame({"year": YEARS, "GNPI": PREMIUM} | rates)
    for each in (table, table[::-1], table.set_index("year")):
        found = exposure_by_year(each)
        assert found.to_dict() == pytest.approx(ON_LEVEL)
        pd.testing.assert_series_equal(exposure_by_year(found), found)


@pytest.mark.parametrize(
    "name",
    [
        "premium",
        "Earned Premium",
        "GWP",
        "EPI (USD)",
        "Payroll",
        "GWP_EUR",
        "Unadjusted premium",
        "Estimated GNPI",
        "Subject GWP",
        "OGPI",
        "EP",
        "Beitrag",
        "Prima",
    ],
)
def test_premium_without_its_rate_changes_is_refused(name):
    series = pd.Series(PREMIUM, YEARS, name=name)
    across = pd.DataFrame([[*PREMIUM, 1400]], [name], [*YEARS, 2024])
    for each in (series, series.rename_axis("year").reset_index(), across):
        with pytest.raises(bl.InputError, match=r"inflation.*'rate_change'.*call it 'exposure'"):
            exposure_by_year(each)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rate_change": [0, 10, 5]}, "row 2: rate_change must be a change such as 5%"),
        ({"rate_change": [1, 0.98, 1.05]}, "row 2: rate_change must be a change"),
        ({"rate_change": [0, 0.1, None]}, "row 3: rate_change must be a change"),
        ({"rate_change": 0, "year": [2020, 2022, 2023]}, "row 2: 2021 needs a row too"),
        ({"Rate change (%)": [0, 0.5, -0.3]}, "row 2: Rate change .* must be a change"),
        ({"rate_index": [1, None, 2]}, "row 2: rate_index must be positive"),
    ],
)
def test_a_doubtful_rate_change_is_refused_by_its_row(columns, message):
    with pytest.raises(bl.InputError, match=message):
        exposure_by_year({"year": YEARS, "premium": PREMIUM} | columns)


def test_exposure_earned_to_date_is_scaled_to_a_year():
    found = exposure_by_year({"year": YEARS, "cars": [90, 100, 55], "months": [12, None, 6]})
    for each in (found, exposure_by_year(found)):
        assert (list(each), min(each.attrs["parts"].values())) == ([90, 100, 110], 0.5)
    assert "parts" not in exposure_by_year({2021: 1}).attrs


@pytest.mark.parametrize("name", ["premises", "Member months", "Payroll (deflated)"])
def test_a_volume_that_is_free_of_inflation_is_taken_as_it_is(name):
    assert list(exposure_by_year({"year": YEARS, name: PREMIUM})) == PREMIUM


def test_an_exposure_of_zero_stays_and_an_empty_one_is_absent():
    assert exposure_by_year({2021: 5, 2022: 0, 2023: None}).to_dict() == {2021: 5, 2022: 0}


@pytest.mark.parametrize("last", ["Total,600", ",600", "Grand total:,600", "Total,", "Total,300"])
def test_a_row_of_totals_is_left_out(last, tmp_path):
    (path := tmp_path / "e.csv").write_text(
        f"AY,cars\n2021,100\n2022,200\n2023 (est.),300\n{last}\n"
    )
    assert exposure_by_year(path).to_dict() == {2021: 100, 2022: 200, 2023: 300}


@pytest.mark.parametrize(
    "text",
    [
        "Year,2021,2022,2023\nCars,1000,1100,1386\n",
        "Motor\n\n;2021;2022;2023\nexposure;1.000,0;1.100;1.386\n",
        "2021,2022,2023,2024\n1000,1100,1386,\n",
        "AY,2021,2022,2023\npremium,1250,1100,1386\nrate change,,(20%),0%\n",
    ],
)
def test_the_years_may_run_across_the_page(text, tmp_path):
    (path := tmp_path / "e.csv").write_text(text)
    found = exposure_by_year(path)
    assert list(found.index) == YEARS
    assert list(found) == pytest.approx(PREMIUM)


def test_a_refusal_advises_no_argument_that_a_forecast_lacks(tmp_path):
    (path := tmp_path / "e.csv").write_text('year,cars\n2021,"1,200"\n')
    with pytest.raises(bl.InputError, match=r"ambiguous.*without thousands separators") as caught:
        exposure_by_year(path)
    assert "decimal=" not in str(caught.value)
    assert exposure_by_year(path, ".")[2021] == 1200
