"""Checks on the arguments that the measures share."""

from typing import Any

import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import numbers
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.errors import InputError
from bayesloss.options import AMOUNT, LIMIT

Law = LossDistribution | Payout


def loss_distribution(distribution: Any) -> LossDistribution:
    if isinstance(distribution, Payout):
        raise InputError(
            f"distribution must be continuous, but this {type(distribution).__name__} has atoms. "
            "bayesloss.risk and bayesloss.pricing take it."
        )
    if not isinstance(distribution, LossDistribution):
        raise InputError(
            f"distribution must be a bayesloss distribution, not {type(distribution).__name__}. "
            "For a Fit, pass fit.distribution, or call fit.risk()."
        )
    return distribution


def any_law(distribution: Any) -> Law:
    """A continuous law, or one with atoms."""
    return distribution if isinstance(distribution, Payout) else loss_distribution(distribution)


def broadcastable(law: Law, **arguments: Any) -> None:
    shapes = {name: np.shape(value) for name, value in arguments.items() if np.ndim(value)}
    try:
        np.broadcast_shapes(law.batch_shape, *shapes.values())
    except ValueError:
        given = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(
            f"the shapes do not broadcast: distribution {law.batch_shape}, {given}."
        ) from None


def positive_amounts(name: str, amount: Any) -> Any:
    return numbers(name, amount, lambda x: (x > 0) & (x < np.inf), "positive and finite")


def limits(name: str, amount: Any) -> Any:
    return numbers(name, amount, *LIMIT)


def condition(law: Law, above: Any) -> Any:
    """The amount that a loss is known to exceed."""
    above = amounts("above", above, finite=True)
    if isinstance(law, LossDistribution):
        numbers("above", above, lambda x: x < law._axis.end, "below 1, for a law on (0, 1)")
    return above


def levels(level: Any) -> Any:
    rule = "strictly between 0 and 1, such as 0.99"
    return numbers("level", level, lambda p: (p > 0) & (p < 1), rule)


def amounts(name: str, amount: Any, finite: bool = False) -> Any:
    if finite:
        return numbers(name, amount, *AMOUNT)
    return numbers(name, amount, lambda x: x >= 0, "zero or more")


def whole_numbers(name: str, value: Any, least: int, most: float = np.inf) -> Any:
    def is_valid(k: np.ndarray) -> np.ndarray:
        return np.isfinite(k) & (k == np.floor(k)) & (k >= least) & (k <= most)

    span = f"from {least} up" if most == np.inf else f"from {least} to {most}"
    return numbers(name, value, is_valid, f"a whole number {span}")
