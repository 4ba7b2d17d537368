"""The command's options."""

import argparse
import os
import re
from collections import Counter
from collections.abc import Sequence

from bayesloss import __version__
from bayesloss.cli import quotes
from bayesloss.cli.claims import add_claims_options, flag
from bayesloss.cli.listings import OF_ANY_BOOK, OPTIONS, add_listing_options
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
_REPEATABLE = ("--family", "--formula", "--level", "--layer", "--ilf", "--keep")
_NEGATIVE = re.compile(r"-([.,]?\d|inf|nan)", re.IGNORECASE)
_LIKE_A_PATH = re.compile(r".*(\.[a-z]\w*|[/\\].*)|-", re.IGNORECASE | re.DOTALL)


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
    add("--no-bayes", action="store_true", help="skip NUTS; a family gets delta-method intervals")
    add("--seed", metavar="N", help="the seed of the posteriors (default: 0)")
    add("--device", choices=("cpu", "gpu", "cuda", "tpu"), help="default: the best that JAX finds")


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
        add_claims_options(command)
        if name != "describe":
            _add_fitting(command)
        if name in ("price", "report"):
            _add_pricing(command)
            quotes.add_quote_options(command)
            add_listing_options(command)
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
            absent = ("layer", "ilf", "frequency", *ANNUAL_TERMS, *OPTIONS, *OF_ANY_BOOK)
            command.set_defaults(**dict.fromkeys([*absent, *quotes.OPTIONS]))
    purpose = "copy a simulated broker's workbook and its treaty file, to try a quote on"
    command = commands.add_parser("example", help=purpose, description=purpose)
    command.add_argument("folder", nargs="?", default=".", help="default: this one")
    return top, commands.choices


def spelt(options: argparse.Namespace, option: Option) -> str:
    """As a flag. What only Python can do is still worth knowing, once it is marked as such."""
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
    end = words.index("--") if "--" in words else len(words)
    named, files = _untangled(words[1:end]), words[end:]
    command, options = commands[words[0]], argparse.Namespace(command=words[0])
    # Intermixed parsing loses the -- that marks the rest as files.
    (command.parse_args if files else command.parse_intermixed_args)([*named, *files], options)
    flags = Counter(word.split("=")[0] for word in named if word.startswith("--"))
    repeated = [(flag, n) for flag, n in flags.items() if n > 1 and flag not in _REPEATABLE]
    options.cautions = [f"{f} is given {n} times, and only the last counts." for f, n in repeated]
    return options


def _untangled(words: Sequence[str]) -> list[str]:
    """argparse would take -2% for an option, and a file after --ilf for one more limit."""
    result: list[str] = []
    in_limits = False
    for word in words:
        last = result[-1] if result else ""
        if in_limits and (_NEGATIVE.match(word) or not (word.startswith("-") or _is_a_file(word))):
            result[len(result) - (last == "--ilf") :] = [f"--ilf={word}"]
        elif _NEGATIVE.match(word) and last.startswith("--") and "=" not in last:
            result[-1] += f"={word}"
        else:
            result.append(word)
            in_limits = word.split("=")[0] == "--ilf"
    return result


def _is_a_file(word: str) -> bool:
    """A mistyped limit must not become the report's name, so a file has to look like one."""
    from bayesloss.data.datasets import DATASETS

    exists = os.path.lexists(word) and not word[0].isdigit()
    return exists or word in DATASETS or bool(_LIKE_A_PATH.fullmatch(word))
