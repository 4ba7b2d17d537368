"""The options that make a price a quote, and the programme that they describe."""

import argparse
import re
from typing import Any

from bayesloss.cli.claims import flag
from bayesloss.cli.device import use_device
from bayesloss.errors import InputError

# By name: what the option takes, and its help. These are fields of a programme.
_ASSUMPTIONS = {
    "subject_premium": ("N", "the insurer's premium, on which rates are quoted"),
    "brokerage": ("RATE", "the broker's share of all premium, such as 10%%"),
    "sd_load": ("RATE", "a load of this share of each cover's standard deviation"),
    "cost_of_capital": ("RATE", "or a load of this share of its capital"),
}
HEAD = dict.fromkeys(("title", "cedant", "currency"), ("TEXT", "for the head of the report"))
OPTIONS = {
    "treaty": ("FILE.toml", "the programme, in which each cover has its own terms"),
    "reinstatement_premium": ("RATES", "the price of all, or of each, such as 100%% or 0,50%%"),
    **_ASSUMPTIONS,
    **HEAD,
}
_OF_LAYERS = ("layer", "aggregate_deductible", "aggregate_limit", "reinstatements")


def add_quote_options(parser: argparse.ArgumentParser) -> None:
    about = (
        "Any of these gives a quote, for the programme in --treaty or for the tower of --layer. "
        "They overrule the treaty file."
    )
    group = parser.add_argument_group("quoting", about)
    for name, (value, purpose) in OPTIONS.items():
        group.add_argument(flag(name), metavar=value, help=purpose)


def wants_quote(options: argparse.Namespace) -> bool:
    return any(vars(options)[name] is not None for name in OPTIONS)


def _reinstatements(options: argparse.Namespace) -> list[Any] | None:
    count, text = options.reinstatements, options.reinstatement_premium
    if text is None:
        return None if count is None else [0] * count
    from bayesloss.treaty.covers import PRICE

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
    from bayesloss.data.spelling.layers import amount
    from bayesloss.treaty.covers import ExcessOfLoss
    from bayesloss.treaty.programme import Programme

    given = {name: value for name, value in vars(options).items() if value is not None}
    stated = {name: given[name] for name in (*_ASSUMPTIONS, *HEAD) if name in given}
    if "subject_premium" in stated:
        premium = amount(options.subject_premium, options.decimal, "--subject-premium:")
        stated["subject_premium"] = premium
    if "ilf" in given:
        raise InputError("--ilf has no place in a quote. Ask for it in a run of its own.")
    if options.treaty is not None:
        if others := [
            flag(name) for name in (*_OF_LAYERS, "reinstatement_premium") if name in given
        ]:
            raise InputError(f"--treaty has each cover's terms, so leave out {', '.join(others)}.")
        if stated.keys() & {"sd_load", "cost_of_capital"}:
            stated = {"sd_load": 0, "cost_of_capital": 0} | stated
        use_device(options.device)  # an exposure rating needs JAX
        from bayesloss.boundary.settings import own_settings
        from bayesloss.quoting.treaty_file import programme_in

        with own_settings():
            return programme_in(options.treaty, stated, options.decimal)
    if not options.layer:
        raise InputError("a quote needs --treaty, or a --layer such as '5m xs 5m'.")
    terms = {name: given[name] for name in _OF_LAYERS[1:3] if name in given}
    prices = _reinstatements(options)
    tower = [
        ExcessOfLoss(*each, **terms, reinstatements=prices) for each in dict.fromkeys(options.layer)
    ]
    return Programme([tower], **stated)
