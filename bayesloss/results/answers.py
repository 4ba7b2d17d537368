"""What a Fit and a Posterior share: the claims behind them, and the form of their answers."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.evidence import Evidence
from bayesloss.diagnostics.exceedance import Exceedance, exceedance
from bayesloss.distributions.pointwise import numbers
from bayesloss.errors import BayeslossWarning, InputError
from bayesloss.inference.exact import Check
from bayesloss.inference.model import Model
from bayesloss.measures import arguments

DEFAULT_LEVELS = (0.95, 0.99)


def warn(message: str) -> None:
    warnings.warn(message, BayeslossWarning, stacklevel=3)


def tail_probability(confidence: Any) -> float:
    """What an interval leaves out on each side."""
    rule = "strictly between 0 and 1, such as 0.95"
    value = numbers("confidence", confidence, lambda p: (p > 0) & (p < 1), rule)
    return (1 - _single("confidence", value)) / 2


def _single(name: str, value: np.ndarray) -> float:
    if value.ndim:
        raise InputError(f"{name} must be a single number.")
    return float(value)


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


class Answers:
    def __init__(self, model: Model, evidence: Evidence, check: Check) -> None:
        self._model, self._evidence, self._check = model, evidence, check

    @property
    def family(self) -> str:
        """The family's key."""
        return self._model.key

    @property
    def tail(self) -> float | None:
        """The share of the claims that was kept exact, or None for all."""
        return self._evidence.tail

    @property
    def threshold(self) -> float | None:
        """With `tail`, the loss up to which claims were only counted."""
        return self._evidence.threshold

    @property
    def compression_error(self) -> float:
        """The checked difference between the compressed and the exact log-likelihood."""
        return self._check.error

    def risk(
        self, levels: Any = DEFAULT_LEVELS, above: float | None = None, confidence: float = 0.95
    ) -> pd.DataFrame:
        """VaR and TVaR with intervals, beside what the claims themselves say.

        They describe a loss given that it exceeds `above`: by default the smallest deductible, and
        with 0 the ground-up loss. Each VaR row tests the number of claims that exceed it. An
        empirical figure is NaN where the claims do not determine it.
        """
        outside = tail_probability(confidence)
        floor = self._evidence.tally.smallest_deductible
        if above is not None:
            floor = _single("above", arguments.amounts("above", above, finite=True))
        if floor >= self._model.axis.end:
            raise InputError(f"above is {floor:g}, but {self.family} is a law on (0, 1).")
        checked = self._levels_above_threshold(levels, floor)
        figures = self._risk_figures(checked, floor, outside)
        curve = self._evidence.curve(floor)
        tests = [
            exceedance(curve, *pair) for pair in zip(checked, figures["estimate"][0], strict=True)
        ]

        table = pd.DataFrame({"measure": np.repeat(["VaR", "TVaR"], len(checked))})
        table["level"] = np.tile(checked, 2)
        for name in ("estimate", "lower", "upper"):
            table[name] = figures.pop(name).ravel()
        measures = (curve.value_at_risk, curve.tail_value_at_risk)
        table["empirical"] = [measure(level) for measure in measures for level in checked]
        for name, values in figures.items():
            table[name] = values.ravel()
        table[["exceedances", "expected", "p_value"]] = pd.DataFrame([test[1:] for test in tests])
        table["above"] = floor
        table.attrs["note"] = (
            f"For a loss given that it exceeds {floor:g}." if floor else "For the ground-up loss."
        )
        if worst := worst_contradiction(tests):
            remedy = "tail=0.1" if self.tail is None else "a smaller tail="
            warn(f"the claims contradict the tail of {self.family}: {worst}. Try {remedy}.")
        return table

    def _levels_above_threshold(self, levels: Any, floor: float) -> np.ndarray:
        """With `tail`, the fit speaks only for levels whose quantile is above the threshold."""
        smallest = self._evidence.tally.smallest_deductible
        if self.tail is None or self.threshold is None or floor >= self.threshold:
            return checked_levels(levels, None)
        if floor != smallest:
            raise InputError(
                f"above={floor:g} lies below the threshold {self.threshold:g}, where a fit with "
                "tail= does not speak. Leave it out, or give an amount from the threshold up."
            )
        return checked_levels(levels, self.tail)

    def _risk_figures(
        self, levels: np.ndarray, above: float, outside: float
    ) -> dict[str, np.ndarray]:
        """Columns of the risk table, each indexed by measure and level."""
        raise NotImplementedError


def worst_contradiction(tests: list[Exceedance]) -> Exceedance | None:
    return min((test for test in tests if test.contradicts), key=lambda t: t.p_value, default=None)
