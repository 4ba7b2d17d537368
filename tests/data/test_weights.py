import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.cli.main import main
from bayesloss.data.claims import with_weights

GENERATOR = np.random.default_rng(0)
LOSS, EXPOSURE = GENERATOR.lognormal(8, 1, 200), np.sort(GENERATOR.lognormal(5, 2, 200))
TABLE = pd.DataFrame({"loss": LOSS, "exposure": EXPOSURE})


def from_file(folder, **options):
    TABLE.to_csv(folder / "claims.csv", index=False)
    return bl.read_claims(folder / "claims.csv", weight="exposure", **options)


@pytest.mark.parametrize(
    "make",
    [
        lambda _, **o: bl.Claims(LOSS, weight=EXPOSURE, **o),
        lambda _, **o: bl.Claims.from_payments(LOSS, weight=EXPOSURE, **o),
        from_file,
        lambda folder, **o: from_file(folder, stream=True, **o),
        lambda _, **o: bl.read_claims(dd.from_pandas(TABLE, 7), weight="exposure", **o),
    ],
)
def test_exposures_are_refused_as_counts_and_rescaled_as_relative_weights(make, tmp_path):
    with pytest.raises(bl.InputError, match=r"200 rows.*round them") as caught:
        bl.describe(make(tmp_path))
    figures = bl.describe(make(tmp_path, **dict(caught.value.remedy.options)))
    assert figures["claims"] == pytest.approx(EXPOSURE.sum() ** 2 / np.sum(EXPOSURE**2))
    assert figures["mean"] == pytest.approx(np.average(LOSS, weights=EXPOSURE))


def test_the_command_names_its_flag(tmp_path, capsys):
    TABLE.to_csv(tmp_path / "claims.csv", index=False)
    assert main(["describe", str(tmp_path / "claims.csv"), "--weight", "exposure"]) == 2
    assert "--relative-weights" in capsys.readouterr().err


def test_whole_weights_modest_fractions_and_the_counts_of_bands_are_taken_as_they_are():
    assert bl.Claims(LOSS, weight=1e6).weight.sum() == 2e8
    assert bl.Claims(LOSS, weight=2.5).weight.sum() == 500
    assert bl.Claims.from_groups([0, 10], [10, 20], [500.5, 90.5]).weight.sum() == 591


def test_relative_weights_are_those_of_the_rows_that_are_kept():
    options = {"weight": [1e6, 7.5, 7.5], "below_deductible": "drop", "relative_weights": True}
    claims = bl.Claims([1, 20, 30], 10, **options)
    assert claims.weight == pytest.approx([1, 1])
    assert "effective number" in repr(claims)


def test_a_saved_result_opens_whatever_its_weights(tmp_path):
    post = bl.semiparametric(with_weights(bl.Claims(LOSS), 10.5))
    post.save(tmp_path / "saved")
    assert np.array_equal(bl.load(tmp_path / "saved").draws["tail_index"], post.draws["tail_index"])
