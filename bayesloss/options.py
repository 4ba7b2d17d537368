"""Checks on the arguments that results share with the command. Nothing here needs JAX."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from bayesloss.errors import InputError, Option, Remedy, name_of_option

DEFAULT_LEVELS, ANNUAL_LEVELS = (0.95, 0.99), (0.99, 0.995)
# Far above real use; a larger request is a slip, and would fill the memory before it failed.
MOST_DRAWS, MOST_YEARS, _HIGHEST_FREQUENCY = 1_000_000, 10_000_000, 1e9
# Rarer than this, the rounding of a short grid shows in a year's TVaR.
_HIGHEST_ANNUAL_LEVEL = 1 - 1e-6
# A million simulated years have a hundred beyond this level.
HIGHEST_SIMULATED_LEVEL = 0.9999
# Each is a test of an array, and the same in words.
AMOUNT = (lambda x: (x >= 0) & (x < np.inf)), "finite, and zero or more"
LIMIT = (lambda x: x > 0), "positive (inf for none)"


def floats(name: str, value: Any) -> np.ndarray:
    try:
        return np.asarray(value, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, not {value!r}.") from None


def checked(name: str, value: Any, valid: Callable[[Any], Any], rule: str) -> np.ndarray:
    array = floats(name, value)
    if not (accepted := valid(array)).all():
        raise InputError(f"{name} must be {rule}, not {array[~accepted].flat[0]:g}.")
    return array


def single(name: str, value: np.ndarray) -> float:
    if value.ndim:
        raise InputError(f"{name} must be a single number.")
    return float(value)


def as_percentage(value: float) -> str:
    """The remedy for a percentage that lacks its sign."""
    text = f" For {value:g}%, write {{}}{value / 100:.12g}."
    remedy = Remedy(text.format(""), in_command=text.format(f"{value:g}% or "))
    return str(remedy) if 1 <= abs(value) < 100 else ""


def shares(name: str, value: Any, example: float) -> np.ndarray:
    array = floats(name, value)
    for wrong in array[~((array > 0) & (array < 1))]:
        raise InputError(
            f"{name_of_option(name)} must be strictly between 0 and 1, such as {example}, "
            f"not {wrong:g}.{as_percentage(max(wrong, 0))}"
        )
    return array


def tail_probability(confidence: Any) -> float:
    """What an interval leaves out on each side."""
    return (1 - single("confidence", shares("confidence", confidence, 0.95))) / 2


def checked_layer(attachment: Any, limit: Any) -> tuple[float, float]:
    start = single("attachment", checked("attachment", attachment, *AMOUNT))
    return start, single("limit", checked("limit", limit, *LIMIT))


def checked_tail(tail: Any) -> float:
    return single("tail", shares("tail", tail, 0.1))


def usual_levels(tail: float | None) -> list[float]:
    """Those of the command and the report, as far as a fit with this `tail` covers them."""
    least = 1 - (tail or 1)
    return [level for level in (0.95, 0.99, 0.995) if level >= least - 1e-12] or [least]


def checked_levels(levels: Any, tail: float | None) -> np.ndarray:
    levels = np.ravel(shares("level", levels, 0.99))
    if not len(levels):
        raise InputError("levels is empty. Give at least one, such as 0.99.")
    if tail is not None and levels.min() < 1 - tail - 1e-12:
        raise InputError(
            f"{name_of_option('level')} {levels.min():g} lies below the threshold: a fit with "
            f"{Option('tail', tail)} covers only the levels from {1 - tail:g} up."
        )
    return levels


def annual_levels(levels: Any, highest: float = _HIGHEST_ANNUAL_LEVEL) -> np.ndarray:
    levels = checked_levels(levels, None)
    if levels.max() > highest:
        name = name_of_option("level")
        raise InputError(f"for annual figures, {name} must be at most {highest}.")
    return levels


def checked_frequency(rate: Any) -> np.ndarray:
    rule = f"a count distribution, or an expected count from 0 to {_HIGHEST_FREQUENCY:,.0f}"
    name = name_of_option("frequency")
    return checked(name, rate, lambda n: (n >= 0) & (n <= _HIGHEST_FREQUENCY), rule)


def aggregate_terms(
    deductible: Any, limit: Any, reinstatements: Any, each: Any, check: Any = checked
) -> tuple[Any, Any]:
    """The aggregate deductible and limit, where `each` is the limit per claim."""
    names = "aggregate_deductible", "aggregate_limit", "reinstatements"
    of_deductible, of_limit, of_count = map(name_of_option, names)
    deductible, limit = check(of_deductible, deductible, *AMOUNT), check(of_limit, limit, *LIMIT)
    if reinstatements is None:
        return deductible, limit
    rule = "a whole number from 0 up, or inf"
    count = check(of_count, reinstatements, lambda n: (n >= 0) & (n == np.floor(n)), rule)
    rule = "finite, for there to be a limit to reinstate"
    check(f"with {of_count}, the limit per claim", each, np.isfinite, rule)
    name = f"{of_count} and {of_limit} both cap a year's total. Give one of them: the second"
    check(name, limit, np.isinf, "left out")
    return deductible, (count + 1) * each


def whole_number(name: str, value: Any, least: int, most: int = MOST_DRAWS) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        rule = f"a whole number from {least} to {most:,}"
        raise InputError(f"{name_of_option(name)} must be {rule}, not {value!r}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)
