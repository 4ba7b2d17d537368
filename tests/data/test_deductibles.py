import dask.dataframe
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bayesloss as bl
from bayesloss.data.io import delimited

LISTING = pd.DataFrame(
    {
        "loss": [120.0, 80, 560, 9000, 250, 300],
        "deductible": [500, 100, 500, 500, 250, 400],
        "limit": [5000, 5000, np.inf, 5000, 5000, 5000],
        "censored": [False, False, True, False, False, False],
        "weight": [1, 2, 3, 1, 2, 1],
    }
)
ROLES = {name: name for name in LISTING}
LAW, PEER = bl.Lomax(scale=900, shape=2), stats.lomax(2, scale=900)


def from_arrays(**options):
    return bl.Claims(**LISTING, covariates={"row": range(6)}, **options)


def from_table(**options):
    return bl.read_claims(LISTING.assign(row=range(6)), **ROLES, **options)


@pytest.mark.parametrize("build", [from_arrays, from_table])
def test_losses_below_the_deductible_are_refused_with_their_count_and_three_remedies(build):
    with pytest.raises(bl.InputError, match=r"row 1: loss 120 .*3 such rows of 6") as refusal:
        build()
    for choice in ("drop", "ground-up"):
        assert f"below_deductible='{choice}'" in str(refusal.value)
    assert "payments=True" in str(refusal.value)
    with pytest.raises(bl.InputError, match="ground-up"):
        build(below_deductible="groundup")


@pytest.mark.parametrize("build", [from_arrays, from_table])
def test_dropping_them_leaves_the_rest_truncated(build):
    claims = build(below_deductible="drop")
    assert "Left out 3 rows below the deductible (the first at row 1)." in repr(claims)
    assert list(claims.covariates["row"]) == [2, 3, 4]
    seen = 3 * PEER.logsf(560) + PEER.logsf(5500) + 2 * PEER.logpdf(250)
    expected = seen - 4 * PEER.logsf(500) - 2 * PEER.logsf(250)
    assert_allclose(np.sum(bl.log_likelihood(LAW, claims)), expected)


@pytest.mark.parametrize("build", [from_arrays, from_table])
def test_a_ground_up_listing_truncates_no_row_and_censors_at_deductible_plus_limit(build):
    claims = build(below_deductible="ground-up")
    assert "Kept 3 rows below the deductible" in repr(claims)
    assert list(claims.limit) == [5500, 5100, np.inf, 5500, 5250, 5400]
    exact = PEER.logpdf([120, 80, 80, 250, 250, 300]).sum()
    expected = exact + 3 * PEER.logsf(560) + PEER.logsf(5500)
    assert_allclose(np.sum(bl.log_likelihood(LAW, claims)), expected)


@pytest.mark.parametrize("choice", ["drop", "ground-up"])
def test_streams_treat_them_as_the_whole_table_does(choice, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 9)
    LISTING.to_csv(path := tmp_path / "c.csv", index=False)
    options = ROLES | {"below_deductible": choice}
    whole, stream = (bl.read_claims(path, **options, stream=flag) for flag in (False, True))
    partitions = bl.read_claims(dask.dataframe.from_pandas(LISTING, 3), **options)
    for claims in (stream, partitions):
        assert_allclose(bl.describe(claims), bl.describe(whole))
    assert stream._metadata.notes == whole._metadata.notes


def test_size_bands_below_the_deductible_are_dropped_or_kept():
    bands = {"lower": [0, 100, 500], "upper": [100, 500, np.inf], "count": [30, 12, 3]}
    for build in (
        lambda **o: bl.Claims.from_groups(**bands, **o),
        lambda **o: bl.read_claims(bands, **o),
    ):
        assert list(build(deductible=100, below_deductible="drop").weight) == [12, 3]
        complete = build(deductible=250, below_deductible="ground-up")
        assert (list(complete.loss), complete.deductible.max()) == (bands["lower"], 0)
        with pytest.raises(bl.InputError, match=r"row 2: the deductible 250 lies inside"):
            build(deductible=250, below_deductible="drop")
        with pytest.raises(bl.InputError, match=r"band up to 100 .*1 such row of 3"):
            build(deductible=100)


def test_payments_cannot_be_ground_up_and_some_row_must_remain():
    with pytest.raises(bl.InputError, match="not both"):
        from_table(payments=True, below_deductible="ground-up")
    for build in (bl.Claims, bl.read_claims):
        with pytest.raises(bl.InputError, match="no claims: every row"):
            build(LISTING["loss"], deductible=1e6, below_deductible="drop")
