"""The options that say where the claims are and how to read them."""

import argparse
import os
from pathlib import Path
from typing import Any

from bayesloss.errors import unknown_name

# By argument of `read_claims`: what the option takes, if it is not a switch, and its help.
_OPTIONS: dict[str, tuple[str | None, str]] = {
    "loss": ("COL", "ground-up losses (default: 'loss', or the only numbers)"),
    "deductible": ("COL|N", "what a claim had to reach"),
    "limit": ("COL|N", "the largest payment"),
    "censored": ("COL", "true where a loss is known only to exceed its value"),
    "weight": ("COL", "how many claims each row stands for"),
    "date": ("COL", "the dates of the claims"),
    "claim_id": ("COL", "sum the rows that agree in this column"),
    "payments": (None, "the amounts are net of the deductible"),
    "drop_nonpositive": (None, "leave out claims of zero or less, and count them"),
    "rounded": ("N", "amounts that are multiples of N were rounded"),
    "censored_below": ("N", "a loss up to N is known only not to exceed N"),
    "sheet": ("NAME|N", "the sheet of a workbook, or the object in an .rda file"),
    "encoding": ("NAME", "for text that is not Unicode or Windows-1252"),
    "decimal": (".|,", "the decimal mark, where the numbers do not show it"),
}


def add_claims_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        metavar="FILE|DATASET",
        help="a CSV, Excel, Parquet or R file, - for standard input, or e.g. danish_fire",
    )
    group = parser.add_argument_group("reading the claims")
    for name, (value, purpose) in _OPTIONS.items():
        kind: dict[str, Any] = {"metavar": value} if value else {"action": "store_true"}
        group.add_argument(f"--{name.replace('_', '-')}", default=None, help=purpose, **kind)
    group.add_argument(
        "--bands",
        nargs=3,
        metavar=("LOWER", "UPPER", "COUNT"),
        help="the columns of a table of size bands",
    )
    order = group.add_mutually_exclusive_group()
    for first, month in (("day", "February"), ("month", "January")):
        order.add_argument(
            f"--{first}-first",
            dest="day_first",
            action="store_const",
            const=first == "day",
            help=f"01/02/2024 is in {month}",
        )


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in (*_OPTIONS, "bands", "day_first")}
    return {name: value for name, value in values.items() if value is not None}


def load_claims(options: argparse.Namespace) -> Any:
    from bayesloss.data.datasets import DATASETS, load_with
    from bayesloss.data.numerals import parse_amount
    from bayesloss.data.reading import read_claims

    given = given_options(options)
    for name in given.keys() & {"rounded", "censored_below"}:
        given[name] = parse_amount(given[name], options.decimal)
    path = Path(options.source)
    if options.source in DATASETS and not path.is_file():
        return load_with(options.source, given)
    if not (options.source == "-" or os.path.lexists(path) or path.suffix or len(path.parts) > 1):
        raise unknown_name("file or data set", options.source, DATASETS)
    return read_claims(options.source, **given)
