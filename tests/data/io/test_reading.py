import io
import json
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import dask.dataframe
import numpy as np
import openpyxl
import pandas as pd
import polars
import pytest
import rdata
import xlwt

import bayesloss as bl
from bayesloss.cli.main import main
from bayesloss.data.description import describe
from bayesloss.data.io import archives, delimited, workbooks

LOSSES = [1234.5, 250.75, 980]
CLEAN = "loss,town\n1234.5,Zürich\n250.75,Bern\n980,Genf\n"
FRAME = pd.DataFrame({"loss": LOSSES, "town": ["Zürich", "Bern", "Genf"]})


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content, **options):
    Path("c.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return bl.read_claims("c.csv", **options)


def write_workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("c.xlsx")


def assert_clean(claims):
    assert list(claims.loss) == LOSSES
    assert claims.covariates.to_dict("list") == {"town": list(FRAME["town"])}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(CLEAN.replace(",", separator) for separator in (";", "\t", "|", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n", "\n,\n")),
        CLEAN.replace("loss", " LOSS "),
        CLEAN.replace("loss", "amount"),
        CLEAN.replace("ü", "u\N{COMBINING DIAERESIS}").replace(",Bern", ', "Bern"'),
        "Claims, 2024\n\n" + CLEAN,
        "Report:,Motor\nExported:,2024-01-31\nRows:,3\n" + CLEAN,
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN + "2465.25,Total\n",
        CLEAN + "2465.25,\n",
        CLEAN + "Total,\n",
        CLEAN.replace("980", "1485.25,North total\n980") + "2465.25,Grand Total\n",
        "loss;town\n1.234,50 €;Zürich\n250,75 €;Bern\n980 €;Genf",
        'loss,town\n"$1,234.50",Zürich\n$250.75,Bern\n$980,Genf',
    ],
)
def test_files_as_people_save_them_read_like_a_clean_one(content):
    assert_clean(read(content))


@pytest.mark.parametrize(
    "content",
    [
        "1234.5\n250.75\n980\n",
        "1234,5\n250,75\n980\n",
        "Betrag\n1.234,5\n250,75\n980\n\n",
        "Motor claims\namount\n1,234.5\n250.75\n980\n",
        "Motor claims\na,1234.5\nb,250.75\nc,980\n",
        '"","x"\n"1",1234.5\n"2",250.75\n"3",980\n',
    ],
)
def test_a_lone_column_of_numbers_is_the_loss(content):
    assert list(read(content).loss) == LOSSES


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ('loss\n"1,234"\n"2,500"\n', {}, "line 2 of c.csv.*ambiguous.*decimal="),
        ("loss;a\n1.234;x\n2.501;y\n", {}, "ambiguous.*decimal="),
        ("loss\n2.500\n980\n", {}, "ambiguous.*decimal="),
        ("loss;a\n1.5;x\n2.5;y\n3,5;z\n", {}, "row 3.*with a decimal point"),
        ("a,b\n1,2\n3,4\n", {}, "a, b.*loss="),
        ("loss,d\n1,01/02/2024\n", {"date": "d"}, "ambiguous.*day_first="),
        ("loss,d\n1,13/02/2024\n2,02/13/2024\n", {"date": "d"}, "row 2.*the day first"),
        ("loss,d\n1,2024-02-30\n", {"date": "d"}, "not a date"),
        ("loss,d\n1,2024-02-03\n2,\n", {"date": "d"}, "row 2: date is missing"),
        ("loss\n$5\n€6\n", {}, "row 2.*one currency"),
        ("loss\nabout 5\n6\n7\n", {}, "row 1: loss 'about 5' is not a number"),
        ("size\nsmall\n6\n7\n", {}, "either of rows 1 and 2.*loss="),
        ('Title\n\nloss,a\n1,"x\ny"\n\n?,z\n', {}, "line 7 of c.csv, data row 3"),
        ('loss,a\n1,"x\n2,y\n3,z\n', {}, "line 2.*never closed"),
        ("loss,a\n1,x\n1,234,y\n2,z\n", {}, "line 3.*3 cells"),
        ("loss,a,\n1,x,\n1,234,y,\n2,z,\n", {}, "line 3.*4 cells"),
        ("loss\n5\n0\n(3)\n-1\n", {}, "row 2: loss is 0.*2 more rows.*drop_nonpositive="),
        ("loss\n0\n", {"drop_nonpositive": True}, "every row is left out"),
        ("id,loss\na,1\nb,2\nTotal,9\n", {}, "row 3.*'Total'"),
        ("id,loss\na,1\nb,2\nTotal,3\nAverage,1.5\n", {}, "row 4.*'Average'"),
        ("loss\n1.5\n2\n4\n7.5\n", {}, "row 4.*the sum of the rows above"),
        ("loss,l\n1,#REF!\n", {"limit": "l"}, "limit '#REF!' is not a number"),
        ("loss,c\n1,no\n2,no\n4,maybe\n", {"censored": "c"}, "row 3.*true or false"),
        ("loss,c\n1,no\n2,\n", {"censored": "c"}, "row 2: censored is missing"),
        ("loss,loss\n1,2\n", {}, "several columns"),
        ("id,loss,x\na,5,1\na,6,2\n", {"claim_id": "id", "deductible": "x"}, "row 2.*differs"),
        ("id,loss\na,5\n,6\n", {"claim_id": "id"}, "row 2: the claim id is missing"),
        ("id,loss\na,5\na,\n", {"claim_id": "id"}, "row 2: loss is missing"),
        ("lower,upper,count\n0,1,2\n", {"rounded": 1}, "does not apply to size bands"),
        ("", {}, "is empty"),
        ("loss\n", {}, "no claims"),
        (CLEAN, {"encoding": "ascii"}, "encoding="),
        (CLEAN, {"encoding": "no such"}, "encoding="),
        (CLEAN, {"sheet": "a"}, "not a workbook"),
        (CLEAN, {"decimal": ";"}, "decimal must be"),
        (CLEAN, {"rounded": -1}, "positive amount"),
        (CLEAN, {"deductible": pd.NA}, "deductible must be finite"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\x01", {}, "not a CSV"),
        (b"PK\x03\x04 cut short", {}, "cannot unpack c.csv"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "as an Excel workbook"),
        (b"PAR1 cut short", {}, "damaged Parquet"),
        (b"RDX3\n cut short", {}, "as R data"),
        pytest.param("loss\n" + "1" * 1_000_001, {}, "line 2.*limit", id="long line"),
        pytest.param("loss\n" + "1\n" * 300 + "1" * 1_000_001, {}, "line 302.*limit", id="later"),
        pytest.param("loss" + ",a" * 5000, {}, "5,001 columns", id="wide"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, options, words):
    with pytest.raises(bl.InputError, match=words):
        read(content, **options)


def test_options_settle_what_is_ambiguous():
    text = "loss;when\n1,234;01/02/2024\n"
    first = read(text, decimal=".", date="When", day_first=True)
    second = read(text, decimal=",", date="When", day_first=False)
    assert (first.loss[0], first.covariates["When"][0]) == (1234, datetime(2024, 2, 1))
    assert (second.loss[0], second.covariates["When"][0]) == (1.234, datetime(2024, 1, 2))
    assert read("loss,a\n1,東京\n".encode("gbk"), encoding="gbk").covariates["a"][0] == "東京"
    assert list(read("5,7\n6,8\n", loss="2").loss) == [7, 8]
    assert list(read("1,7\n0,8\n", loss="2", censored="1").censored) == [True, False]


def test_text_that_is_unlike_windows_1252_draws_a_warning():
    with pytest.warns(bl.BayeslossWarning, match="encoding="):
        assert len(read("loss,a\n1,Живёшь\n".encode("cp1251"))) == 1


def test_a_file_of_many_blocks_is_read_exactly():
    losses = np.random.default_rng(0).lognormal(7, 1, 300_000)
    claims = read("loss\n" + "\n".join(map(str, losses)))
    np.testing.assert_array_equal(claims.loss, losses)


def test_total_may_be_a_kind_of_loss():
    assert len(read("loss,kind\n5,Partial\n5,Total\n70,Total\n8,Partial\n90,Total\n")) == 5


def test_limits_and_flags_in_words():
    rows = "50,Unlimited,Yes\n60,,FALSE\n70,none,1\n80,$75,n\n90,NA,0\n"
    claims = read("loss,cap,o\n" + rows, limit="cap", censored="o")
    assert list(claims.limit) == [np.inf, np.inf, np.inf, 75, np.inf]
    assert list(claims.censored) == [True, False, True, True, False]
    assert list(read("loss,cap\n5,250k\n6,1.5 M\n", limit="cap").limit) == [250e3, 1.5e6]
    assert read("loss\n5\n", limit="1.5m").limit[0] == 1.5e6


def test_covariates_are_usable_and_a_doubtful_one_does_not_block():
    text = "loss;value;age;day;vague;zip;land\n"
    text += (
        "1,5;1.200,5;30;31.01.2024;01/02/2024;01067;NA\n2;NA;41;01.02.2024;03/04/2024;80331;EU\n"
    )
    table = read(text).covariates
    assert [table[name].dtype.kind for name in ("value", "age", "day")] == list("fiM")
    assert list(table.iloc[0]) == [1200.5, 30, datetime(2024, 1, 31), "01/02/2024", "01067", "NA"]
    assert list(table.attrs["unread"]) == ["vague"]
    assert "day_first=" in table.attrs["unread"]["vague"]


def test_rows_are_summed_by_claim_before_nil_claims_are_dropped():
    text = "id,paid,day\n7,300,2024-03-01\n007,50,2024-01-05\n7,-100,2024-02-01\n"
    text += "9,0.1,2024-01-01\n9,0.2,2024-01-01\n9,-0.3,2024-01-01\n"
    options = {"payments": True, "deductible": 10, "drop_nonpositive": True}
    claims = read(text, claim_id="id", date="day", **options)
    assert list(claims.loss) == [210, 60]
    assert claims.covariates["day"][0] == datetime(2024, 2, 1)
    assert claims._metadata.notes == (
        "Summed 6 rows into 3 claims by id.",
        "Left out 1 claim of zero or less (line 5 of c.csv, data row 4).",
    )


@pytest.mark.parametrize(
    ("header", "bands"), [("Lower,Upper,Count", None), ("from,to,n", ("from", "to", "n"))]
)
def test_size_bands(header, bands):
    claims = read(f"{header}\n0,25,30\n25,50,31\n50,,4\nTotal,,65\n", bands=bands)
    assert (list(claims.upper), list(claims.weight)) == ([25, 50, np.inf], [30, 31, 4])


@pytest.mark.parametrize(
    ("name", "option"),
    [("Excess", "deductible"), ("PolicyLimit", "limit"), ("is_censored", "censored")],
)
def test_a_column_of_terms_that_was_not_passed_draws_a_warning(name, option):
    with pytest.warns(bl.BayeslossWarning, match=f"pass {option}="):
        read(f"loss,{name}\n5,1\n")
    assert read(f"loss,{name}\n5,1\n", **{option: name}).covariates is None


@pytest.mark.parametrize("name", ["log_deductible", "LnLimit"])
def test_the_log_of_a_term_is_only_a_covariate(name):
    assert list(read(f"loss,{name}\n5,1\n").covariates) == [name]


def test_heavy_ties_draw_a_warning_and_have_two_remedies():
    losses = pd.Series([200.0] * 20 + list(np.arange(60) + 300.5))
    with pytest.warns(bl.BayeslossWarning, match="20 of 80 equal 200.*rounded="):
        bl.read_claims(losses)
    below, rounded = bl.read_claims(losses, censored_below=200), bl.read_claims(losses, rounded=100)
    assert (below.loss[0], below.upper[0], below.loss[-1]) == (0, 200, 359.5)
    assert (rounded.loss[0], rounded.upper[0], rounded.upper[-1]) == (150, 250, 359.5)


def test_claims_piled_on_the_largest_amount_suggest_a_limit(recwarn):
    losses = pd.Series(np.minimum(np.arange(1.0, 1001), 986))
    bl.read_claims(losses, limit=986)
    bl.read_claims(pd.Series(np.repeat(np.arange(1.0, 201), 12)))
    assert not recwarn
    with pytest.warns(bl.BayeslossWarning, match="15 claims equal the largest amount, 986.*limit"):
        bl.read_claims(losses)


def test_a_gap_in_a_lone_column_is_not_passed_over_in_silence():
    with pytest.warns(bl.BayeslossWarning, match="line 3"):
        assert len(read("loss\n1\n\n2\n")) == 2
    with pytest.raises(bl.InputError, match="index b, row 2: loss is missing"):
        bl.read_claims(pd.Series({"a": 1, "b": np.nan}))


def test_frames_parquet_and_r_data():
    FRAME.to_parquet("c.parquet")
    rdata.write_rds("c.rds", FRAME.astype({"town": "category"}))
    rdata.write_rda("c.rda", {"motor": FRAME.astype({"town": "category"}), "x": np.array(LOSSES)})
    in_polars = polars.from_pandas(FRAME)
    for source in (FRAME, in_polars, in_polars.lazy(), "c.parquet", Path("c.rds")):
        assert_clean(bl.read_claims(source))
    assert_clean(bl.read_claims("c.rda", sheet="motor"))
    assert list(bl.read_claims("c.rda", sheet="x").loss) == LOSSES
    with pytest.raises(bl.InputError, match="motor, x"):
        bl.read_claims("c.rda")


def test_a_binary_column_is_kept_as_it_is():
    table = FRAME.assign(id=[b"\xff", b"a", None])
    assert bl.read_claims(table).covariates["id"][0] == b"\xff"


def test_workbooks():
    rows = [["Motor"], [], [None, "Loss", "town"], [None, 1234.5, "Zürich"], []]
    rows += [[None, "250,75", "Bern"], [None, 980, "Genf"], ["Total", 2465.25]]
    write_workbook(Motor=rows)
    assert_clean(bl.read_claims("c.xlsx"))
    write_workbook(Motor=rows, Fire=[["Fire"], ["loss", "cap"], [1.234, None], [2, "#N/A"]])
    assert_clean(bl.read_claims("c.xlsx", sheet=2))
    with pytest.raises(bl.InputError, match="Motor, Fire"):
        bl.read_claims("c.xlsx")
    with pytest.raises(bl.InputError, match=r"row 4 of sheet 'Fire'.*#N/A"):
        bl.read_claims("c.xlsx", sheet="fire", limit="cap")


def test_a_formula_without_a_saved_value_is_not_an_empty_limit():
    write_workbook(Motor=[["id", "loss", "cap"], ["a", 5, 9], ["b", 6, "=C2*2"]])
    with pytest.raises(bl.InputError, match=r"row 3 of sheet.*limit '=C2\*2' is not a number"):
        bl.read_claims("c.xlsx", limit="cap")
    write_workbook(Motor=[["id", "loss"], ["a", 5], ["b", 6], ["Total", "=SUM(B2:B3)"]])
    assert list(bl.read_claims("c.xlsx").loss) == [5, 6]


def test_a_workbook_in_the_old_format():
    book = xlwt.Workbook()
    sheet = book.add_sheet("Motor")
    for row, cells in enumerate([FRAME.columns, *FRAME.to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save("c.xls")
    assert_clean(bl.read_claims("c.xls"))


def test_packed_files_have_a_limit_on_their_unpacked_size(monkeypatch):
    write_workbook(Motor=[["loss"], [1]])
    rdata.write_rds("c.rds", np.ones(500))
    monkeypatch.setattr(workbooks, "LARGEST_BYTES", 1000)
    monkeypatch.setattr(archives, "LARGEST_UNPACKED_BYTES", 1000)
    for name in ("c.xlsx", "c.rds"):
        with pytest.raises(bl.InputError, match=r"unpacks.*limit"):
            bl.read_claims(name)


def test_a_stream_reads_like_the_whole_file(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 9)
    text = 'Title\nloss;a\n12,5;"x\n\ny"\n0;x\n\n1.234;x\n2.000;x\n3.246,5;Total\n\n'
    whole, stream = (read(text, drop_nonpositive=True, stream=flag) for flag in (False, True))
    assert list(whole.loss) == [12.5, 1234, 2000]
    assert describe(stream).equals(describe(whole))
    assert sorted(stream._metadata.notes) == sorted(whole._metadata.notes)
    with pytest.raises(bl.InputError, match=r"line 6 of c\.csv"):
        describe(read(text, stream=True))


def test_a_dask_frame_names_the_partition_of_a_bad_row():
    frame = dask.dataframe.from_pandas(pd.DataFrame({"loss": [1.0, 2, 4, 0]}), 2)
    with pytest.raises(bl.InputError, match="partition 1, row 2"):
        describe(bl.read_claims(frame))
    stream = bl.read_claims(frame, drop_nonpositive=True)
    assert describe(stream)["claims"] == 3
    assert stream._metadata.notes == ("Left out 1 claim of zero or less (partition 1, row 2).",)


def test_a_partition_may_have_no_claims_but_not_every_one():
    frame = dask.dataframe.from_pandas(pd.DataFrame({"loss": [0, 0, 2.0, 4]}), 2)
    assert describe(bl.read_claims(frame, drop_nonpositive=True))["mean"] == pytest.approx(3)
    with pytest.raises(bl.InputError, match="no claims"):
        describe(bl.read_claims(frame[frame["loss"] < 0]))


def test_the_command_reads_standard_input_and_counts_what_it_left_out(monkeypatch, capsys):
    text = "paid;limit\n1,5;9\n0;9\n2,5;9\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    options = ["--loss=paid", "--payments", "--deductible=1k", "--drop-nonpositive", "--json"]
    assert main(["describe", "-", *options]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["claims"], result["mean"]) == (2, pytest.approx(1002))
    assert "Left out 1 claim" in result["notes"][0]
    assert "--limit" in result["warnings"][0]


def test_a_clean_csv_imports_no_slow_library():
    Path("c.csv").write_text(CLEAN, encoding="utf-8")
    code = "import sys, bayesloss; bayesloss.read_claims('c.csv'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "pandas" in loaded
    assert not {"jax", "openpyxl", "xlrd", "rdata", "pooch", "polars", "dask"} & set(loaded)


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("Original Currency", ["Dollar", None, "Yen"]),
        ("ccy_code", [840, 840, 392]),
        ("Curr", ["usd", "usd", "eur"]),
        ("Currency of loss", ["Euro", "Euro", "Dollar"]),
        ("unit", ["£", "GBP", "EUR"]),
    ],
)
def test_several_currencies_are_refused_unless_converted(name, cells):
    table = pd.DataFrame({"incurred": LOSSES, "loss_date": 2020, name: cells})
    table.to_csv("c.csv", index=False)
    for source in (table, "c.csv"):
        for reader in (bl.read_listing, lambda given: bl.read_claims(given, "incurred")):
            with pytest.raises(
                bl.InputError, match=r"row \d.*several currencies.*'converted from'"
            ):
                reader(source)
    assert len(bl.read_claims(table.rename(columns={name: "converted from"}), "incurred")) == 3


def test_one_currency_may_be_spelt_in_several_ways():
    text = "loss,currency,paid in local currency\n5,EUR,1.1\n6,eur,1200\n7,€,1.3\n9,,14\n"
    assert len(read(text)) == 4


@pytest.mark.parametrize(
    ("name", "states"),
    [("Claim Status", "C,O"), ("status", "Settled,Re-opened"), ("x", "closed,open")],
)
def test_open_claims_that_are_taken_as_final_draw_a_warning(name, states):
    text = "loss,{}\n5,{}\n6,{}\n".format(name, *states.split(","))
    with pytest.warns(bl.BayeslossWarning, match=f"{name}' shows open claims.*censored="):
        read(text)
    assert len(read("loss,status,state\n5,closed,OH\n6,closed,OR\n")) == 2
    assert list(read("loss,status\n5,closed\n6,open\n", censored="status").censored) == [0, 1]
