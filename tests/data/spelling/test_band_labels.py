import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import bayesloss as bl

EDGES, COUNT = np.array([0, 1000, 2000, 5000, 1e7, np.inf]), [30, 20, 0, 10, 3]
LABELS = pd.DataFrame(
    {"lower": EDGES[:-1] + 1, "upper": np.minimum(EDGES[1:], 999_999_999), "count": COUNT}
)


def streamed(folder):
    LABELS.to_csv(folder / "bands.csv", index=False)
    return bl.read_claims(folder / "bands.csv", stream=True)


@pytest.mark.parametrize(
    "read",
    [
        lambda _: bl.Claims.from_groups(**LABELS),
        lambda _: bl.read_claims(LABELS),
        lambda _: bl.read_claims(dd.from_pandas(LABELS, 5)),
        streamed,
    ],
)
def test_labels_are_read_without_gaps_and_with_an_open_top(read, tmp_path):
    claims = read(tmp_path)
    assert (claims.loss.tolist(), claims.upper.tolist()) == ([*EDGES[:-1]], [*EDGES[1:]])
    assert "where the one below ends" in repr(claims) and "taken as open" in repr(claims)


def test_the_first_band_starts_at_the_deductible_and_classes_share_their_labels():
    claims = bl.Claims.from_groups([501, 1001] * 2, [1000, 2000] * 2, [4, 3, 2, 1], deductible=500)
    assert claims.loss.tolist() == [500, 1000] * 2


@pytest.mark.parametrize(
    ("lower", "upper"),
    [
        ([0, 100, 500], [100, 500, 4000]),
        ([100, 500], [200, 900]),  # a band is missing
        ([0, 0, 101], [100, 150, 200]),  # another band covers the gap
        ([0, 10, 1000], [10, 1000, np.inf]),  # a wide band that is not the top one
        ([10], [5000]),
    ],
)
def test_exact_bands_stay_as_they_are(lower, upper):
    claims = bl.Claims.from_groups(lower, upper, 5)
    assert (claims.loss.tolist(), claims.upper.tolist()) == (lower, upper)
    assert "\n" not in repr(claims)
