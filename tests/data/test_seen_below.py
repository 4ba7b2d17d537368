import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bayesloss as bl
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.saving.observations import decoded, encoded
from tests.support import right_truncated_claims

INF = np.inf


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"seen_below": [50, 15]}, "row 2: loss 20 is above its seen_below 15"),
        ({"seen_below": 15, "limit": 12}, "row 2: loss 20 is above its seen_below 15"),
        ({"seen_below": [10, 50], "deductible": 10}, "row 1: seen_below 10 is not above its ded"),
        ({"seen_below": 20, "limit": 20}, "row 2: the loss is censored at its seen_below"),
        ({"seen_below": 20, "censored": True}, "row 2: the loss is censored at its seen_below"),
        ({"seen_below": [50, np.nan]}, "row 2: seen_below is missing"),
        ({"seen_below": 0}, "seen_below must be positive"),
        ({"seen_below": [50]}, "seen_below has 1 values, but there are 2 claims"),
    ],
)
def test_a_row_that_could_not_be_on_record_is_refused(terms, message):
    with pytest.raises(bl.InputError, match=message):
        bl.Claims([10, 20], **terms)


def test_it_is_a_ground_up_amount_for_payments_too():
    claims = bl.Claims.from_payments([0.2, 0.1], deductible=0.1, seen_below=0.3)
    assert_array_equal(claims.loss, [0.3, 0.2])
    assert repr(claims) == "<Claims: 2 rows, 2 with a deductible, 2 right-truncated>"
    assert bl.describe(claims)["right_truncated"] == 2


def test_a_band_ends_at_it_and_cannot_lie_above_it():
    claims = bl.Claims.from_groups([0, 10, 10], [10, 99, INF], [3, 2, 1], seen_below=50)
    assert_array_equal(claims.upper, [10, 50, INF])
    with pytest.raises(bl.InputError, match="row 2: the band from 50 is above its seen_below"):
        bl.Claims.from_groups([0, 50], [50, 99], [3, 2], seen_below=50)


def test_it_follows_labels_dropped_rows_and_trends():
    loss, seen_below = pd.Series([1, 20, 30], list("abc")), pd.Series([INF, 25, 2], list("cba"))
    claims = bl.Claims(loss, 5, below_deductible="drop", seen_below=seen_below)
    assert_array_equal(claims.seen_below, [25, INF])
    assert_allclose(bl.trend(claims, [2023, 2024], 2025, "10%").seen_below, [30.25, INF])
    whole = bl.Claims(loss, 5, below_deductible="ground-up", seen_below=seen_below)
    assert_array_equal(whole.seen_below, [2, 25, INF])


def test_it_changes_the_digest_only_where_it_is_finite():
    digests = [Tally.of(bl.Claims([1, 2], seen_below=x)).digest() for x in (INF, 5, 6)]
    assert len(set(digests)) == 3
    assert digests[0] == "c37ed9c929eb331c90bec82a46f1c428b91da29eaf1c2a5a3e844f594b6be5a8"


def test_a_column_may_be_blank_or_say_unlimited(tmp_path):
    path = tmp_path / "claims.csv"
    path.write_text("id,loss,Seen Below\na,10,100\na,85,100\nb,200,\nc,300,unlimited\nd,40,42\n")
    claims = bl.read_claims(path, seen_below="seen_below", claim_id="id", rounded=10)
    assert_array_equal(claims.seen_below, [100, INF, INF, 42])
    assert_array_equal(claims.upper, [95, 205, 305, 42])
    small = bl.read_claims(path, seen_below="seen_below", censored_below=50)
    assert_array_equal(small.upper, [50, 85, 200, 300, 42])
    with pytest.warns(bl.BayeslossWarning, match="'Seen Below' is not used.*seen_below="):
        bl.read_claims(path)
    with pytest.raises(bl.InputError, match=r"line 5 .* loss 300 is above its seen_below 250"):
        bl.read_claims(path, seen_below="0.25k")


@pytest.mark.parametrize("kind", ["memory", "file", "dask"])
def test_streams_and_saved_claims_keep_their_windows(kind, tmp_path):
    drawn = right_truncated_claims(300)
    roles = {name: name for name in ("loss", "deductible", "limit", "weight", "seen_below")}
    table = pd.DataFrame({name: getattr(drawn, name) for name in roles})
    table.to_parquet(path := tmp_path / "claims.parquet")
    source = dd.from_pandas(table, npartitions=3) if kind == "dask" else path
    claims = bl.read_claims(source, **roles, stream=kind != "memory")

    found, expected = decoded(encoded(Observations(claims).with_tail(0.5), ())), Observations(drawn)
    for tally, own in ((found.whole, expected.tally), (found.tally, expected.with_tail(0.5).tally)):
        for part, own_part in zip(tally.ranges(), own.ranges(), strict=True):
            assert_allclose(part, own_part, rtol=1e-12)
