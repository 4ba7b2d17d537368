"""The annual loss of a cover that sees a fixed share of the gross claims, by a transform."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesloss.book.contents import Contents
from bayesloss.inference.evaluate import annual_figures
from bayesloss.inference.evaluate.annual_grids import Predictive
from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.quoting.rate_curves import Curves
from bayesloss.treaty.recoveries import Payout

# Each grid reaches so many times as far as the last, until it leaves out this share of the years
# in which the cover pays. Under the last number, a probability is lost in rounding.
_REACH, _LEFT_OUT, _ROUNDING = 8, 1e-5, 1e-10
# The survival function is read this far from a term, to be clear of any atom there.
_ASIDE = 1e-9
# How many totals are read from each grid.
_TOTALS = 1088


class Solution(NamedTuple):
    law: AnnualLaw
    # Of attaching, and of exhausting.
    chances: tuple[float, float] = (0.0, 0.0)
    # The relative error of the law.
    error: float = 0.0


class ExactLoss:
    """For 100% of the cover. Its layer and its totals are in amounts of the gross claims."""

    def __init__(self, book: Contents, curves: Curves, payout: Payout, retained: float) -> None:
        self._book, self._curves, self._retained = book, curves, retained
        self._layer = payout.attachment / retained, payout.limit / retained
        self._annual = payout.annual
        self._ramps = np.divide(payout.annual.rising, [retained, retained, 1])
        book.require_body("the cover", self._layer[0])

    def _on_grids(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        """Totals, and for each grid the survival function and the stop loss premium at them.

        The premium leaves out all that lies beyond the last total.
        """
        (attachment, limit), curves = self._layer, self._curves
        starts, ends = self._ramps[:, 0], self._ramps[:, 0] + self._ramps[:, 1]
        marks = np.r_[starts * (1 + _ASIDE), ends * (1 - _ASIDE)]
        rate = curves.mean(curves.at(attachment))[0]
        large = np.clip(curves.exceeded(min(0.01, rate / 10)) - attachment, attachment / 100, limit)
        mean, sd = curves.mean_and_sd(attachment, large)
        low, reach, parts = starts[0], 10 * sd + 2 * large, list[tuple[np.ndarray, np.ndarray]]()
        centre = max(low, mean)
        while True:
            high = ends[-1] if ends[-1] < centre + 2 * reach else centre + reach
            totals = np.r_[np.linspace(low, high, _TOTALS - len(marks)), marks.clip(low, high)]
            totals.sort()
            parts.append((totals, self._predictive.at(totals, size)))
            least = max(_LEFT_OUT * parts[0][1][0, 0, 0], _ROUNDING)
            if high == ends[-1] or not parts[-1][1][0, 0, -1] > least:
                break
            low, reach = high, _REACH * reach
        later = np.zeros((2, 1))
        for _, figures in reversed(parts):
            figures[:, 1] += later
            later = figures[:, 1, :1]
        return np.hstack([part[0] for part in parts]), np.dstack([part[1] for part in parts])

    @cached_property
    def _predictive(self) -> Predictive:
        members, layer = self._book.members, self._layer
        return Predictive([(m.weight, m.estimated.in_layer(*layer).totals()) for m in members])

    def _law_on(self, totals: np.ndarray, premiums: np.ndarray) -> AnnualLaw:
        """Its outcomes are the totals, with probabilities that give these stop loss premiums."""
        is_apart = np.append(True, np.diff(totals) > 1e-7 * totals[1:])
        totals, premiums = totals[is_apart], premiums[is_apart]
        survival = np.r_[1, -np.diff(premiums) / np.diff(totals), 0]
        values = self._annual(self._retained * totals)
        # A total beyond the last is that of one very large claim.
        rest = max(min(self._layer[1], self._ramps[-1, :2].sum()) - totals[-1], 0)
        moments = self._curves.moments(self._layer[0] + totals[-1], rest)
        first, second = self._curves.mean(moments.T) * self._retained ** np.arange(1, 3)
        beyond = first, second + 2 * values[-1] * first
        return AnnualLaw(values, np.maximum(-np.diff(survival), 0), beyond)

    @cached_property
    def solved(self) -> Solution:
        if not self._curves.mean(self._curves.at(self._layer[0]))[0]:
            return Solution(AnnualLaw(np.zeros(1), np.ones(1)))
        for size in annual_figures.SIZES[1:]:
            totals, figures = self._on_grids(size)
            fine, coarse = (self._law_on(totals, grid[1]) for grid in figures)
            both = np.array([[law.mean, law.sd] for law in (fine, coarse)])
            both = both[:, (both[0] < np.inf) & (both[0] > 0) & (figures[0, 0, 0] > 10 * _ROUNDING)]
            if (change := np.abs(both[1] / both[0] - 1).max(initial=0)) <= annual_figures.TOLERANCE:
                break
        aside = self._ramps[0, 0] * (1 + _ASIDE), self._ramps[-1, :2].sum() * (1 - _ASIDE)
        attaches, exhausts = np.interp(aside, totals, figures[0, 0], right=0).clip(0, 1)
        # The error falls with the square of the step, so it is a third of the change.
        return Solution(fine, (float(attaches), float(exhausts)), change / 3)

    @cached_property
    def mean(self) -> float:
        if self._annual.is_identity:  # to the last digit as `Book.layer` has it
            return self._retained * self._book.expected(*self._layer, 0.025)[0]["estimate"].item()
        return self.solved.law.mean

    @cached_property
    def sd(self) -> float:
        if self._annual.is_identity:
            return self._retained * self._curves.mean_and_sd(*self._layer)[1]
        return self.solved.law.sd

    def interval(self, outside: float) -> np.ndarray:
        if self._annual.is_identity:
            found = self._book.expected(*self._layer, outside)[0]
        else:
            parts, most = [], self._annual.largest / self._retained
            for member in self._book.members:
                own = member.drawn_from(self._layer[0]).in_layer(*self._layer).totals()
                draws = np.zeros(())
                for start, width, slope in self._ramps:
                    figures = annual_figures.figures(own, np.array([0.99]), (start, width))[0]
                    draws = draws + slope * figures[:1]
                parts.append(member.summarised(draws, outside, most))
            found = self._book.averaged(parts, outside)
        return self._retained * np.r_[found["lower"], found["upper"]]
