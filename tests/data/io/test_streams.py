import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.data.io import delimited, files
from tests.support import weibull_claims

CLAIMS = weibull_claims(150_000)
FRAME = pd.DataFrame({"loss": CLAIMS.loss, "excess": CLAIMS.deductible})
COLUMNS = {"deductible": "excess", "limit": 4000}


def assert_fits_alike(stream, tail=None):
    found, expected = (bl.fit(claims, "weibull", tail=tail) for claims in (stream, CLAIMS))
    assert_allclose(found.summary(), expected.summary(), rtol=1e-4 if tail else 1e-8)
    if tail is None:
        assert found.loglik == pytest.approx(expected.loglik, abs=1e-6)


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_streamed_file_fits_like_claims_in_memory(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(files, "_CHUNK_ROWS", 16_000)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 400_000)
    getattr(FRAME, f"to_{kind}")(tmp_path / "claims", index=False)
    stream = bl.read_claims(tmp_path / "claims", **COLUMNS, stream=True)
    assert not isinstance(stream, bl.Claims)
    assert_fits_alike(stream)
    assert_fits_alike(stream, tail=0.2)


def test_a_bad_row_of_a_later_chunk_has_its_own_number(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 3)
    (tmp_path / "claims.csv").write_text("loss\n1\n2\n3\n4\n-5\n")
    with pytest.raises(bl.InputError, match="row 5"):
        bl.fit(bl.read_claims(tmp_path / "claims.csv", stream=True), "weibull")


def test_a_dask_frame_is_reduced_on_its_cluster():
    import dask.dataframe
    from dask.distributed import Client, get_task_stream

    options = {"n_workers": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with Client(**options), get_task_stream() as tasks:
        assert_fits_alike(bl.read_claims(dask.dataframe.from_pandas(FRAME, 5), **COLUMNS))
    assert sum("measure_partition" in str(task["key"]) for task in tasks.data) == 10
