"""What a sheet holds besides its values, in both of Excel's formats."""

from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter
import xlwt

import bayesloss as bl
from bayesloss.atomic import require_writable
from bayesloss.cli.main import main
from bayesloss.data.io.files import open_source

each_format = pytest.mark.parametrize("name", ["c.xlsx", "c.xls"])


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, rows, merges=(), hidden=(), from_1904=False):
    """Each merge is its first row and column, and its last, from 0."""
    if name.endswith(".xls"):
        book = xlwt.Workbook()
        book.dates_1904, sheet = from_1904, book.add_sheet("Motor", cell_overwrite_ok=True)
        for top, left, bottom, right in merges:
            sheet.merge(top, bottom, left, right)
        for row in hidden:
            sheet.row(row).hidden = True
    else:
        book = xlsxwriter.Workbook(name, {"date_1904": from_1904})
        sheet = book.add_worksheet("Motor")
        for merge in merges:
            sheet.merge_range(*merge, None)
        for row in hidden:
            sheet.set_row(row, options={"hidden": True})
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            if cell == "#N/A" and name.endswith(".xls"):
                sheet.row(row).set_cell_error(column, "#N/A!")
            elif isinstance(cell, tuple) or cell == "#N/A":
                formula, value = ("=NA()", cell) if cell == "#N/A" else cell
                sheet.write_formula(row, column, formula, None, value)
            elif cell is not None:
                sheet.write(row, column, cell)
    book.save(name) if name.endswith(".xls") else book.close()
    return name


@each_format
def test_a_merged_limit_holds_for_each_of_its_rows(name):
    rows = [["Motor"], ["loss", "limit", "town"], [5, 50, "Bern"], [60], [7], [8, None, "Genf"]]
    write(name, rows, [(0, 0, 0, 2), (2, 1, 4, 1), (2, 2, 3, 2)])
    claims = bl.read_claims(name, limit="limit")
    assert list(claims.limit) == [50, 50, 50, float("inf")]
    assert list(claims.covariates["town"].fillna("")) == ["Bern", "Bern", "", "Genf"]


@each_format
def test_a_merged_amount_is_not_counted_for_each_row(name):
    write(name, [["who", "loss"], ["a", 900], ["b"], ["c"], ["d", 5]], [(1, 1, 3, 1)])
    with pytest.raises(bl.InputError, match=r"row 3 of sheet.*loss is merged"):
        bl.read_claims(name)
    write(name, [["who", "loss"], ["a", 900], [], ["d", 5]], [(1, 0, 2, 0), (1, 1, 2, 1)])
    assert list(bl.read_claims(name).loss) == [900, 5]
    rows = [["loss", None, "who"], [900, None, "a"], [5, None, "d"]]
    write(name, rows, [(row, 0, row, 1) for row in range(3)])
    assert list(bl.read_claims(name).loss) == [900, 5]


@each_format
@pytest.mark.parametrize("down", [[], [(1, 0, 2, 0)]])
@pytest.mark.parametrize(
    ("lower", "names"),
    [
        ([2022, 2023] * 2, ["Paid 2022", "Paid 2023", "Reserve 2022", "Reserve 2023"]),
        (["loss", "fees", "case", "legal"], ["loss", "fees", "case", "legal"]),
    ],
)
def test_a_header_of_two_rows(name, down, lower, names):
    header = [["Claim", "Paid", None, "Reserve"], [None, *lower]]
    rows = [["Motor"], *header, ["a", 1, 2, 3, 4], ["b", 5, 6, 7, 8], *header, ["c", 9, 8, 7, 6]]
    write(name, rows, [(0, 0, 0, 4), (1, 1, 1, 2), (1, 3, 1, 4), *down])
    (frame,) = open_source(name, loss="loss").blocks()
    assert list(frame) == ["Claim", *names]
    assert frame.to_numpy().tolist() == [rows[3], rows[4], rows[7]]


def test_a_formula_that_was_never_calculated_is_not_zero():
    write("c.xlsx", [["year", "paid", "excess"], [2020, 50, "=B2/10"], [2021, 60, "=B3/10"]])
    with pytest.raises(bl.InputError, match=r"row 2 of sheet.*'=B2/10'.*never calculated"):
        bl.read_claims("c.xlsx", "paid", "excess")
    write("c.xlsx", [["year", "paid"], [2020, "=5*2"], [2021, "=6*2"]])
    with pytest.raises(bl.InputError, match="year, paid"):
        bl.read_claims("c.xlsx")
    write("c.xlsx", [["loss", "excess"], [50, ("=A2-50", 0)], [60, ("=A3-50", 10)]])
    assert list(bl.read_claims("c.xlsx", deductible="excess").deductible) == [0, 10]


@each_format
def test_an_error_is_not_an_empty_limit(name):
    write(name, [["loss", "cap"], [5, 9], [6, "#N/A"]])
    with pytest.raises(bl.InputError, match=r"row 3 of sheet.*#N/A"):
        bl.read_claims(name, limit="cap")


@each_format
@pytest.mark.parametrize(("from_1904", "day"), [(False, 45322), (True, 43860)])
def test_day_numbers_count_from_the_workbooks_own_origin(name, from_1904, day):
    rows = [["incurred", "loss_date", "as_at"], [day, day, day + 335], [], [7, day, day + 335]]
    write(name, rows, from_1904=from_1904)
    claims = bl.read_claims(name, "incurred", date="loss_date")
    assert (claims.loss[0], claims.covariates["loss_date"][0]) == (day, datetime(2024, 1, 31))
    assert list(bl.read_listing(name).latest["year"]) == [2024, 2024]


@each_format
def test_hidden_rows_are_read_with_a_note(name):
    claims = bl.read_claims(write(name, [["loss"], [5], [6], [8], [9]], hidden=[2, 3, 7]))
    assert list(claims.loss) == [5, 6, 8, 9]
    assert (
        "2 hidden or filtered rows with the rest (the first at row 3 of"
        in claims._metadata.notes[0]
    )


def test_one_far_cell_is_refused():
    with xlsxwriter.Workbook("c.xlsx") as book:
        book.add_worksheet().write(1_000_000, 4000, 1)
    with pytest.raises(bl.InputError, match="limit of 50,000,000 cells"):
        bl.read_claims("c.xlsx")


def test_each_table_of_a_workbook_is_found_on_its_sheet(capsys):
    sheets = {
        "Large losses": [["loss_date", "incurred"], ["2023-03-01", 5], ["2024-03-01", 7]],
        "Earned Premium": [["year", "amount"], [2023, 100]],
        "CPI #2": [["year", "level"], [2023, 1.5]],
    }
    with xlsxwriter.Workbook("c.xlsx") as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for row, cells in enumerate(rows):
                sheet.write_row(row, 0, cells)
    assert "Large" in open_source("c.xlsx", loss="loss_date").name
    assert "Earned" in open_source("c.xlsx", loss="level", titles="exposure|premium").name
    assert "CPI" in open_source("c.xlsx", loss="level", titles="index").name
    assert "CPI" in open_source("c.xlsx#cpi #2").name
    with pytest.raises(bl.InputError, match=r"several sheets.*xlsx#Sheet"):
        open_source("c.xlsx", loss="index", titles="index")

    claims = bl.read_claims("c.xlsx#Large losses")
    assert list(claims.loss) == [5, 7]
    with pytest.raises(bl.InputError, match="it is an input"):
        require_writable("c.xlsx")
    Path("d.xlsx").write_bytes(Path("c.xlsx").read_bytes())
    assert main(["fit", "d.xlsx#1", "--save", "d.xlsx"]) != 0
    assert "would overwrite the input" in capsys.readouterr().err
    Path("c.xlsx#1").write_text("loss\n3\n")
    assert list(bl.read_claims("c.xlsx#1").loss) == [3]
