"""The command's options. Nothing here is slow to import, so that the help comes at once."""

import argparse
import os
import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

from bayesloss import __version__
from bayesloss.errors import Option

# Python's arguments whose flags have other names.
_FLAGS = {"layers": "layer", "limits": "ilf", "families": "family", "bayes": "no_bayes"}
ANNUAL_TERMS = ("aggregate_deductible", "aggregate_limit", "reinstatements")
_PURPOSES = {
    "fit": "print VaR and TVaR, rank the families, and sample the best",
    "price": "as fit, or from a saved result, and price layers or quote a treaty",
    "report": "as price, but only write the HTML report",
    "describe": "summarise the claims",
}
# By name: what an option takes, if it is not a switch, and its help. These are for `read_claims`.
READING = {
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
# These are fields of a programme.
ASSUMPTIONS = {
    "subject_premium": ("N", "the insurer's premium, on which rates are quoted"),
    "brokerage": ("RATE", "the broker's share of all premium, such as 10%%"),
    "sd_load": ("RATE", "a load of this share of each cover's standard deviation"),
    "cost_of_capital": ("RATE", "or a load of this share of its capital"),
}
HEAD = dict.fromkeys(("title", "cedant", "currency"), ("TEXT", "for the head of the report"))
QUOTING = {
    "treaty": ("FILE.toml", "the programme, in which each cover has its own terms"),
    "reinstatement_premium": ("RATES", "the price of all, or of each, such as 100%% or 0,50%%"),
    **ASSUMPTIONS,
    **HEAD,
}
LISTING = {
    "claim": ("COL", "says which rows are of one claim"),
    "claimant": ("COL", "tells a claim's rows at one valuation apart, so that they are added up"),
    "add_up": (None, "add up such rows although nothing tells them apart"),
    "paid": ("COL", "the amount paid so far; for paid and reserved, give --loss PAID+RESERVE"),
    "valued": ("COL", "the date or the year of each row's valuation"),
    "closed": ("COL", "open or closed, as words or flags; or the date of closing"),
    "threshold": ("N", "a claim is listed once it reaches this"),
    "year": ("YEAR", "the year to forecast (default: the one after the last)"),
    "pattern": ("SHARES|FILE", "for one valuation: the share incurred by age, such as 0.5,0.9,1"),
    "final": (None, "for one valuation: take the open claims' amounts as final"),
}
# These serve final claims too.
OF_ANY_BOOK = {
    "exposure": ("FILE", "a table of years and volumes, with the year to forecast"),
    "profile": ("FILE|ground-up", "that year's policies: limit, deductible, weight and covariates"),
    "year_loss_table": ("OUT.csv|OUT.parquet", "write simulated years, a row for each claim"),
    "simulations": ("N", "how many such years (default: 10,000)"),
}
_ON_QUOTING = (
    "Any of these gives a quote, for the programme in --treaty or for the tower of --layer. "
    "They overrule the treaty file."
)
_ON_LISTINGS = (
    "Any of these, or --trend estimate, prices a year to come from a listing with open claims. "
    "Its --trend may also be a range such as 3%..7%, or a file with an index by year. The last "
    "four serve final claims instead, if an option such as --limit or --frequency says so."
)
_REPEATABLE = ("--family", "--formula", "--level", "--layer", "--ilf", "--keep")
_NEGATIVE = re.compile(r"-\.?\d")
_LIKE_A_PATH = re.compile(r".*(\.[a-z]\w*|[/\\].*)|-", re.IGNORECASE | re.DOTALL)


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def given(options: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of these options that were given."""
    return {name: value for name in names if (value := vars(options).get(name)) is not None}


def _add_group(parser: Any, title: str, options: dict[str, Any], about: str | None = None) -> Any:
    group = parser.add_argument_group(title, about)
    for name, (value, purpose) in options.items():
        kind = {"metavar": value} if value else {"action": "store_true"}
        group.add_argument(flag(name), default=None, help=purpose, **kind)
    return group


def _add_reading(parser: argparse.ArgumentParser) -> None:
    sources = "a CSV, Excel, Parquet or R file, - for standard input, or e.g. danish_fire"
    parser.add_argument("source", metavar="FILE|DATASET", help=sources)
    group = _add_group(parser, "reading the claims", READING)
    bands = "the columns of a table of size bands"
    group.add_argument("--bands", nargs=3, metavar=("LOWER", "UPPER", "COUNT"), help=bands)
    order = group.add_mutually_exclusive_group()
    add = partial(order.add_argument, dest="day_first", action="store_const")
    add("--day-first", const=True, help="01/02/2024 is in February")
    add("--month-first", const=False, help="01/02/2024 is in January")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    about = "The figures assume no family, but for --family, --tail or a parameter's formula."
    add = parser.add_argument_group("fitting", about).add_argument
    add("--family", metavar="KEY", action="append", help="a family to try; repeat (default: all)")
    add("--formula", metavar="F", action="append", help="'age + zone', or 'shape ~ age'; repeat")
    tail = "fit only this share of the largest claims (auto: if they contradict the best fit)"
    add("--tail", metavar="auto|off|SHARE", help=tail)
    levels = "for VaR and TVaR, such as 0.99 or 99%%; repeat (default: 0.95, 0.99, 0.995)"
    add("--level", metavar="P", action="append", help=levels)
    add("--trend", metavar="RATE", help="such as 5%% a year: one cost level for all, by --date")
    add("--trend-to", metavar="YEAR|DATE", help="that level (default: the middle of next year)")
    quick = "skip NUTS; a family gets delta-method intervals"
    add("--no-bayes", action="store_true", default=None, help=quick)
    add("--seed", metavar="N", help="the seed of the posteriors (default: 0)")
    add("--device", choices=("cpu", "gpu", "cuda"), help="default: the quicker, for each job")


def _add_pricing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("pricing").add_argument
    add("--layer", metavar="'L xs A'", action="append", help="such as '5m xs 5m'; repeat")
    limits = "limits for a table of factors; the first is basic"
    add("--ilf", metavar="LIMIT", nargs="+", action="extend", help=limits)
    add("--frequency", metavar="N", help="claims a year; or give --date, to project it")
    add("--aggregate-deductible", metavar="N", help="on each layer's annual total")
    add("--aggregate-limit", metavar="N", help="on each layer's annual total")
    add("--reinstatements", metavar="N", help="of each layer's limit (default: unlimited)")


def parser() -> argparse.ArgumentParser:
    return _parsers()[0]


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    """The program's, and each command's."""
    # An abbreviation that works today could become ambiguous with a later option.
    top = argparse.ArgumentParser(
        prog="bayesloss",
        description="From a file of claims to ranked fits, a posterior, risk measures and prices.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"bayesloss {__version__}")
    commands = top.add_subparsers(dest="command", required=True)
    for name, purpose in _PURPOSES.items():
        command = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        _add_reading(command)
        if name != "describe":
            _add_fitting(command)
        if name in ("price", "report"):
            _add_pricing(command)
            _add_group(command, "quoting", QUOTING, _ON_QUOTING)
            _add_group(command, "forecasting from a listing", LISTING | OF_ANY_BOOK, _ON_LISTINGS)
        add = command.add_argument_group("output").add_argument
        add("--json", action="store_true", help="print one JSON object")
        if name == "report":
            add("report", metavar="OUT.html", nargs="?", help="default: report.html")
        if name != "describe":
            add("--report", dest="page", metavar="OUT.html", help="write a self-contained report")
            save = "save the result or the quote, for price, report or bayesloss.load"
            add("--save", metavar="OUT", help=save)
            keep = "with --save, a further column to keep in the file, or all; repeat"
            add("--keep", metavar="COL", action="append", help=keep)
            add("--tables", metavar="OUT.xlsx|OUT.csv", help="export the tables")
        if name == "fit":
            absent = ("layer", "ilf", "frequency", *ANNUAL_TERMS, *QUOTING, *LISTING, *OF_ANY_BOOK)
            command.set_defaults(**dict.fromkeys(absent))
    purpose = "copy a simulated broker's workbook and its treaty file, to try a quote on"
    command = commands.add_parser("example", help=purpose, description=purpose)
    command.add_argument("folder", nargs="?", default=".", help="default: this one")
    return top, commands.choices


def spelt(options: argparse.Namespace, option: Option) -> str:
    """Spell the option as a flag. One that only Python has is kept, and marked as such."""
    name, value = _FLAGS.get(option.name, option.name), option.value
    if name == "day_first":
        return "--day-first or --month-first"
    if name not in vars(options):
        return f"{option.in_python} in Python"
    return flag(name) + ("" if value is None or isinstance(value, bool) else f" {value}")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """Files and options in any order. Values stay text, for `values.read_values`."""
    top, commands = _parsers()
    if not words or words[0] not in commands:
        return top.parse_args(words)  # which ends with the help, the version or an error
    command, options = commands[words[0]], argparse.Namespace(command=words[0])
    # Intermixed parsing loses the -- that marks the rest as files.
    read = command.parse_args if "--" in words else command.parse_intermixed_args
    read(_with_values_bound(words[1:]), options)
    flags = Counter(word.split("=")[0] for word in words if word.startswith("--"))
    repeated = [(flag, n) for flag, n in flags.items() if n > 1 and flag not in _REPEATABLE]
    options.cautions = [f"{f} is given {n} times, and only the last counts." for f, n in repeated]
    return options


def _with_values_bound(words: Sequence[str]) -> list[str]:
    """As --flag=VALUE, where argparse would take -2% for an option, or a file for another limit."""
    bound: list[str] = []
    for word in words:
        last = bound[-1] if bound else ""
        if last.split("=")[0] == "--ilf" and _is_a_limit(word):
            bound[-1:] = [f"--ilf={word}"] if last == "--ilf" else [last, f"--ilf={word}"]
        elif _NEGATIVE.match(word) and re.fullmatch(r"--[a-z-]+", last):
            bound[-1] = f"{last}={word}"
        else:
            bound.append(word)
    return bound


def _is_a_limit(word: str) -> bool:
    """A mistyped limit must not become the report's name, so a file has to look like one."""
    from bayesloss.data.datasets import DATASETS

    is_option = word.startswith("-") and not _NEGATIVE.match(word)
    exists = os.path.lexists(word) and not word[0].isdigit()
    return not (is_option or exists or word in DATASETS or _LIKE_A_PATH.fullmatch(word))
