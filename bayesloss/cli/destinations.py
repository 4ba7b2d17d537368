"""The files that a command will write, checked before any work."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bayesloss import atomic
from bayesloss.cli.arguments import given
from bayesloss.data.io.files import path_and_sheet
from bayesloss.errors import InputError
from bayesloss.report import sheets

_DATA_SUFFIXES = (".csv", ".tsv", ".gz", ".xlsx", ".xls", ".parquet", ".rds", ".rda", ".rdata")


def _report(options: Namespace) -> str | None:
    if options.command != "report" or options.report is None:
        default = "report.html" if options.command == "report" else None
        return default if options.page is None else options.page
    if options.page not in (None, options.report):
        raise InputError(
            f"the report has two names: {options.report}, and --report {options.page}. Give one."
        )
    path = Path(options.report).expanduser()
    if path.suffix.lower() in _DATA_SUFFIXES and path.exists():  # as from `report *.csv`
        raise InputError(
            f"the report would overwrite {options.report}, which looks like an input. Give one "
            "file of claims, and then a name that ends in .html."
        )
    return options.report


def check_destinations(options: Namespace, tables: Iterable[str]) -> None:
    """It also settles `options.report`."""
    options.report = _report(options)
    outputs: list[tuple[str, Any]] = []
    for role, path in (("the report", options.report), ("--save", options.save)):
        if path is not None:
            atomic.require_writable(path)
            outputs.append((f"{role} {path}", path))
    if options.tables is not None:
        files = sheets.checked_files(options.tables, tables)
        outputs += [(f"{file} (from --tables {options.tables})", file) for file in files]
    if options.year_loss_table is not None:
        atomic.require_year_loss_file(options.year_loss_table)
        outputs.append((f"--year-loss-table {options.year_loss_table}", options.year_loss_table))

    named = given(options, "exposure", "profile", "pattern", "trend", "treaty")
    inputs = [(f"the input of --{name}", path_and_sheet(path)[0]) for name, path in named.items()]
    source: tuple[str, Any] = (f"the input, {options.source}", path_and_sheet(options.source)[0])
    if options.source == "-":
        source = ("the input, which standard input is redirected from", sys.stdin)
    errors = ("the file that standard error is redirected to", sys.stderr)
    printed = ("the file that output is redirected to", sys.stdout)
    atomic.require_apart(outputs, [errors, printed, *inputs, source])
    if options.report is not None:
        atomic.require_presentable(options.report)
