import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from pandas.testing import assert_frame_equal

import bayesloss as bl
from bayesloss.data.listings.by_year import exposure_by_year
from bayesloss.data.listings.listing import histories_of

NAN = np.nan
# A grows and closes; B closes at nil and reopens; C is reported a year late; D is new.
ROWS = pd.DataFrame(
    [
        ("A", "2021-03-14", "2021-12-31", 100, "open"),
        ("A", "2021-03-14", "2022-12-31", 2500, "open"),
        ("A", "2021-03-14", "2023-12-31", 2400, "closed"),
        ("B", "2021-07-20", "2021-12-31", 700, "open"),
        ("B", "2021-07-20", "2022-12-31", 0, "closed"),
        ("B", "2021-07-20", "2023-12-31", 900, "reopened"),
        ("C", "2021-11-30", "2022-12-31", 1300, "open"),
        ("C", "2021-11-30", "2023-12-31", 1300, "open"),
        ("D", "2023-02-13", "2023-12-31", 50, "open"),
    ],
    columns=["claim", "loss_date", "as_at", "incurred", "status"],
)
AMOUNTS = [[100, 2500, 2400], [700, 0, 900], [NAN, 1300, 1300], [NAN, NAN, 50]]
CLOSED = [[0, 0, 1], [0, 1, 0], [0, 0, 0], [0, 0, 0]]


def read(table, **options):
    return histories_of(bl.read_listing(table, **options))


def assert_is_the_listing(found):
    np.testing.assert_array_equal(found.amounts, AMOUNTS)
    np.testing.assert_array_equal(found.closed, CLOSED)
    assert (found.first_valued, list(found.origin)) == (2021, [2021, 2021, 2021, 2023])


def wide(amount="incurred_{}", status="status_{}"):
    table = ROWS.assign(year=ROWS["as_at"].str[:4])
    parts = [
        table.pivot(index=["claim", "loss_date"], columns="year", values=name).rename(
            columns=form.format
        )
        for name, form in (("incurred", amount), ("status", status))
        if form
    ]
    return pd.concat(parts, axis=1).reset_index()


@pytest.mark.parametrize(
    "words",
    [
        ("Open", " CLOSED ", "Re-opened"),
        ("O", "C", "R"),
        ("Open - litigated", "Reopened, closed", "Closed / re-opened"),
        (0, 1, 0),
        (False, True, False),
        ("no", "yes", "N"),
        ("pending", "Closed w/o payment", "offen"),
    ],
)
def test_a_status_is_read_from_words_or_flags(words, tmp_path):
    table = ROWS.assign(
        status=ROWS["status"].map(dict(zip(("open", "closed", "reopened"), words, strict=True)))
    )
    table.to_csv(tmp_path / "listing.csv", index=False)
    assert_is_the_listing(read(table))
    assert_is_the_listing(read(tmp_path / "listing.csv"))


def test_flags_in_a_column_named_open_are_true_for_an_open_claim():
    table = ROWS.assign(is_open=ROWS["status"] != "closed")
    assert_is_the_listing(read(table, closed="is_open"))


def test_a_date_of_closing_closes_a_claim_from_then_on():
    table = ROWS.assign(ended=ROWS["claim"].map({"A": "2023-05-05", "C": "2022-12-31"}))
    closed = read(table, closed="ended").closed
    np.testing.assert_array_equal(closed, [[0, 0, 1], [0, 0, 0], [0, 1, 1], [0, 0, 0]])


@pytest.mark.parametrize(
    "valued",
    [
        lambda text: int(text[:4]),
        lambda text: text[:7],
        lambda text: f"{int(text[:4]) + 1}-01-01",
        lambda text: f"{text[:8]}{28 + int(text[3])}",
    ],
)
def test_a_valuation_may_be_a_year_a_month_or_a_day_near_the_years_end(valued):
    assert_is_the_listing(read(ROWS.assign(as_at=ROWS["as_at"].map(valued))))


@given(st.permutations(range(len(ROWS))))
def test_the_order_of_the_rows_does_not_matter(order):
    shuffled = bl.read_listing(ROWS.iloc[order]).latest.sort_index()
    assert_frame_equal(shuffled, bl.read_listing(ROWS).latest)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (("incurred_{}", "status_{}"), {}),
        (("{}", "Status {}"), {}),
        (("Gross at 31.12.{}", "State 31.12.{}"), {"loss": "Gross", "closed": "State"}),
        (
            ("x{}", "s{}"),
            {"loss": ["x2021", "x2022", "x2023"], "closed": ["s2023", "s2022", "s2021"]},
        ),
    ],
)
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_column_for_each_valuation_gives_the_same_listing(names, options, suffix, tmp_path):
    table, path = wide(*names), tmp_path / f"listing{suffix}"
    (table.to_csv if suffix == ".csv" else table.to_excel)(path, index=False)
    assert_is_the_listing(read(table, **options))
    assert_is_the_listing(read(path, **options))


def test_zeros_before_a_claim_was_reported_are_no_valuations():
    table = wide().fillna({f"incurred_{year}": 0 for year in (2021, 2022)})
    assert_is_the_listing(read(table))


def test_with_only_its_last_status_a_claim_has_been_closed_since_it_last_moved():
    table = wide(status=None).assign(status=["closed", "open", "closed", "open"])
    np.testing.assert_array_equal(read(table).closed[:3], [[0, 0, 1], [0, 0, 0], [0, 1, 1]])


def test_without_a_status_a_claim_is_closed_while_it_stands_still():
    listing = bl.read_listing(ROWS, closed=None)
    assert list(listing.latest["closed"]) == [False, False, True, False]
    assert "stands still" in listing.notes[0]


def test_without_a_valuation_each_row_is_a_final_claim():
    found = read({"when": [2020, 2021, 2021], "paid": [5, 6, 7]}, date="when", loss="paid")
    assert (found.valued_at, list(found.latest), found.closed.all()) == (None, [5, 6, 7], True)


def test_quarterly_valuations_are_read_once_a_year():
    between = ROWS[ROWS["as_at"] == "2022-12-31"].assign(as_at="2023-06-30", incurred=77)
    assert_is_the_listing(read(pd.concat([ROWS, between])))


def test_an_early_last_valuation_is_part_of_a_step():
    found = read(ROWS.replace("2023-12-31", "2023-09-30"))
    assert_is_the_listing(found)
    assert (found.last_step, list(found.is_step)) == (pytest.approx(0.75, abs=0.01), [True, False])


def valued_on(*dates):
    """Forty claims of 2018, each a little larger at every valuation."""
    claims = pd.DataFrame({"claim": range(40), "loss_date": "2018-01-15"})
    parts = (claims.assign(as_at=date, incurred=n + 1.0) for n, date in enumerate(dates))
    return pd.concat(parts, ignore_index=True)


@pytest.mark.parametrize(
    ("dates", "steps", "last_step"),
    [
        (["2020-12-31", "2021-12-31", "2022-06-30", "2022-09-30"], [1, 0], 0.75),
        (
            ["2019-12-31", "2020-12-31", "2021-12-31", "2022-09-30", "2023-09-30"],
            [1, 1, 0, 0],
            0.75,
        ),
        (["2019-12-31", "2020-12-31", "2022-12-31", "2023-12-31"], [1, 0, 0, 1], 1),
        (["2019-12-31", "2021-12-31", "2023-12-31"], [0, 0, 0, 0], 1),
        (["2021-06-30", "2021-12-31", "2022-06-30"], [1], 1),
    ],
)
def test_development_is_learnt_only_between_valuations_a_year_apart(dates, steps, last_step):
    found = read(valued_on(*dates))
    assert (list(found.is_step), found.latest[0]) == (steps, len(dates))
    assert found.last_step == pytest.approx(last_step, abs=0.01)


@pytest.mark.parametrize("date", ["2023-12-31", "2204-12-31", "9999-12-31"])
def test_one_valuation_after_all_the_others_is_refused(date):
    table = valued_on("2020-12-31", "2021-12-31", "2022-12-31")
    table.loc[99, "as_at"] = date
    with pytest.raises(bl.InputError, match=f"row 100: it is valued at {date}, after the rest"):
        bl.read_listing(table)


def test_a_status_that_is_repeated_on_every_row_is_the_latest():
    found = read(ROWS.assign(status=ROWS["claim"].isin(["A", "C"])))
    np.testing.assert_array_equal(found.closed[:3], [[0, 0, 1], [0, 0, 0], [0, 1, 1]])


def test_dates_of_last_update_are_one_valuation():
    found = read(ROWS.iloc[[1, 3, 7, 8]])
    assert (found.amounts.shape, found.last_valued) == ((4, 1), 2023)


def test_covariates_are_those_of_the_latest_valuation():
    table = ROWS.assign(line=ROWS["as_at"].str[:4].radd("of "))
    for rows in (table, table[::-1]):
        assert set(read(rows).covariates["line"]) == {"of 2023"}


def test_columns_that_look_like_valuations_or_statuses_are_not_ignored_in_silence():
    table = ROWS.set_axis(["number", "loss_date", "Valuation date", "incurred", "state"], axis=1)
    with pytest.warns(bl.BayeslossWarning, match="pass valued='Valuation date'"):
        with pytest.raises(bl.InputError, match="pass closed='state'"):
            bl.read_listing(table)
        assert bl.read_listing(table, closed=None).latest["closed"].all()
    with pytest.warns(bl.BayeslossWarning, match="pass closed='state'"):
        bl.read_listing(table, "number", valued="Valuation date")


def test_a_listing_of_changes_keeps_a_claim_as_it_last_stood():
    assert_is_the_listing(read(ROWS.drop(index=7)))


def test_a_claim_counts_from_the_time_that_it_reaches_the_threshold():
    with pytest.warns(bl.BayeslossWarning, match=r"1 claim that never reached .* \(row 9\)"):
        found = read(ROWS, threshold=800)
    np.testing.assert_array_equal(found.amounts, [[NAN, 2500, 2400], [NAN, NAN, 900], AMOUNTS[2]])


def test_an_open_claim_that_leaves_a_listing_of_large_claims_has_fallen_below_it():
    listing = bl.read_listing(ROWS[ROWS["incurred"] >= 600], threshold=600)
    np.testing.assert_array_equal(histories_of(listing).amounts[1], [700, 0, 900])
    assert "1 open claim that later valuations leave out" in listing.notes[0]
    with pytest.warns(bl.BayeslossWarning, match="kept the last amount of 1 open claim"):
        assert read(ROWS.drop(index=2)).latest[0] == 2500


def test_claims_without_a_cost_and_rows_of_totals_are_counted_in_the_notes():
    table = ROWS.replace({"incurred": {50: 0}})
    table.loc[9] = ["Total", None, None, table["incurred"].sum(), None]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        notes = bl.read_listing(table).notes
    assert notes == [
        "Left out 1 row of totals (row 10).",
        "Left out 1 claim that never had a cost (row 9).",
    ]


def changed(row, **cells):
    table = ROWS.astype(object)
    table.loc[row, list(cells)] = list(cells.values())
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (
            changed(2, as_at="2022-12-31"),
            {},
            "row 3: claim A has a second amount at 2022-12-31. The first is at row 2",
        ),
        (
            changed(8, as_at="2022-12-31"),
            {},
            "row 9: claim D is valued at 2022-12-31, before its loss on 2023-02-13",
        ),
        (
            wide().fillna({"incurred_2022": 5, "status_2022": "open"}),
            {},
            "row 4: claim D is valued at 2022-12-31, before",
        ),
        (changed(4, loss_date="2020-07-20"), {}, "row 5: claim B has its loss in 2020 here"),
        (changed(3, status="maybe"), {}, "row 4: status 'maybe' says neither open nor closed"),
        (changed(3, status=None), {}, "row 4: status is missing"),
        (changed(3, incurred=None), {}, "row 4: incurred is missing"),
        (changed(3, incurred="lots"), {}, "row 4: incurred 'lots'"),
        (changed(3, claim=None), {}, "row 4: claim is missing"),
        (changed(8, loss_date="1923-02-13"), {}, "row 9: the loss is dated 1923-02-13, far from"),
        (ROWS.assign(status="1900-01-01"), {}, "row 1: status is 1900-01-01. If the claim is open"),
        (ROWS, {"valued": None}, "row 2: claim A is also at row 1. If these are its valuations"),
        (ROWS, {"claim": None}, "no column says which rows are of one claim"),
        (ROWS, {"closed": "state"}, "unknown status column 'state'. Did you mean 'status'"),
        (ROWS.drop(columns="as_at"), {"valued": "as_at"}, "unknown valuation column"),
        (ROWS, {"threshold": -1}, "threshold must be one amount"),
        (ROWS[:0], {}, "there are no claims"),
    ],
)
def test_a_fault_is_refused_by_its_row(table, options, message):
    with pytest.raises(bl.InputError, match=message):
        bl.read_listing(table, **options)


def test_read_claims_warns_that_a_listing_is_not_a_list_of_claims():
    with pytest.warns(
        bl.BayeslossWarning,
    ) as caught:
        bl.read_claims(ROWS, loss="incurred", drop_nonpositive=True)
    assert any("'as_at' looks like dates of valuation" in str(each.message) for each in caught)


def test_exposure_is_read_from_a_mapping_a_table_or_a_file(tmp_path):
    (tmp_path / "exposure.csv").write_text("Jahr;Risiken\n2021;1.000,5\n2022;1.200\n")
    series = pd.Series({"2022": 1200, "2021": 1000.5})
    table = pd.DataFrame({"note": "x", "Exposure": [1000.5, 1200], "Year": [2021, 2022]})
    for each in (tmp_path / "exposure.csv", series, dict(series), table):
        assert exposure_by_year(each).to_dict() == {2021: 1000.5, 2022: 1200}
    with pytest.raises(bl.InputError, match="exposure, row 2: 2021 is there twice"):
        exposure_by_year(table.assign(Year=2021))
    for empty in ({"year": ["Total"], "exposure": [3]}, {2021: None, 2022: None}):
        with pytest.raises(bl.InputError, match="no year has a value"):
            exposure_by_year(empty)
    with pytest.raises(bl.InputError, match="that of 2022 is -1, but must be positive"):
        exposure_by_year({2021: 1, 2022: -1})
