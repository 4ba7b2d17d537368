"""The command's options."""

import argparse

from bayesloss import __version__
from bayesloss.cli.claims import add_claims_options

DEFAULT_LEVELS = (0.95, 0.99, 0.995)


def _column_or_number(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _tail(text: str) -> str | float:
    value = _column_or_number(text)
    if value in ("auto", "off") or (isinstance(value, float) and 0 < value < 1):
        return value
    raise argparse.ArgumentTypeError(f"{text!r} is not auto, off or a share between 0 and 1")


def parser() -> argparse.ArgumentParser:
    # An abbreviation that works today could become ambiguous with a later option.
    shared = argparse.ArgumentParser(add_help=False)
    add_claims_options(shared)
    shared.add_argument("--json", action="store_true", help="print one JSON object")

    top = argparse.ArgumentParser(
        prog="bayesloss",
        description="From a file of claims to ranked fits, a posterior and risk measures.",
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"bayesloss {__version__}")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, parents=[shared], help=purpose, description=purpose, allow_abbrev=False
        )

    add = command("fit", "rank the families, sample the best, and print VaR and TVaR").add_argument
    add("--family", metavar="KEY", action="append", help="a family to try; repeat (default: all)")
    add(
        "--level",
        metavar="P",
        action="append",
        type=float,
        help=f"a level for VaR and TVaR; repeat (default: {', '.join(map(str, DEFAULT_LEVELS))})",
    )
    add(
        "--tail",
        metavar="auto|off|SHARE",
        type=_tail,
        default="auto",
        help="fit only this share of the largest claims (auto: if they contradict the best fit)",
    )
    add("--no-bayes", action="store_true", help="skip NUTS; intervals by the delta method")
    add("--seed", metavar="N", type=int, default=0, help="the seed of NUTS (default: 0)")
    add("--device", choices=("cpu", "gpu", "cuda", "tpu"), help="default: the best that JAX finds")
    command("describe", "summarise the claims")
    return top
