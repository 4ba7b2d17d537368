"""How many claims a year pay more than each amount, in each draw of a book."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import exprel

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.tabulation import Payments, hazards_between, survival_at_knots
from bayesloss.distributions.payouts.counts import Counts

# With so many, a layer's moments have a relative error of about 1e-4.
_KNOTS = 640
# Stands for an infinite hazard.
_CERTAIN = 700.0


def _stacked(parts: list[Payments]) -> Payments:
    """The draws of each part in turn. A slice of the draws is taken from each part."""

    def survival(paid: np.ndarray, draws: slice) -> np.ndarray:
        return np.vstack([part.survival(paid, draws) for part in parts])

    _, indices, least, limits, atoms = zip(*parts, strict=True)
    return Payments(survival, np.hstack(indices), min(least), np.hstack(limits), np.hstack(atoms))


class Curves:
    """The draws of a book's members, as one weighted set.

    Each rate is level up to the first knot, and falls as a power of the amount from each one.
    """

    def __init__(self, members: Sequence[tuple[float, ClaimProcess]], unit: float) -> None:
        """`unit` is any amount in the book's currency, so that no figure depends on that."""
        self.processes = processes = [process for _, process in members]
        self.weights = np.concatenate([np.full(own.draws, w / own.draws) for w, own in members])
        payments = _stacked([own.payments for own in processes])
        self.knots, heights = survival_at_knots(payments, _KNOTS, unit)
        widths = np.maximum(np.diff(np.log(self.knots)), 1e-300)
        powers = np.minimum(hazards_between(heights), _CERTAIN) / widths
        rate, contagion, active = np.hstack([own.counts_of(slice(None)) for own in processes])
        # By draw and knot, in a year that is active, as `Counts` has it.
        self.rates, self.powers = rate[:, None] * heights, np.c_[powers, payments.indices]
        self.counts = Counts(self.rates[:, 0], contagion, active)

    def at(self, amounts: Any, draws: Any = slice(None)) -> np.ndarray:
        """By draw and amount."""
        amounts = np.maximum(np.atleast_1d(amounts), self.knots[0])
        cell = self.knots.searchsorted(amounts, "right") - 1
        gone = np.log(amounts / self.knots[cell])
        return self.rates[draws][:, cell] * np.exp(-self.powers[draws][:, cell] * gone)

    def integral(self, order: int, low: float, high: float) -> np.ndarray:
        """By draw: the year's sum of x ** order - low ** order, over claims held to that range."""
        knots = self.knots
        total = self.rates[:, 0] * (np.clip(knots[0], low, high) ** order - low**order)
        starts, ends = np.maximum(knots, low), np.minimum(np.append(knots[1:], np.inf), high)
        cells = np.flatnonzero(ends > starts)
        spans, growth = np.log(ends[cells] / starts[cells]), order - self.powers[:, cells]
        heights = order * starts[cells] ** order * self.at(starts[cells])
        with np.errstate(all="ignore"):
            is_open, to_infinity = np.isinf(spans), np.where(growth < 0, -1 / growth, np.inf)
            lengths = np.where(is_open, to_infinity, spans * exprel(growth * spans))
            return total + np.where(heights > 0, heights * lengths, 0.0).sum(axis=1)

    def moments(self, attachment: float, limit: float) -> np.ndarray:
        """By draw, the year's sums of what claims pay in the layer, and of the squares of that."""
        first, second = (self.integral(order, attachment, attachment + limit) for order in (1, 2))
        squares = second - 2 * attachment * np.where(first < np.inf, first, 0)
        return np.array([first, np.maximum(squares, 0)])

    def amounts_exceeded(self, shares: np.ndarray, above: float) -> np.ndarray:
        """By draw and share, the amount that such a share of the claims over `above` exceed."""
        knots = np.append(max(above, self.knots[0]), self.knots[self.knots > above])
        with np.errstate(divide="ignore", invalid="ignore"):
            spent = np.log(self.at(above)) - np.log(self.at(knots))
            wanted = -np.log(shares)
        spent, logs = np.fmin(spent, _CERTAIN), np.log(knots)
        found = [
            np.interp(wanted, np.append(own, own[-1] + _CERTAIN), np.append(logs, logs[-1] + reach))
            for own, reach in zip(spent, _CERTAIN / self.powers[:, -1], strict=True)
        ]
        return np.exp(np.minimum(found, _CERTAIN))

    def exact_sums(self, cap: float) -> np.ndarray:
        """As ``integral(1, 0, cap)``, but from the laws themselves."""
        active = (own._replace(counts=own.counts._replace(active=1.0)) for own in self.processes)
        return np.hstack([own.expected(np.zeros(1), np.array([cap]))[0] for own in active])

    def mean(self, by_draw: np.ndarray) -> Any:
        """Over all years, of a figure of the active years that has the draws on its first axis."""
        return (self.weights * self.counts.active) @ by_draw

    def exceeded(self, rate: float) -> float:
        """The least knot that no more than so many claims a year exceed, or else the last."""
        place = (-self.mean(self.at(self.knots))).searchsorted(-rate)
        return float(self.knots[min(place, len(self.knots) - 1)])

    def mean_and_sd(self, attachment: float, limit: float) -> tuple[float, float]:
        """Of the year's total in the layer."""
        (first, second), (_, contagion, active) = self.moments(attachment, limit), self.counts
        if np.isinf(self.mean(second)):
            return self.mean(first), np.inf
        mean, spread = self.mean(first), second + (contagion + 1 - active) * first**2
        variance = self.mean(spread) + self.weights @ (active * first - mean) ** 2
        return mean, float(np.sqrt(max(variance, 0)))
