"""The command's options."""

import argparse

from bayesloss import __version__
from bayesloss.cli.claims import add_claims_options

_PURPOSES = {
    "fit": "print VaR and TVaR, rank the families, and sample the best",
    "price": "as fit, or from a saved result, and price layers",
    "report": "as price, but only write the HTML report",
    "describe": "summarise the claims",
}


def _tail(text: str) -> str | float:
    if text in ("auto", "off"):
        return text
    try:
        if 0 < float(text) < 1:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not auto, off or a share between 0 and 1")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    about = "By default the figures assume no family. The first three options ask for a family's."
    add = parser.add_argument_group("fitting", about).add_argument
    add("--family", metavar="KEY", action="append", help="a family to try; repeat (default: all)")
    add("--formula", metavar="F", action="append", help="'age' for scale, or 'shape ~ age'; repeat")
    tail = "fit only this share of the largest claims (auto: if they contradict the best fit)"
    add("--tail", metavar="auto|off|SHARE", type=_tail, help=tail)
    levels = "a level for VaR and TVaR; repeat (default: 0.95, 0.99, 0.995)"
    add("--level", metavar="P", action="append", type=float, help=levels)
    add("--trend", metavar="RATE", type=float, help="bring claims to one cost level, by --date")
    add("--trend-to", metavar="YEAR", type=float, help="that level (default: the latest date)")
    add("--no-bayes", action="store_true", help="skip NUTS; a family gets delta-method intervals")
    add("--seed", metavar="N", type=int, help="the seed of the posteriors (default: 0)")
    add("--device", choices=("cpu", "gpu", "cuda", "tpu"), help="default: the best that JAX finds")


def _add_pricing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("pricing").add_argument
    add("--layer", metavar="'L xs A'", action="append", help="such as '5m xs 5m'; repeat")
    add(
        "--ilf",
        metavar="LIMIT",
        nargs="+",
        help="limits for a table of factors; the first is basic",
    )
    add("--frequency", metavar="N", type=float, help="claims a year; or give --date")
    add("--aggregate-deductible", metavar="N", help="on each layer's annual total")
    add("--aggregate-limit", metavar="N", help="on each layer's annual total")
    add(
        "--reinstatements", metavar="N", type=int, help="of each layer's limit (default: unlimited)"
    )


def parser() -> argparse.ArgumentParser:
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
        add = command.add_argument_group("output").add_argument
        add("--json", action="store_true", help="print one JSON object")
        if name == "report":
            add(
                "report",
                metavar="OUT.html",
                nargs="?",
                default=argparse.SUPPRESS,
                help="default: report.html",
            )
            command.set_defaults(report="report.html")
        if name != "describe":
            add(
                "--report",
                metavar="OUT.html",
                default=command.get_default("report"),
                help="write a self-contained report",
            )
            add(
                "--save", metavar="OUT", help="save the result, for price, report or bayesloss.load"
            )
            add("--tables", metavar="OUT.xlsx|OUT.csv", help="export the tables")
    unpriced = (
        "layer",
        "ilf",
        "frequency",
        "aggregate_deductible",
        "aggregate_limit",
        "reinstatements",
    )
    top.set_defaults(**dict.fromkeys(unpriced))
    return top
