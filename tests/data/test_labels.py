import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayesloss as bl
from bayesloss.data.claims import matched

TABLE = pd.DataFrame(
    {
        "loss": [900.0, 300, 5000, 700],
        "deductible": [500, 100, 1000, 250],
        "limit": [np.inf, 1000, 2000, 4000],
        "censored": [False, True, False, False],
        "weight": [1, 2, 3, 4],
    }
)
AGES = pd.DataFrame({"age": [20, 30, 40, 50]})
ORDER = [1, 3, 0, 2]
INDEXES = [
    pd.RangeIndex(4),
    pd.Index(list("dbca")),
    pd.date_range("2020", periods=4),
    pd.MultiIndex.from_product([["a", "b"], [1, 2]]),
]


def arrays(table):
    return {name: column.to_numpy() for name, column in table.items()}


def assert_same(claims, expected):
    for name in ("loss", "upper", "deductible", "limit", "weight"):
        assert_array_equal(getattr(claims, name), getattr(expected, name))
    assert list(claims.covariates["age"]) == list(expected.covariates["age"])


@pytest.mark.parametrize("index", INDEXES)
@pytest.mark.parametrize("build", [bl.Claims, bl.Claims.from_payments])
def test_every_argument_follows_the_labels_of_the_losses(build, index):
    loss, *terms = (column for _, column in TABLE.set_axis(index).items())
    ages = AGES.set_axis(index)
    expected = build(*arrays(TABLE.iloc[ORDER]).values(), arrays(AGES.iloc[ORDER]))
    for covariates in (ages, ages["age"], dict(ages), arrays(AGES.iloc[ORDER])):
        assert_same(build(loss.iloc[ORDER], *terms, covariates), expected)


def test_size_bands_follow_the_labels_of_their_lower_bounds():
    lower, upper, count = map(pd.Series, ([0, 1, 2, 3], [1, 2, 3, 4], [9, 8, 7, 6]))
    claims = bl.Claims.from_groups(lower[ORDER], upper, count, covariates=AGES)
    assert_same(
        claims,
        bl.Claims.from_groups(
            ORDER, [2, 4, 1, 3], [8, 6, 9, 7], 0, np.inf, {"age": [30, 50, 20, 40]}
        ),
    )


def test_equal_and_unrelated_indexes_pair_by_position():
    for index in ([7, 7, 8, 8], [0, 2, 5, 9], list("abcd")):
        table = TABLE.set_axis(index)
        claims = bl.Claims(table["loss"], table["deductible"], weight=TABLE["weight"])
        assert (list(claims.deductible), list(claims.weight)) == (
            [500, 100, 1000, 250],
            [1, 2, 3, 4],
        )


def test_an_order_that_labels_cannot_settle_is_refused():
    table = TABLE.set_axis([7, 7, 8, 8])
    with pytest.raises(bl.InputError, match=r"weight has .* label 7 repeats"):
        bl.Claims(table["loss"].sort_values(), weight=table["weight"])
    with pytest.raises(bl.InputError, match="weight and covariates hold the same labels"):
        bl.Claims([1, 2, 3, 4], weight=TABLE["weight"][ORDER], covariates=AGES)


def test_series_beside_a_table_follow_its_labels_past_rows_left_out():
    terms = dict(TABLE.drop(columns="loss"))
    table = AGES.assign(loss=TABLE["loss"]).iloc[ORDER]
    expected = bl.Claims(**arrays(TABLE.iloc[ORDER]), covariates=arrays(AGES.iloc[ORDER]))
    assert_same(bl.read_claims(table, **terms), expected)
    assert_same(bl.read_claims({"loss": table["loss"], "age": AGES["age"]}, **terms), expected)
    with_gap = table.reindex([1, 4, 3, 0, 2])
    assert_same(bl.read_claims(with_gap, **terms), expected)
    longer = {
        name: column.reindex(range(5), fill_value=True)
        for name, column in terms.items()
        if name == "censored"
    }
    assert_same(bl.read_claims(with_gap, **terms | longer), expected)
    with pytest.raises(bl.InputError, match="loss must name a column"):
        bl.read_claims(AGES, loss=TABLE["loss"])


def test_values_given_later_find_the_claims_that_are_left():
    table = AGES.assign(loss=TABLE["loss"], id=list("abcd")).iloc[ORDER]
    options = {"deductible": 500, "below_deductible": "drop"}
    for claims in (
        bl.read_claims(table, **options),
        bl.Claims(table["loss"], covariates=AGES, **options),
    ):
        assert list(matched(claims, "age", AGES["age"])) == [50, 20, 40]
    whole = bl.read_claims(table)
    assert list(matched(whole, "age", whole.covariates["age"] + 1)) == [31, 51, 21, 41]
    summed = bl.read_claims(table, claim_id="id", **options)
    assert list(matched(summed, "age", table.groupby("id")["age"].min())) == [50, 20, 40]


def test_exposure_and_deductibles_follow_the_labels_of_the_counts():
    counts, exposure = pd.Series([30, 5, 12]), pd.Series([10.0, 1, 4])
    deductible, law = pd.Series([0.0, 2, 1]), bl.Exponential(1.0)
    fit = bl.fit_frequency(
        counts.sort_values(), exposure[::-1], deductible=deductible, severity=law
    )
    assert fit.rate == pytest.approx(47 / (10 + np.exp(-2) + 4 * np.exp(-1)))


@pytest.mark.parametrize(
    "call",
    [
        lambda one, other: bl.Weibull(one, shape=other),
        lambda one, other: bl.pricing.layer_cost(bl.Exponential(1.0), one, limit=other),
        lambda one, other: bl.pricing.payment(bl.Exponential(1.0), one, other),
        lambda one, other: bl.annual_loss(one, bl.Exponential(1.0), limit=other),
    ],
)
def test_arguments_that_broadcast_are_refused_in_two_orders(call):
    with pytest.raises(bl.InputError, match="same labels in another order"):
        call(TABLE["weight"], TABLE["deductible"][ORDER])


def test_a_results_layers_and_simulated_deductibles_follow_their_labels():
    fit = bl.fit(bl.Claims(TABLE["loss"], covariates=AGES), "exponential", formula="age")
    starts, widths = TABLE["deductible"], TABLE["loss"]
    assert fit.layer(starts, widths[ORDER], at=AGES[:1]).equals(
        fit.layer(starts, widths, at=AGES[:1])
    )
    assert_array_equal(
        fit.simulate(3, at=AGES, above=starts[ORDER]), fit.simulate(3, at=AGES, above=starts)
    )
