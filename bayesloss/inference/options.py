"""Checks on the arguments that results share."""

from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

import numpy as np

from bayesloss.boundary.caller import warn
from bayesloss.distributions.checked_values import numbers
from bayesloss.errors import InputError
from bayesloss.measures import arguments

DEFAULT_LEVELS = (0.95, 0.99)
# Far above real use; a larger request is a slip, and would fill the memory before it failed.
MOST_DRAWS = 1_000_000


@contextmanager
def forgiven(what: str, is_spare: bool = True) -> Iterator[None]:
    """Turn any failure of work that the answer can spare into a warning."""
    try:
        yield
    except Exception as error:
        if not is_spare:
            raise
        warn(f"{what}: {error}")


def tail_probability(confidence: Any) -> float:
    """What an interval leaves out on each side."""
    rule = "strictly between 0 and 1, such as 0.95"
    value = numbers("confidence", confidence, lambda p: (p > 0) & (p < 1), rule)
    return (1 - single("confidence", value)) / 2


def single(name: str, value: np.ndarray) -> float:
    if value.ndim:
        raise InputError(f"{name} must be a single number.")
    return float(value)


def usual_levels(tail: float | None) -> list[float]:
    """Those of the command and the report, as far as a fit with this `tail` speaks for them."""
    least = 1 - (tail or 1)
    return [level for level in (0.95, 0.99, 0.995) if level >= least - 1e-12] or [least]


def checked_levels(levels: Any, tail: float | None) -> np.ndarray:
    checked = np.ravel(arguments.levels(levels))
    if not len(checked):
        raise InputError("levels is empty. Give at least one, such as 0.99.")
    if tail is not None and checked.min() < 1 - tail - 1e-12:
        raise InputError(
            f"level {checked.min():g} lies below the threshold: a fit with tail={tail:g} speaks "
            f"only for levels from {1 - tail:g} up."
        )
    return checked


def whole_number(name: str, value: Any, least: int, most: int = MOST_DRAWS) -> int:
    is_whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_whole or not least <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def checked_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, 2**63 - 1)
