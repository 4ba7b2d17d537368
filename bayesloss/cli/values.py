"""From the text of the options to checked values. Nothing here reads the claims, or needs JAX."""

import math
import re
from argparse import Namespace
from typing import Any

import pandas as pd

from bayesloss.cli import listings
from bayesloss.cli.arguments import ANNUAL_TERMS
from bayesloss.cli.claims import flag, given_options
from bayesloss.data.columns import RowError
from bayesloss.data.spelling.dates import decimal_years, parse_dates
from bayesloss.data.spelling.layers import HIGHEST_ANNUAL_LEVEL, Layer, amount
from bayesloss.data.spelling.rates import fraction
from bayesloss.errors import InputError

_LARGEST_SEED, _MOST_REINSTATEMENTS, _MOST_SIMULATIONS = 2**63 - 1, 1_000_000, 10_000_000
# Far above any portfolio's. A larger number is a slip, which the grid would take long to fail on.
_HIGHEST_FREQUENCY = 1e9
_FITTING = ("family", "formula", "tail", "trend", "trend_to", "seed")


def refuse_what_a_saved_result_ignores(options: Namespace, is_forecast: bool) -> None:
    given = vars(options)
    making = (*_FITTING, *listings.OPTIONS, *(() if is_forecast else listings.OUTPUTS))
    unused = [*given_options(options), *(name for name in making if given.get(name) is not None)]
    unused += ["no_bayes"] * given.get("no_bayes", False)
    if given.get("layer") or given.get("ilf"):  # it reads their amounts
        unused = [name for name in unused if name != "decimal"]
    if given.get("layer") and options.frequency is None and not is_forecast:
        unused = [name for name in unused if name != "date"]
    if unused:
        names = {name: flag(name) for name in unused}
        if options.day_first is False:
            names["day_first"] = "--month-first"
        verb, them = ("has", "it") if len(names) == 1 else ("have", "them")
        raise InputError(
            f"{', '.join(names.values())} {verb} no effect on a saved result. Leave {them} out, or "
            "start from the file of claims."
            + " Here --date can only fit the frequency of a --layer, in place of --frequency."
            * ("date" in names and not is_forecast)
        )


def read_values(options: Namespace) -> None:
    """In place. An option that was not given stays None."""
    readers = {
        "level": lambda texts: [_share("--level", text, "99%") for text in texts],
        "tail": lambda text: (
            text if text in ("auto", "off") else _share("--tail", text, "10%", "auto, off or ")
        ),
        "trend": lambda text: text if listings.is_estimated_or_indexed(text) else _trend(text),
        "year": lambda text: _whole("--year", text, 9999),
        "simulations": lambda text: _whole("--simulations", text, _MOST_SIMULATIONS, 1),
        "trend_to": lambda text: _year(text, options.day_first),
        "seed": lambda text: _whole("--seed", text, _LARGEST_SEED),
        "layer": lambda texts: [_layer(text, options.decimal) for text in texts],
        "ilf": lambda texts: [amount(text, options.decimal, "--ilf:") for text in texts],
        "frequency": lambda text: _amount("--frequency", text, options.decimal),
        "aggregate_deductible": lambda t: _amount("--aggregate-deductible", t, options.decimal),
        "aggregate_limit": lambda text: _amount("--aggregate-limit", text, options.decimal, True),
        "reinstatements": lambda text: _whole("--reinstatements", text, _MOST_REINSTATEMENTS),
    }
    for name, read in readers.items():
        if (text := vars(options)[name]) is not None:
            setattr(options, name, read(text))
    _check_fitting(options)
    _check_pricing(options)


def annual_terms(options: Namespace) -> dict[str, Any]:
    """The aggregate terms that were given."""
    return {name: vars(options)[name] for name in ANNUAL_TERMS if vars(options)[name] is not None}


def wants_annual(options: Namespace) -> bool:
    has_counts = options.frequency is not None or options.date is not None or options.is_forecast
    return bool(options.layer) and has_counts


def _as_percentage(text: str, value: float | None) -> str:
    """A remedy for a percentage that lacks its sign."""
    if value is None or "%" in text or not 1 <= abs(value) < 100:
        return ""
    return f" For {value:g}%, write {value:g}% or {value / 100:.12g}."


def _share(name: str, text: str, example: str, others: str = "") -> float:
    value = fraction(text)
    if value is None or not 0 < value < 1:
        raise InputError(
            f"{name} must be {others}strictly between 0 and 1, such as {fraction(example)} or "
            f"{example}, not {text!r}.{_as_percentage(text, value and max(value, 0))}"
        )
    return value


def _trend(text: str) -> str:
    """It stays text, since `trend` doubts a steep rate only if it has no percent sign."""
    value = fraction(text)
    if value is None or not -1 < value < (math.inf if "%" in text else 1):
        raise InputError(
            f"--trend must be a yearly rate above -100%, such as 5% or 0.05, not {text!r}."
            f"{_as_percentage(text, value)}"
        )
    return text


def _year(text: str, day_first: bool | None) -> float:
    if re.fullmatch(r"[1-9]\d{3}([.,]\d*)?", text.strip()):
        return float(text.replace(",", "."))
    try:
        dates = parse_dates("--trend-to", pd.Series([text]), day_first, from_numbers=True)
        return float(decimal_years("--trend-to", dates)[0])
    except RowError as error:
        if "ambiguous" in error.problem:
            raise InputError(error.problem) from None
        raise InputError(
            "--trend-to must be a year in full or a date, such as 2025, 2025.5 or 2025-07-01, "
            f"not {text!r}."
        ) from None


def _whole(name: str, text: str, most: int, least: int = 0) -> int:
    if not re.fullmatch(r"\+?\d{1,19}", text.strip()) or not least <= int(text) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {text!r}.")
    return int(text)


def _layer(text: str, decimal: str | None) -> Layer:
    try:
        return Layer.of(text, decimal)
    except InputError as error:
        raise InputError(f"--layer: {error}") from None


def _amount(name: str, text: str, decimal: str | None, is_limit: bool = False) -> float:
    # A frequency such as 1.250 is no ambiguous amount: programs write it so.
    is_plain = name == "--frequency" and re.fullmatch(r"[-+]?\d*\.\d+", text.strip())
    value: Any = float(text) if is_plain else amount(text, decimal, f"{name}:")
    if not (value > 0 if is_limit else 0 <= value < math.inf):
        rule = "positive" if is_limit else "finite, and zero or more"
        raise InputError(f"{name} must be {rule}, not {text!r}.")
    return value


def _check_fitting(options: Namespace) -> None:
    if options.trend_to is not None and options.trend is None:
        raise InputError("--trend-to needs --trend, the annual rate.")
    if options.trend is not None and options.date is None and not options.is_forecast:
        raise InputError("--trend needs --date, the column of dates.")
    if isinstance(options.tail, float):
        require_levels_in_tail(options.level, options.tail)


def require_levels_in_tail(levels: list[float] | None, tail: float | None) -> None:
    if levels and tail is not None and min(levels) < 1 - tail - 1e-12:
        raise InputError(
            f"--level {min(levels):g} lies below the threshold: a fit with --tail {tail:g} speaks "
            f"only for levels from {1 - tail:g} up. Raise the level, or fit a larger tail."
        )


def _check_pricing(options: Namespace) -> None:
    layers, limits = options.layer or [], options.ilf
    if limits and not (min(limits) > 0 and limits[0] < math.inf):
        raise InputError(
            "--ilf takes positive limits, of which the first, the basic one, is finite."
        )
    if options.command == "price" and not (layers or limits or options.year_loss_table):
        other = "--year-loss-table FILE" if options.is_forecast else "--ilf BASIC LIMIT..."
        raise InputError(f"say what to price, with --layer '5m xs 5m' or {other}")
    annual = [flag(n) for n in (*ANNUAL_TERMS, "frequency") if vars(options)[n] is not None]
    if annual and not layers:
        raise InputError(
            f"{annual[0]} is for annual figures, and annual figures need a --layer. For whole "
            "losses, use 'unlimited xs 0'."
        )
    if annual and not wants_annual(options):
        raise InputError(
            f"{annual[0]}: aggregate terms and reinstatements need --frequency or --date."
        )
    if (options.frequency or 0) > _HIGHEST_FREQUENCY:
        raise InputError(f"--frequency must be at most {_HIGHEST_FREQUENCY:,.0f} claims a year.")
    if options.reinstatements is not None:
        if options.aggregate_limit not in (None, math.inf):
            raise InputError(
                "--reinstatements and --aggregate-limit both set the most that a layer pays in a "
                "year. Give one of them."
            )
        for layer in (layer for layer in layers if layer.limit == math.inf):
            raise InputError(
                f"--reinstatements needs a limit to reinstate, and {layer} has none. Give the "
                "layer one, or use --aggregate-limit."
            )
    if wants_annual(options) and max(options.level or [0]) > HIGHEST_ANNUAL_LEVEL:
        raise InputError(f"for annual figures, --level must be at most {HIGHEST_ANNUAL_LEVEL}.")
