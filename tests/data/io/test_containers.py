"""Tables inside other things: compressed files, workbooks of several sheets, pandas' indexes."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import dask.dataframe
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rdata

import bayesloss as bl
from bayesloss.data.io import archives, delimited, files, r_files, reading

FRAME = pd.DataFrame({"loss": [1234.5, 250.75, 980], "town": ["Zürich", "Bern", "Genf"]})
TEXT = FRAME.to_csv(index=False).encode()


def zipped(content, names=("data/claims.csv", "__MACOSX/data/._claims.csv")):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.mkdir("data")
        for name in names:
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]
PACKERS += [partial(pa.compress, codec="zstd", asbytes=True)]
each_packer = pytest.mark.parametrize("pack", PACKERS)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    Path("c").write_bytes(content)
    return bl.read_claims("c", **options)


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for title, rows in sheets.items():
            pd.DataFrame(rows).to_excel(book, sheet_name=title, header=False, index=False)
    return buffer.getvalue()


def assert_whole(claims):
    assert list(claims.loss) == list(FRAME["loss"])
    assert list(claims.covariates["town"]) == list(FRAME["town"])


@each_packer
def test_every_format_is_read_through_every_compression(pack):
    rdata.write_rds("c.rds", FRAME.astype({"town": "category"}))
    others = [
        FRAME.to_parquet(),
        Path("c.rds").read_bytes(),
        workbook(A=[list(FRAME), *FRAME.values]),
    ]
    for content in (TEXT, TEXT.decode().encode("utf-16"), *others):
        assert_whole(read(pack(content)))


@pytest.mark.parametrize("level", range(1, 10))
def test_r_data_is_read_at_every_level_of_bzip2(level):
    table = FRAME.astype({"town": "category"})
    rdata.write_rda("c.rda", {"motor": table}, compression=None)
    rdata.write_rds("c.rds", table, file_format="ascii", compression=None)
    for name in ("c.rda", "c.rds"):
        assert_whole(read(bz2.compress(Path(name).read_bytes(), level)))


def test_a_missing_r_date_is_read_whatever_lay_in_memory():
    # Only pandas 2 trips on the litter, and only where few days repeat.
    steps = np.arange(100)
    days = np.where(steps % 2, np.nan, 18263 + steps)
    for _ in range(5):
        litter = [np.full(100, 1e305) for _ in range(20)]
        del litter
        dates = r_files._moments(days, "D", None)
        assert (dates[::2] == np.datetime64("2020-01-02") + steps[::2]).all()
        assert np.isnat(dates[1::2]).all()


def test_a_file_is_known_by_its_content_and_not_by_its_name():
    assert list(read(gzip.compress(b"A\n2\n3\n")).loss) == [2, 3]
    for content in (TEXT, bz2.compress(TEXT), zipped(TEXT, ["c.xz"])):
        Path("c.csv.gz").write_bytes(content)
        assert_whole(bl.read_claims("c.csv.gz"))


@each_packer
def test_the_unpacked_size_decides_on_a_stream_and_meets_the_limits(pack, monkeypatch):
    monkeypatch.setattr(reading, "_STREAM_FROM_BYTES", 5000)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 4000)
    content = pack(b"loss,a\n" + b"".join(b"%d,xxxxxxxxxxxx\n" % n for n in range(1, 601)))
    assert len(content) < 5000
    stream = read(content)
    assert not isinstance(stream, bl.Claims)
    assert list(bl.describe(stream)[["claims", "mean"]]) == pytest.approx([600, 300.5])
    with pytest.raises(bl.InputError, match="line 2 of c is longer than the limit"):
        read(pack(b"loss\n" + b"1" * 1_000_001))
    monkeypatch.setattr(archives, "LARGEST_UNPACKED_BYTES", 9000)
    with pytest.raises(bl.InputError, match="unpacks to more than the limit"):
        read(content)


@each_packer
def test_a_file_cut_short_is_refused(pack):
    content = pack(b"loss\n" + b"".join(b"%d\n" % n for n in range(1, 5000)))
    with pytest.raises(bl.InputError, match=r"cannot (unpack|read) c"):
        read(content[: len(content) // 2])


def test_archives_that_hold_no_one_table_are_refused():
    with pytest.raises(bl.InputError, match=r"2 files \(a.csv, b.csv\)"):
        read(zipped(TEXT, ["a.csv", "b.csv"]))
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    with pytest.raises(bl.InputError, match="tar archive"):
        read(buffer.getvalue())
    with pytest.raises(bl.InputError, match="more than 2 times"):
        read(gzip.compress(gzip.compress(gzip.compress(TEXT))))


def test_the_one_sheet_with_the_losses_is_found():
    words = [["Read me", ""], ["loss", "the ground-up amount"], ["town", "where it happened"]]
    rates = [["year", "rate"], [2020, 1.5], [2021, 1.6]]
    claims = read(workbook(Notes=words, Rates=rates, Data=[list(FRAME), *FRAME.values]))
    assert_whole(claims)
    assert claims._metadata.notes == (
        "Read the sheet 'Data', the only one with the column 'loss'.",
    )
    paid = [["Motor", ""], ["Paid Amount", "town"], *FRAME.values]
    assert_whole(read(workbook(Notes=words, Data=paid)))
    assert_whole(read(workbook(Rates=rates, Data=paid), loss="paid_amount"))
    with pytest.raises(bl.InputError, match="Rates, Data"):
        read(workbook(Rates=rates, Data=paid))


@pytest.mark.parametrize("index", ["town", "loss", "id", ["day", "town"], ["id", "loss"]])
def test_a_named_index_gives_columns(index, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_ROWS", 2)
    days = pd.date_range("2024-01-01", periods=3)
    table = FRAME.assign(id=[5, 7, 9], day=days).set_index(index)
    if index == "id":
        table.index = pd.RangeIndex(5, 10, 2, name="id")
    table.to_parquet("c.parquet")
    for source in ("c.parquet", table):
        claims = bl.read_claims(source, weight="id", date="day")
        assert_whole(claims)
        assert (list(claims.weight), list(claims.covariates["day"])) == ([5, 7, 9], list(days))


def test_an_index_is_not_taken_for_the_losses_and_a_nameless_one_is_no_column():
    table = FRAME.rename(columns={"loss": "paid"})
    numbered = table.set_axis(pd.Index([5, 2, 9], name="id"))
    assert_whole(read(numbered.to_parquet()))
    assert (
        bl.describe(bl.read_claims(dask.dataframe.from_pandas(numbered, 2), weight="id"))["claims"]
        == 16
    )
    for other in (table.set_axis([5, 2, 9]), table.set_index("town", drop=False)):
        assert list(read(other.to_parquet()).covariates) == ["town"]
    with pytest.raises(bl.InputError, match="loss is missing"):
        bl.read_claims(pd.Series([1, np.nan], pd.Index(["a", "b"], name="id")))
