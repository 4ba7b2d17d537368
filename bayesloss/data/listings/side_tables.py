"""A table beside the claims: the exposure, an index, a pattern or a profile."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bayesloss.data.io.files import open_source
from bayesloss.data.io.tables import Table, filled_blocks
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.data.spelling.rates import fraction
from bayesloss.data.spelling.text_columns import text_of
from bayesloss.errors import InputError, Remedy

# Words for the title of each table's sheet. The first may also name its main column.
_TITLES = {
    "exposure": "exposure|premium|volume",
    "trend": "index|trend|inflation|cpi",
    "pattern": "pattern|development|ldf|cdf|factors",
    "profile": "limit|profile|policies",
    "risk profile": "profile|bands|sums? insured|limits",
}
# `forecast` and `book` have none of the arguments for reading a file.
_PLAIN_NUMBERS = "Write the numbers without thousands separators, or pass a DataFrame."
_PLAIN_FILE = "Save the file as UTF-8, with one row of column names."


@contextmanager
def side_table(name: str, given: Any, decimal: Any, keeps_empty: bool = False) -> Iterator[Table]:
    """Any fault in it is reported under its name."""
    try:
        source = open_source(given, None, None, decimal, _TITLES[name].split("|")[0], _TITLES[name])
        yield Table(source, next(filled_blocks(source, True, keeps_empty), None), Spelling(decimal))
    except InputError as error:
        remedy = error.remedy
        if remedy and remedy.options:
            is_mark = remedy.options[0].name == "decimal"
            remedy = Remedy(_PLAIN_NUMBERS, (), str(remedy)) if is_mark else Remedy(_PLAIN_FILE)
        raise InputError(
            f"{name}, {error.problem.removeprefix('there are no claims: ')}", remedy
        ) from None


def fractions(table: Table, name: Any) -> tuple[np.ndarray, np.ndarray]:
    """From 0.05 or 5%; and whether each was written as a percentage."""
    cells = text_of(table.frame[name]).to_pylist()
    words = {cell.lower(): fraction(cell) for cell in set(cells) - {None}}
    values = table.numbers(name, {k: v for k, v in words.items() if v is not None})
    has_sign = np.array(["%" in (cell or "") for cell in cells])
    # A spreadsheet stores 5% as 0.05, whatever the header says.
    is_headed = "%" in str(name) and (np.abs(values[~has_sign]) > 1).any()
    return np.where(is_headed & ~has_sign, values / 100, values), has_sign | is_headed
