"""From the text of the options to values. The checks are those that Python's arguments get."""

import math
import re
from argparse import Namespace
from typing import Any

import pandas as pd

from bayesloss import options as checks
from bayesloss.book.request import Request
from bayesloss.cli import listings
from bayesloss.cli.arguments import ANNUAL_TERMS, flag, given
from bayesloss.data.columns import RowError
from bayesloss.data.spelling.dates import decimal_years, parse_dates
from bayesloss.data.spelling.layers import Layer, amount
from bayesloss.data.spelling.rates import fraction
from bayesloss.errors import InputError

_OF_CLAIMS = ("rounded", "censored_below", "threshold")
_AMOUNTS = (*_OF_CLAIMS, "frequency", "aggregate_deductible", "aggregate_limit", "subject_premium")


def read_values(options: Namespace) -> None:
    """In place. An option that was not given stays None."""

    def an_amount(name: str, text: str) -> float:
        # A frequency such as 1.250 is no ambiguous amount: programs write it so.
        is_plain = name == "frequency" and re.fullmatch(r"[-+]?\d*\.\d+", text.strip())
        return float(text) if is_plain else amount(text, options.decimal, f"{flag(name)}:")

    readers = {
        "level": lambda name, texts: [_share(name, text) for text in texts],
        "tail": lambda name, t: t if t in ("auto", "off") else checks.checked_tail(_share(name, t)),
        "trend": lambda _, text: text if listings.is_estimated_or_indexed(text) else _trend(text),
        "trend_to": lambda _, text: _year(text, options.day_first),
        "seed": lambda _, text: checks.checked_seed(_whole(text)),
        "simulations": lambda name, t: checks.whole_number(name, _whole(t), 1, checks.MOST_YEARS),
        "year": lambda _, text: _whole(text),
        "reinstatements": lambda name, text: checks.whole_number(name, _whole(text), 0),
        "layer": lambda _, texts: [Layer.of(text, options.decimal) for text in texts],
        "ilf": lambda name, texts: [an_amount(name, text) for text in texts],
    } | dict.fromkeys(_AMOUNTS, an_amount)
    for name, text in given(options, *readers).items():
        setattr(options, name, readers[name](name, text))
    if isinstance(vars(options).get("tail"), float) and options.level:
        checks.checked_levels(options.level, options.tail)
    needs = {"trend_to": "trend", "simulations": "year_loss_table", "keep": "save"}
    for name, needed in needs.items():
        if given(options, name) and not given(options, needed):
            raise InputError(f"{flag(name)} needs {flag(needed)}.")


def request_of(options: Namespace, has_book: bool, programme: Any = None) -> Request:
    """A forecast has used the claims' options itself, and a programme has the layers' terms."""
    asked = {} if has_book else given(options, "frequency", "exposure", "profile", "date")
    if programme:
        return Request(options.level, has_book=has_book, programme=programme, **asked)
    if options.command == "price" and not given(options, "layer", "ilf", "year_loss_table"):
        raise InputError(
            "say what to price, with --layer '5m xs 5m', --treaty, --ilf or --year-loss-table."
        )
    whole = [Layer(0.0, math.inf)] if options.year_loss_table and not has_book else []
    asked |= given(options, *ANNUAL_TERMS) | {"wants_posterior": options.command != "price"}
    return Request(options.level, options.layer or whole, options.ilf, has_book=has_book, **asked)


def _share(name: str, text: str) -> float:
    if (value := fraction(text)) is None:
        raise InputError(f"{flag(name)} must be a share, such as 0.1 or 10%, not {text!r}.")
    return value


def _trend(text: str) -> str:
    """It stays text, since `trend` queries a steep rate only if it has no percent sign."""
    value = fraction(text)
    if value is None or not -1 < value < (math.inf if "%" in text else 1):
        raise InputError(
            f"--trend must be a yearly rate above -100%, such as 5% or 0.05, not {text!r}."
            + checks.as_percentage(0 if "%" in text else value or 0)
        )
    return text


def _year(text: str, day_first: bool | None) -> float:
    if re.fullmatch(r"[1-9]\d{3}([.,]\d*)?", text.strip()):
        return float(text.replace(",", "."))
    try:
        dates = parse_dates("--trend-to", pd.Series([text]), day_first, from_numbers=True)
        return float(decimal_years("--trend-to", dates)[0])
    except RowError as error:
        if error.remedy:
            raise InputError(error.problem, error.remedy) from None
        raise InputError(
            "--trend-to must be a year in full or a date, such as 2025, 2025.5 or 2025-07-01, "
            f"not {text!r}."
        ) from None


def _whole(text: str) -> int | str:
    """Any other text is left for the check of a whole number to refuse."""
    return int(text) if re.fullmatch(r"[-+]?\d{1,19}", text.strip()) else text
