"""Encodings, quoting and pages of delimited text."""

import csv
import io
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings, strategies as st

import bayesloss as bl
from bayesloss.data.claims import metadata_of
from bayesloss.data.io import delimited
from bayesloss.data.io.files import open_source

ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(text, saved_as="utf-8", **options):
    Path("c.csv").write_bytes(text.encode(saved_as))
    return bl.read_claims("c.csv", **options)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_few_accents_or_signs_are_read_in_every_encoding(encoding):
    for text in ("loss\n£5\n£6\n", "loss\n5 €\n6 €", "loss\n€5\n€6\n", "£5\n£6\n"):
        assert list(read(text, encoding).loss) == [5, 6]
    for towns in (
        ["À"],
        ["\N{MINUS SIGN}"] * (encoding != "cp1252") + ["½"],
        ["Île", "Genève"],
        ["Œuf", "ÆØÅ", "O\N{RIGHT SINGLE QUOTATION MARK}Neil"],
    ):
        text = "loss\ttown\n" + "".join(f"7\t{town}\n" for town in towns)
        assert list(read(text, encoding).covariates["town"]) == towns


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_first_accent_may_come_late(encoding):
    text = "loss,town\n" + "".join(f"{n},{'x' * 200}\n" for n in range(1, 999)) + "5,Zürich\n"
    assert read(text, encoding).covariates["town"].iloc[-1] == "Zürich"


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.text('ab,"\n', max_size=5), max_size=2), max_size=6), st.integers(1, 40)
)
def test_cells_and_lines_are_those_that_python_wrote(monkeypatch, rows, block):
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", block)
    rows = [["1", "x", "y"], *(["2", *row] for row in rows)]
    writer, lines = csv.writer(text := io.StringIO(), lineterminator="\n"), []
    writer.writerow(["loss", "first", "second"])
    for row in rows:
        lines.append(text.getvalue().count("\n") + 1)
        writer.writerow(row)
    Path("c.csv").write_text(text.getvalue())
    source = open_source("c.csv")
    found = pd.concat(source.blocks()).fillna("")
    assert found.to_numpy().tolist() == [[c.strip() for c in [*row, "", ""][:3]] for row in rows]
    assert [int(source.place(row).split()[1]) for row in found.index] == lines


def test_uneven_rows_far_down_a_file():
    start = "loss,a,b\n" + "".join(f"{n},x,y\n" for n in range(1, 301))
    assert list(read(start + '7\n8,5" pipe,y,,,,\n').loss[-2:]) == [7, 8]
    with pytest.raises(bl.InputError, match=r"line 302.*5 cells"):
        read(start + "1,234,567,,y\n")
    with pytest.raises(bl.InputError, match=r"line 302.*63 cells"):
        read(start + "1,x,y" + "," * 60 + "9\n")
    with pytest.raises(bl.InputError, match=r"line 4.*4 cells"):
        read("Motor, UK, 2024, draft\nloss,id,\n5,a,\n1,234,b,\n7,c,\n")
    assert list(read("id,loss,\na,5,,\nb,6,\n,,,,\n").loss) == [5, 6]
    assert list(read("loss,a,\n1,x,\n2,y,see file\n4,z,\n").loss) == [1, 2, 4]


@pytest.mark.parametrize(
    ("top", "between", "end"),
    [
        ("", "Ref,Amount\n", ""),
        ("", '\f"Ref","Amount"\n', "\f"),
        ("", "\ufeffRef,Amount\n", ""),
        ("", ",Page 1 of 2\n\f\nRef,Amount\n", ",Page 2 of 2\n"),
        (
            "Motor - Page 1\nRun:,2024-01-31\n",
            "\nMotor - Page 2\nRun:,2024-01-31\nRef,Amount\n",
            "",
        ),
        ("Motor\n\n", "Motor (continued)\n\nRef,Amount\n", "Total,15300\n"),
    ],
)
def test_what_is_repeated_on_each_page_is_left_out(top, between, end, monkeypatch):
    text = f"{top}Ref,Amount\nA1,1200\nPage,3400\nMotor,800\n{between}A4,9100\nA5,800\n{end}"
    claims = read(text)
    assert list(claims.loss) == [1200, 3400, 800, 9100, 800]
    assert "repeated headers" in str(claims)
    monkeypatch.setattr(delimited, "_BLOCK_CHARACTERS", 5)
    stream = read(text, stream=True)
    assert bl.describe(stream).equals(bl.describe(claims))
    assert sorted(stream._metadata.notes) == sorted(claims._metadata.notes)


def test_a_page_with_another_title_is_not_pooled_in_silence():
    with pytest.raises(bl.InputError, match="line 5"):
        read("As at 2022\nRef,Amount\nA1,1200\nA2,70\nAs at 2023\nRef,Amount\nA1,1500\n")
    assert list(read("Year:,2024\nRef,loss\n,2024\nA,7\n").loss) == [2024, 7]


TABLE = "claim,loss\nA1,10\nA2,30\nA3,77\n"


@pytest.mark.parametrize("stream", [False, True])
@pytest.mark.parametrize("total", ["", "Total,117\n", ",117\n"])
@pytest.mark.parametrize(
    "footer", ["\nSource: the cedant\n", ",\nNotes:,\n1. In EUR,\n,\n,Printed 2024-01-05\n,\n"]
)
def test_remarks_below_the_table_are_left_out_with_a_note(footer, total, stream):
    claims = read(TABLE + total + footer, stream=stream)
    assert bl.describe(claims)[["claims", "mean"]].tolist() == pytest.approx([3, 39])
    assert "below the table" in "".join(metadata_of(claims).notes)


@pytest.mark.parametrize(
    "ending",
    [
        "Mary Smith,\n",  # no empty row parts it from the claims
        "\nA4,\n",
        "\nMary Smith,not known\n",
        "\nMary Smith;2024-01-05;90\n",
        "\nIn thousands from here,\nA4,5\n",
    ],
)
def test_what_may_be_a_claim_or_a_heading_is_no_remark(ending):
    with pytest.raises(bl.InputError, match="loss"):
        read(TABLE + ending)
