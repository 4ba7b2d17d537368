"""The ways in which brokers lay out one listing."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import bayesloss as bl
from bayesloss.data.listings.listing import histories_of
from tests.data.listings.test_reading import AMOUNTS, ROWS, assert_is_the_listing, read, wide

PAID = [0, 1000.1, 2400, 0.7, 0, 0, 300, 1200.2, 0]
SPLIT = ROWS.assign(paid=PAID, outstanding=(ROWS["incurred"] - PAID).round(2)).drop(
    columns="incurred"
)


def across(rows, *names):
    """With a column for each valuation."""
    kept = [name for name in rows if name not in (*names, "as_at")]
    table = rows.assign(as_at=rows["as_at"].astype(str).str[:4]).pivot(index=kept, columns="as_at")
    return table.set_axis([f"{name}_{year}" for name, year in table], axis=1).reset_index()


def named(*names):
    return wide(status=None).set_axis(["claim", "loss_date", *names], axis=1)


@pytest.mark.parametrize(
    "names",
    [
        ("Dec 2021", "Dec 2022", "Sep 2023"),
        ("2021", "2022", "2023 Q3"),
        ("Incurred 2021", "Incurred 2022", "Incurred as at 30/09/2023"),
        ("inc_dec_21", "inc_dec_22", "inc_sep_23"),
        ("31/12/21", "31/12/22", "30/09/23"),
        (44561, 44926, 45199),
        ("202112", "202212", "202309"),
        ("Q4 21", "Q4 22", "September 30, 2023"),
        ("YE 2021", "YE 2022", dt.datetime(2023, 9, 30)),
    ],
)
def test_the_last_valuation_may_be_dated_in_another_way(names):
    found = read(named(*names))
    np.testing.assert_array_equal(found.amounts, AMOUNTS)
    assert found.valued_at == pytest.approx(2023.75, abs=0.01)


@pytest.mark.parametrize(
    "last",
    [
        "Current",
        "Latest incurred",
        "Incurred_2023 (est)",
        "incurred_23",
        "incurred",
        "Stand",
        "Sep 2023",
    ],
)
def test_a_valuation_that_is_not_named_like_the_others_is_refused_until_it_is_dated(last):
    table = named("incurred_2021", "incurred_2022", last)
    table.loc[0, last] = 2600
    with pytest.raises(bl.InputError, match="looks like a valuation") as caught:
        read(table)
    assert repr(last) in caught.value.problem
    columns = {2021: "incurred_2021", 2022: "incurred_2022", "2023-09": last}
    assert list(read(table, loss=columns).latest) == [2600, 900, 1300, 50]


@pytest.mark.parametrize("earlier", [["incurred 2021"], ["incurred 2020", "incurred 2021"]])
@pytest.mark.parametrize(
    "later",
    [
        {"Current": [160, 90]},
        {"Total incurred 2022": [160, 90]},
        {"paid 2022": [100, 90], "reserve 2022": [60, 0]},
        {"Net incurred 2022": [160, 90]},
        {"Estimate": ["$1,200.00", "TBA"]},
    ],
)
def test_no_later_valuation_is_dropped_in_silence(earlier, later):
    table = {"claim": [1, 2], "loss_date": 2020} | dict.fromkeys(earlier, (1000, 80)) | later
    with pytest.raises(bl.InputError, match="looks like a valuation"):
        read(table)


def test_other_amounts_beside_the_valuations_are_not_taken_for_one():
    table = wide()
    last = table["incurred_2023"]
    others = {"Total incurred": last, "Current paid": last / 1.1, "Sum insured 2024": 1.2 * last}
    assert_is_the_listing(read(table.assign(**others, ceded=0.9 * last, policy=10**6)))


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (SPLIT, {}),
        (SPLIT, {"loss": ["paid", "outstanding"]}),
        (SPLIT, {"loss": "paid + outstanding"}),
        (SPLIT.rename(columns={"paid": "Total paid", "outstanding": "O/S"}), {}),
        (
            SPLIT.rename(columns={"paid": "a", "outstanding": "b"}),
            {"loss": ["a", "b"], "paid": "a"},
        ),
        (SPLIT.assign(outstanding=SPLIT["outstanding"].replace(0, np.nan)), {}),
        (ROWS.assign(paid=PAID), {}),
        (across(SPLIT, "paid", "outstanding", "status"), {}),
        (across(SPLIT, "paid", "outstanding", "status"), {"loss": ["paid", "outstanding"]}),
        (across(ROWS.assign(paid=PAID), "paid", "incurred", "status"), {}),
    ],
)
def test_paid_and_outstanding_are_added_up_and_the_payments_are_kept(table, options):
    assert_is_the_listing(found := read(table, **options))
    np.testing.assert_array_equal(found.paid[~np.isnan(found.paid)], PAID)
    assert list(bl.read_listing(table, **options).latest["paid"]) == [2400, 0, 1200.2, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outstanding_2023": "remark"}, "that of 2023-12-31 has paid_2023"),
        (
            {"paid_2023": "Paid now", "outstanding_2023": "Outstanding now"},
            "looks like a valuation",
        ),
    ],
)
def test_a_valuation_needs_both_its_paid_and_its_outstanding(change, message):
    with pytest.raises(bl.InputError, match=message):
        read(across(SPLIT, "paid", "outstanding", "status").rename(columns=change))


def test_the_columns_of_a_pivot_table_are_read_with_both_their_levels():
    table = ROWS.pivot(index=["claim", "loss_date"], columns="as_at")
    for each in (table, table.reset_index()):
        assert_is_the_listing(read(each))


@pytest.mark.parametrize("name", ["Recoveries", "ALAE", "Legal fees"])
def test_a_further_part_of_the_amount_is_not_left_out_unasked(name):
    with pytest.raises(bl.InputError, match=rf"include '{name}'.*loss='paid\+outstanding'"):
        read(SPLIT.assign(**{name: 5}))
    assert_is_the_listing(read(SPLIT.assign(**{name: 5}), loss="paid+outstanding"))
    assert_is_the_listing(read(SPLIT.assign(**{name: 0})))
    assert read(SPLIT.assign(**{name: 5}), loss=["paid", "outstanding", name]).latest[0] == 2405


def test_the_advice_on_what_to_add_up_can_be_followed():
    table = SPLIT.rename(columns={"paid": "Paid to date", "outstanding": "O/S"}).assign(fees=5)
    with pytest.raises(bl.InputError) as caught:
        read(table)
    assert_is_the_listing(read(table, **dict(caught.value.remedy.options)))


def test_parts_in_two_currencies_are_not_added_up():
    with pytest.raises(bl.InputError, match="EUR and USD"):
        read({"loss_date": [2020], "paid": ["$5"], "reserve": ["€7"]})


def with_passenger(name="claimant"):
    """Claim A is a driver's, and from 2022 a passenger's, who closes at 400 in one row."""
    drivers = ROWS.assign(**{name: "driver"}, incurred=ROWS["incurred"] - [0, 400, 400, *[0] * 6])
    passenger = ROWS.iloc[[1]].assign(**{name: "passenger"}, incurred=400, status="closed")
    return pd.concat([passenger, drivers], ignore_index=True)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (with_passenger(), {}),
        (with_passenger("Coverage code"), {}),
        (with_passenger("who"), {"claimant": "who"}),
        (across(with_passenger(), "incurred", "status"), {}),
    ],
)
def test_claimants_are_added_up_and_a_claim_is_open_while_any_is(table, options):
    assert_is_the_listing(read(table, **options))
    assert read(table, **options, limit=2450).amounts[0].tolist() == [100, 2450, 2400]


@pytest.mark.parametrize("extra", [{}, {"claimant": "driver"}, {"basis": ["gross"] * 9 + ["net"]}])
def test_rows_that_no_claimant_tells_apart_are_added_up_only_on_request(extra):
    table = pd.concat([ROWS, ROWS[-1:]], ignore_index=True).assign(**extra)
    with pytest.raises(bl.InputError, match=r"row 10: claim D .* add them up with add_up=True"):
        read(table)
    assert list(read(table, add_up=True).latest) == [2400, 900, 1300, 100]


def test_of_equal_claimants_the_order_of_the_rows_does_not_choose_the_covariates():
    table = pd.concat([ROWS.assign(claimant=name, line=name) for name in "ab"], ignore_index=True)
    assert read(table).covariates.equals(read(table[::-1]).covariates)


def test_claimants_in_two_currencies_are_not_added_up():
    with pytest.raises(bl.InputError, match="several currencies"):
        read(with_passenger().assign(currency=["EUR", *["USD"] * 9]))


def test_claim_numbers_may_restart_each_year():
    for table in (ROWS, wide()):
        table = table.assign(claim=table["claim"].map({"A": 1, "B": 2, "C": 3, "D": 1}))
        assert_is_the_listing(found := read(table))
        assert list(found.ids) == ["1/2021", "2/2021", "3/2021", "1/2023"]


def test_one_number_for_two_losses_of_a_year_is_not_taken_for_claimants():
    table = ROWS.assign(claim=ROWS["claim"].replace("B", "A"), claimant=ROWS["claim"])
    with pytest.raises(bl.InputError, match=r"two claims, pass claim='claim\+loss_date'"):
        read(table)
    assert_is_the_listing(read(table, claim="claim+loss_date"))


@pytest.mark.parametrize(
    ("before", "after"), [("0000{}", "{}"), ("{}", "{}.0"), ("CL-00{}", " cl-{}"), ("X {}", "x{} ")]
)
def test_a_claim_number_may_be_spelt_otherwise_at_a_later_valuation(before, after):
    forms = np.where(ROWS["as_at"] > "2023", after, before)
    numbers = map(str.format, forms, pd.factorize(ROWS["claim"])[0])
    assert_is_the_listing(read(ROWS.assign(claim=list(numbers))))


def test_two_spellings_that_stand_side_by_side_are_not_merged():
    table = ROWS.assign(claim=ROWS["claim"].replace({"A": "07", "B": "7"}))
    with pytest.raises(bl.InputError, match="If they are two claims"):
        read(table)
    assert_is_the_listing(read(table, claim=["claim", "loss_date"]))


BOOK = bl.datasets.simulated_listing(years=4, claims=15).rows
IS_LAST = BOOK["as_at"] == BOOK["as_at"].max()


def test_claims_that_are_numbered_anew_are_refused():
    with pytest.raises(bl.InputError, match="the same number at every valuation"):
        read(BOOK.assign(claim=BOOK["claim"] + 9000 * IS_LAST))


@pytest.mark.parametrize(
    ("factor", "closed"), [(0.001, "status"), (0.001, None), (100, None), (0.85, "status")]
)
def test_a_valuation_in_another_unit_is_refused(factor, closed):
    table = BOOK.assign(incurred=BOOK["incurred"] * np.where(IS_LAST, factor, 1))
    for each in (table, across(table, "incurred", "status")):
        with pytest.raises(bl.InputError, match=r"valuation of 2018-12-31, .* same unit"):
            read(each, closed=closed)


@pytest.mark.parametrize(
    "zero",
    [
        0,
        "0",
        "0/0/0000",
        "00.00.0000",
        "0000-00-00",
        "1900-01-00",
        "00/01/1900",
        "1899-12-30",
        "00000000",
        dt.time(0),
        dt.datetime(1899, 12, 30),
    ],
)
def test_a_closing_date_of_zeros_means_open(zero):
    date = 20230515 if zero in (0, "00000000") else "2023-05-15"
    ends = [date if claim == "A" else zero for claim in ROWS["claim"]]
    assert read(ROWS.assign(status=ends)).closed.sum(axis=0).tolist() == [0, 0, 1]


def test_an_amount_that_is_merged_over_claimants_is_not_counted_for_each(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "listing.xlsx", engine="openpyxl") as writer:
        SPLIT.to_excel(writer, index=False)
        writer.book.active.merge_cells("E2:E3")
    with pytest.raises(bl.InputError, match="merged"):
        read(path)


def laid_out(is_wide, is_split, seed):
    draw = np.random.default_rng(seed)
    # Years alone give many claims the same date.
    rows = BOOK.assign(
        loss_date=BOOK["loss_date"].dt.year, incurred=(BOOK["incurred"] / 100).round(2)
    )
    if is_split:
        paid = (rows["incurred"] * draw.uniform(size=len(rows))).round(2)
        rows = rows.assign(paid=paid, outstanding=(rows.pop("incurred") - paid).round(2))
        rows = rows.drop(columns="incurred", errors="ignore")
    if is_wide:
        rows = across(rows, *rows.columns[3:])
        rows = rows[draw.permutation(rows.columns)]
    return bl.read_listing(rows.sample(frac=1, random_state=draw), limit=2000)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.booleans(), st.booleans(), st.integers(0, 1000))
def test_the_layout_and_the_order_of_rows_leave_the_histories_the_same(is_wide, is_split, seed):
    found, plain = (
        histories_of(laid_out(is_wide, is_split, seed)),
        histories_of(laid_out(False, False, 0)),
    )
    for name in set(plain._fields) - {"places", "notes", "paid", "ids"}:
        np.testing.assert_equal(getattr(found, name), getattr(plain, name), name)
    assert list(found.ids) == list(plain.ids)


def test_the_latest_amounts_keep_the_order_of_the_file():
    assert list(bl.read_listing(ROWS[::-1]).latest.index) == list("DCBA")
