"""Tables as CSV files or an Excel workbook, in which text stays text."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from bayesloss.atomic import replacing, require_apart, require_presentable

# A spreadsheet reads a CSV cell that starts like this as a formula.
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")
# The tables that a quote may have.
OF_A_QUOTE = (
    *("quote", "quote_errors", "burning_cost", "history", "bridge", "largest_claims", "triangle"),
    *("severity", "totals", "totals_errors", "return_periods", "capital", "terms"),
    *("payment_pattern", "exposure", "index", "pattern", "profile", "risk_profile", "files"),
)


def checked_files(path: Any, names: Iterable[str]) -> list[Path]:
    """What exporting the tables of these names to `path` writes."""
    require_presentable(path, ".csv", ".xlsx")
    path = Path(path)
    files = [path.with_stem(f"{path.stem}-{name}") for name in names] if _is_csv(path) else [path]
    for file in files:
        require_presentable(file)
    require_apart((str(file), file) for file in files)
    return files


def _is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _inert(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _legal(cell: Any) -> Any:
    return _CONTROL.sub("\ufffd", cell) if isinstance(cell, str) else cell


def write(tables: dict[str, pd.DataFrame], path: Any) -> None:
    if _is_csv(Path(path)):
        for table, own in zip(tables.values(), checked_files(path, tables), strict=True):
            text = table.map(_inert).rename(columns=_inert).to_csv(index=False)
            with replacing(own) as file:
                file.write(text.encode("utf-8-sig"))
        return
    with replacing(path) as file, pd.ExcelWriter(file, "openpyxl") as book:
        for name, table in tables.items():
            cells = table.map(_legal).rename(columns=_legal)
            cells.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
            sheet = book.sheets[name]
            for column in sheet.columns:
                widest = max(len(c.value) if isinstance(c.value, str) else 0 for c in column)
                width = min(max(widest + 2, 14), 50)
                sheet.column_dimensions[column[0].column_letter].width = width
            sheet.cell(len(table) + 3, 1, _legal(table.attrs.get("note")))
            for cell in (cell for row in sheet.rows for cell in row if isinstance(cell.value, str)):
                cell.data_type = "s"
