"""The options that make a price a quote, and the programme that they describe."""

import argparse
import re
from typing import Any

from bayesloss.cli.arguments import ANNUAL_TERMS, ASSUMPTIONS, HEAD, QUOTING, flag, given
from bayesloss.errors import InputError
from bayesloss.treaty.covers import PRICE, ExcessOfLoss
from bayesloss.treaty.programme import Programme


def wants_quote(options: argparse.Namespace) -> bool:
    return bool(given(options, *QUOTING))


def _reinstatements(options: argparse.Namespace) -> list[Any] | None:
    count, text = options.reinstatements, options.reinstatement_premium
    if text is None:
        return None if count is None else [0] * count
    is_decimal = ";" in text or options.decimal == ","
    if not is_decimal and re.fullmatch(r"\d+,(?![01]$)\d+", text):
        raise InputError(
            f"--reinstatement-premium {text} is ambiguous. Write percentages, as in 50% or 0,50%."
        )
    # Where commas are decimal marks, those of 50%,100% and 0,100% still separate.
    parts = re.split(r";|(?<=%),|(?<=^0),(?=\d\d+%)" if is_decimal else ",", text)
    prices = [PRICE("reinstatement_premium", part) for part in parts]
    if count is not None and (len(prices) not in (1, count) or not count):
        raise InputError(
            f"--reinstatement-premium has {len(prices)} price{'s' * (len(prices) > 1)}, but "
            f"--reinstatements is {count}."
        )
    return prices * count if count is not None and len(prices) == 1 else prices


def programme_of(options: argparse.Namespace) -> Any:
    stated = given(options, *ASSUMPTIONS, *HEAD)
    if options.ilf:
        raise InputError("--ilf has no place in a quote. Ask for it in a run of its own.")
    if options.treaty is not None:
        of_layers = given(options, "layer", *ANNUAL_TERMS, "reinstatement_premium")
        if others := ", ".join(map(flag, of_layers)):
            raise InputError(f"--treaty has each cover's terms, so leave out {others}.")
        if stated.keys() & {"sd_load", "cost_of_capital"}:
            stated = {"sd_load": 0, "cost_of_capital": 0} | stated
        from bayesloss.boundary.settings import own_settings  # an exposure rating needs JAX
        from bayesloss.quoting.treaty_file import programme_in

        with own_settings():
            return programme_in(options.treaty, stated, options.decimal)
    if not options.layer:
        raise InputError("a quote needs --treaty, or a --layer such as '5m xs 5m'.")
    terms = given(options, "aggregate_deductible", "aggregate_limit")
    prices = _reinstatements(options)
    tower = [
        ExcessOfLoss(*each, **terms, reinstatements=prices) for each in dict.fromkeys(options.layer)
    ]
    return Programme([tower], **stated)
