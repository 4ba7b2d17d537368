"""A loss law for each draw, tabulated as `Semiparametric` is, to be moved and mixed on the host."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesloss.data.tally import sums_onward
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH, is_atom
from bayesloss.inference.evaluate.row_mixture import KNOT_HAZARDS
from bayesloss.inference.model.tabulated import KNOTS, theta_of

# Stands for an infinite hazard, and for the index of a light tail.
_CERTAIN, _STEEPEST = 700.0, 1e9
# A law goes on below its start with the slope that it has over this much hazard.
_LOWEST_HAZARD = 0.3
_MOST_ATOMS, _TRIAL_POINTS, _TRIAL_DRAWS, _LEAST_STEP = 24, 2000, 15, 1e-7


class Curves(NamedTuple):
    """Indexed by draw, and then by knot."""

    knots: np.ndarray
    # The cumulative hazard at each.
    spent: np.ndarray
    tail_index: np.ndarray

    @staticmethod
    def of(thetas: np.ndarray) -> "Curves":
        hazards = np.minimum(thetas[:, KNOTS:-1], _CERTAIN)
        return Curves(
            thetas[:, :KNOTS], np.cumsum(np.c_[0 * hazards[:, 0], hazards], 1), thetas[:, -1]
        )

    @property
    def thetas(self) -> np.ndarray:
        """Of `Tabulated`."""
        hazards = np.where(self.spent[:, 1:] >= _CERTAIN, np.inf, np.diff(self.spent))
        return theta_of(self.knots, hazards, np.minimum(self.tail_index, _STEEPEST))

    def some(self, draws: slice | np.ndarray) -> "Curves":
        return Curves(*(part[draws] for part in self))

    def scaled(self, factor: np.ndarray) -> "Curves":
        return self._replace(knots=self.knots * factor[:, None])

    def hazard(self, x: np.ndarray) -> np.ndarray:
        """The cumulative hazard at amounts indexed by draw and point, or by point alone."""
        z, knots = np.log(np.maximum(x, 1e-300)) + 0 * self.spent[:, :1], np.log(self.knots)
        within = np.array(list(map(np.interp, z, knots, self.spent)))
        beyond = np.minimum(self.tail_index, _STEEPEST)[:, None] * np.maximum(z - knots[:, -1:], 0)
        return within + beyond

    def amounts(self, draw: int, hazards: np.ndarray) -> np.ndarray:
        """Where one draw's cumulative hazard reaches these."""
        knots, spent = np.log(self.knots[draw]), self.spent[draw]
        z = (
            np.interp(hazards, spent, knots)
            + np.maximum(hazards - spent[-1], 0) / self.tail_index[draw]
        )
        cell = np.clip(spent.searchsorted(hazards), 1, KNOTS - 1)
        return np.where(is_atom(np.diff(knots))[cell - 1], self.knots[draw, cell], np.exp(z))

    def reaching_down(self, floor: float) -> "Curves":
        """Each with a first knot at or below `floor`, in place of its last."""
        knots = np.log(self.knots)
        reach = np.array(
            [np.interp(_LOWEST_HAZARD, *pair) for pair in zip(self.spent, knots, strict=True)]
        )
        start = np.minimum(floor, self.knots[:, 0] * (1 - _LEAST_STEP))
        slope = _LOWEST_HAZARD / np.maximum(reach - knots[:, 0], _LOWEST_HAZARD / 5)
        added = slope * (knots[:, 0] - np.log(start))
        spent = np.c_[0 * added, added[:, None] + self.spent[:, :-1]]
        return Curves(np.c_[start, self.knots[:, :-1]], spent, self.tail_index)


class Risk(NamedTuple):
    """Claims of one law and one deductible: the share of all claims under each limit."""

    law: Curves
    deductible: float
    limits: np.ndarray
    shares: np.ndarray


def _survival(risks: Sequence[Risk], floor: float, x: np.ndarray, draws: slice) -> np.ndarray:
    """Of the payment on a loss above the floor, by draw and amount."""
    total = 0.0 * x
    for law, deductible, limits, shares in risks:
        hazard = law.some(draws).hazard(np.append(floor, np.maximum(x + deductible, floor)))
        order = np.argsort(limits)
        onward = sums_onward(shares[order])
        total = (
            total
            + np.exp(hazard[:, :1] - hazard[:, 1:]) * onward[limits[order].searchsorted(x, "right")]
        )
    return total


def placed_knots(trial: np.ndarray, hazard: np.ndarray, count: int) -> np.ndarray:
    """Logs of amounts: most at the usual steps in hazard, and the rest evenly spaced."""
    z, usual = (
        np.log(trial),
        np.interp(
            np.sqrt(np.minimum(hazard, 1e3)), np.sqrt(KNOT_HAZARDS), np.linspace(0, 1, KNOTS)
        ),
    )
    z, usual = (part[: max(usual.searchsorted(1 - 1e-12) + 1, 2)] for part in (z, usual))
    progress = 0.7 * usual / max(usual[-1], 1e-9) + 0.3 * (z - z[0]) / (z[-1] - z[0])
    return np.interp(np.linspace(progress[0], 1, count), progress, z)


def mixed(risks: Sequence[Risk], floor: float) -> tuple[Curves, np.ndarray]:
    """The law of a positive payment; and by draw, the share of losses above the floor that pay."""
    limits, place = np.unique(np.concatenate([r.limits for r in risks]), return_inverse=True)
    weights = np.bincount(place, np.concatenate([risk.shares for risk in risks]))
    largest = max(np.median(risk.law.knots[:, -1]) for risk in risks)
    smallest = min(np.median(risk.law.knots[:, 0]) for risk in risks)
    smallest = min(
        max(floor - max(risk.deductible for risk in risks), smallest * 1e-4), limits[0] / 2
    )
    trial = np.geomspace(smallest, min(largest, limits[-1] * (1 - _LEAST_STEP)), _TRIAL_POINTS)
    few = slice(None, None, len(risks[0].law.knots) // _TRIAL_DRAWS)
    central = np.median(_survival(risks, floor, trial, few), axis=0)
    # The heaviest limits, and the highest, are atoms. The others are spread over a cell.
    mass = weights * np.interp(limits, trial, central) ** 0.25
    mass[np.isfinite(limits).sum() - 1] = np.inf
    atoms = limits[np.argsort(-mass)[:_MOST_ATOMS]]
    atoms = atoms[np.isfinite(atoms)]
    hazard = np.maximum.accumulate(np.log(central[0] / np.maximum(central, 1e-300)))
    top = trial[-1] * 0.99 if np.isfinite(limits[-1]) else np.inf
    others = np.exp(placed_knots(trial[trial < top], hazard[trial < top], KNOTS - 2 * len(atoms)))
    knots = np.sort(np.r_[others, atoms / (1 + ATOM_WIDTH), atoms])

    survival = _survival(risks, floor, knots, slice(None))
    paying = np.maximum(survival[:, :1], 1e-300)
    with np.errstate(divide="ignore"):
        spent = np.maximum.accumulate(np.clip(-np.log(survival / paying), 0, _CERTAIN), axis=1)
    spent[:, 0] = 0
    unlimited = [risk.law.tail_index for risk in risks if np.isinf(risk.limits).any()]
    index = np.min([np.full(len(spent), _STEEPEST), *unlimited], axis=0)
    return Curves(np.tile(knots, (len(spent), 1)), spent, index), survival[:, 0]
