"""Checks on the arguments that the measures share."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import numpy as np

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.checked_values import numbers, spanning
from bayesloss.distributions.payouts.payout import Payout
from bayesloss.errors import InputError
from bayesloss.labels import refuse_disorder
from bayesloss.options import AMOUNT

Law = LossDistribution | Payout
_Function = TypeVar("_Function", bound=Callable[..., Any])

# A test of an array, and the same in words.
Rule = tuple[Callable[[Any], Any], str]
FINITE = np.isfinite, "finite"
AMOUNT_OR_INF = (lambda x: x >= 0), "zero or more"
POSITIVE = (lambda x: (x > 0) & (x < np.inf)), "positive and finite"


def whole(least: int, most: float = np.inf) -> Rule:
    def is_valid(k: np.ndarray) -> np.ndarray:
        return np.isfinite(k) & (k == np.floor(k)) & (k >= least) & (k <= most)

    return is_valid, f"a whole number from {least} " + ("up" if most == np.inf else f"to {most}")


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


def amounts(name: str, amount: Any, finite: bool = False) -> Any:
    return numbers(name, amount, *(AMOUNT if finite else AMOUNT_OR_INF))


def positive_amounts(name: str, amount: Any) -> Any:
    return numbers(name, amount, *POSITIVE)


def takes(
    kind: Callable[[Any], Law], *, compiled: bool = False, **rules: Rule
) -> Callable[[_Function], _Function]:
    """Check the arguments of a public measure, which then gets its numbers as arrays.

    Its `distribution` or `severity` must be of this `kind`, and each number must meet its rule.
    They must broadcast together, and any `above` must lie below the end of the law's axis. If
    `compiled`, the measure runs under `jax.jit`.
    """

    def decorate(measure: Any) -> Any:
        signature, run = inspect.signature(measure), jax.jit(measure) if compiled else measure

        @functools.wraps(measure)
        def call(*values: Any, **named: Any) -> Any:
            bound = signature.bind(*values, **named)
            bound.apply_defaults()
            refuse_disorder(given := bound.arguments)
            law = kind(given["severity" if "severity" in given else "distribution"])
            arrays = {name: numbers(name, given[name], *rule) for name, rule in rules.items()}
            if "above" in arrays and isinstance(law, LossDistribution):
                rule = "below 1, for a law on (0, 1)"
                numbers("above", arrays["above"], lambda x: x < law._axis.end, rule)
            spanning(law, **arrays)
            return run(**given | arrays)

        return call

    return decorate
