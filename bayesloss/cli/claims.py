"""Reading the claims as the options say."""

import argparse
import os
from pathlib import Path
from typing import Any

from bayesloss.cli.arguments import READING, flag, given
from bayesloss.data.datasets import DATASETS, load_with
from bayesloss.data.io.reading import read_claims
from bayesloss.errors import unknown_name


def reading_options(options: argparse.Namespace) -> dict[str, Any]:
    return given(options, *READING, "bands", "day_first")


def load_claims(options: argparse.Namespace, needs_rows: bool = False) -> Any:
    """With `needs_rows`, even a large file is held in memory."""
    stated, path = reading_options(options), Path(options.source)
    if options.source in DATASETS and not path.is_file():
        return load_with(options.source, stated)
    if not (options.source == "-" or os.path.lexists(path) or path.suffix or len(path.parts) > 1):
        raise unknown_name("file or data set", options.source, DATASETS)
    return read_claims(options.source, **stated, stream=False if needs_rows else None)


def idle_options(options: argparse.Namespace, claims: Any) -> list[str]:
    """A warning for each option that had nothing in these claims to act on."""
    stated, idle = reading_options(options), []
    own = DATASETS.get(options.source, {}).get("columns", {})
    if "deductible" not in own | stated:
        needing = [name for name in ("payments", "below_deductible") if name in stated]
        idle += [f"{flag(name)} has no effect without --deductible." for name in needing]
    if "relative_weights" in stated and "weight" not in own | stated:
        idle.append("--relative-weights has no effect without --weight.")
    table = getattr(claims, "covariates", None)
    has_dates = table is not None and any(dtype.kind == "M" for dtype in table.dtypes)
    if "day_first" in stated and not (has_dates or "date" in stated):
        order = "--day-first" if options.day_first else "--month-first"
        idle.append(f"{order} has no effect, since no column was read as dates.")
    return idle
