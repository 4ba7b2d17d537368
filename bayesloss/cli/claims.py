"""The options that say where the claims are and how to read them."""

import argparse
import os
from functools import partial
from pathlib import Path
from typing import Any

from bayesloss.errors import unknown_name

# By argument of `read_claims`: what the option takes, if it is not a switch, and its help.
OPTIONS: dict[str, tuple[str | None, str]] = {
    "loss": ("COL", "ground-up losses (default: 'loss', or the only numbers)"),
    "deductible": ("COL|N", "what a claim had to reach"),
    "limit": ("COL|N", "the largest payment"),
    "seen_below": ("COL|N", "a claim is listed only if its ground-up loss did not exceed this"),
    "censored": ("COL", "true where a loss is known only to exceed its value"),
    "weight": ("COL", "how many claims each row stands for"),
    "relative_weights": (None, "the weights are not counts but, say, exposures"),
    "date": ("COL", "the dates of the claims"),
    "claim_id": ("COL", "sum the rows that agree in this column"),
    "payments": (None, "the amounts are net of the deductible"),
    "drop_nonpositive": (None, "leave out claims of zero or less, and count them"),
    "below_deductible": (
        "drop|ground-up",
        "leave out losses below their deductibles, or take the listing to hold every loss",
    ),
    "rounded": ("N", "amounts that are multiples of N were rounded"),
    "censored_below": ("N", "a loss up to N is known only not to exceed N"),
    "sheet": ("NAME|N", "the sheet of a workbook, or the object in an .rda file"),
    "encoding": ("NAME", "for text that is not Unicode or Windows-1252"),
    "decimal": (".|,", "the decimal mark, where the numbers do not show it"),
}


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def add_claims_options(parser: argparse.ArgumentParser) -> None:
    sources = "a CSV, Excel, Parquet or R file, - for standard input, or e.g. danish_fire"
    parser.add_argument("source", metavar="FILE|DATASET", help=sources)
    group = parser.add_argument_group("reading the claims")
    for name, (value, purpose) in OPTIONS.items():
        kind: dict[str, Any] = {"metavar": value} if value else {"action": "store_true"}
        group.add_argument(flag(name), default=None, help=purpose, **kind)
    bands = "the columns of a table of size bands"
    group.add_argument("--bands", nargs=3, metavar=("LOWER", "UPPER", "COUNT"), help=bands)
    order = group.add_mutually_exclusive_group()
    add = partial(order.add_argument, dest="day_first", action="store_const")
    add("--day-first", const=True, help="01/02/2024 is in February")
    add("--month-first", const=False, help="01/02/2024 is in January")


def given_options(options: argparse.Namespace) -> dict[str, Any]:
    values = {name: getattr(options, name) for name in (*OPTIONS, "bands", "day_first")}
    return {name: value for name, value in values.items() if value is not None}


def load_claims(options: argparse.Namespace, needs_rows: bool = False) -> Any:
    """With `needs_rows`, even a large file is held in memory."""
    from bayesloss.data.datasets import DATASETS, load_with
    from bayesloss.data.io.reading import read_claims
    from bayesloss.data.spelling.layers import amount

    given = given_options(options)
    for name in given.keys() & {"rounded", "censored_below"}:
        given[name] = amount(given[name], options.decimal, f"{flag(name)}:")
    path = Path(options.source)
    if options.source in DATASETS and not path.is_file():
        return load_with(options.source, given)
    if not (options.source == "-" or os.path.lexists(path) or path.suffix or len(path.parts) > 1):
        raise unknown_name("file or data set", options.source, DATASETS)
    return read_claims(options.source, **given, stream=False if needs_rows else None)


def idle_options(options: argparse.Namespace, claims: Any) -> list[str]:
    """A warning for each option that had nothing in these claims to act on."""
    from bayesloss.data.datasets import DATASETS

    given, idle = given_options(options), []
    own = DATASETS[options.source].columns if options.source in DATASETS else {}
    if "deductible" not in own | given:
        needing = [name for name in ("payments", "below_deductible") if name in given]
        idle += [f"{flag(name)} has no effect without --deductible." for name in needing]
    if "relative_weights" in given and "weight" not in own | given:
        idle.append("--relative-weights has no effect without --weight.")
    table = getattr(claims, "covariates", None)
    has_dates = table is not None and any(dtype.kind == "M" for dtype in table.dtypes)
    if "day_first" in given and not (has_dates or "date" in given):
        order = "--day-first" if options.day_first else "--month-first"
        idle.append(f"{order} has no effect, since no column was read as dates.")
    return idle
