"""Checks on the arguments that the measures share."""

from typing import Any

import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.pointwise import numbers
from bayesloss.errors import InputError


def loss_distribution(distribution: Any) -> LossDistribution:
    if not isinstance(distribution, LossDistribution):
        raise InputError(
            f"distribution must be a bayesloss distribution, not {type(distribution).__name__}. "
            "For a Fit, pass fit.distribution, or call fit.risk()."
        )
    return distribution


def levels(level: Any) -> Any:
    rule = "strictly between 0 and 1, such as 0.99"
    return numbers("level", level, lambda p: (p > 0) & (p < 1), rule)


def amounts(name: str, amount: Any, finite: bool = False) -> Any:
    if finite:
        return numbers(name, amount, lambda x: (x >= 0) & (x < np.inf), "finite, and zero or more")
    return numbers(name, amount, lambda x: x >= 0, "zero or more")
