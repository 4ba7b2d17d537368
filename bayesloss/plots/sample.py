"""Claims as a plot shows them: the Kaplan-Meier law of a loss above a floor."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.tally import Tally
from bayesloss.errors import InputError
from bayesloss.plots.canvas import OUTSIDE, thinned


class Sample(NamedTuple):
    tally: Tally
    floor: float
    curve: EmpiricalCurve

    @staticmethod
    def of(tally: Tally) -> "Sample":
        """Above the smallest deductible, or above a higher one if no claim links the two."""
        later = tally.deductibles.x
        steps = np.unique(np.geomspace(1, len(later) or 1, 40).astype(int))[: len(later)]
        for floor in (tally.smallest_deductible, *later[steps - 1]):
            curve = EmpiricalCurve.of(tally, floor, given_seen=True)
            if curve.horizon > -np.inf:
                return Sample(tally, float(floor), curve)
        raise InputError("the claims cannot be plotted: every one is censored.")

    @property
    def is_grouped(self) -> bool:
        return bool(self.tally.bands.weight.sum() > self.tally.exact.weight.sum())

    @property
    def label(self) -> str:
        is_plain = not len(self.tally.censored.x) and (self.tally.deductibles.x <= self.floor).all()
        if len(self.tally.windows.weight):
            return "claims (allowing for truncation)"
        return "claims" if is_plain else "claims (Kaplan-Meier)"

    @property
    def band_edges(self) -> np.ndarray:
        edges = np.unique(np.r_[self.tally.bands.lower, self.tally.bands.upper])
        return edges[edges >= self.floor]

    def survival_at(self, x: np.ndarray) -> np.ndarray:
        return np.append(1.0, self.curve.survival)[self.curve.x.searchsorted(x, "right")]

    def known_values(self) -> np.ndarray:
        """The values, thinned, at which the curve is known: for size bands, only their edges."""
        x = self.band_edges if self.is_grouped else self.curve.x
        x = x[x > 0]
        return x[thinned(len(x))]

    def plotting_positions(self, least: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Values, and the share of the losses above each, counting half of those equal to it."""
        x = self.known_values()
        above = self.survival_at(x)
        if not self.is_grouped:
            above = (above + self.survival_at(np.nextafter(x, 0))) / 2
        is_inside = (above > 0) & (above < 1) & (x >= least)
        if not is_inside.any():
            raise InputError("the claims have no value with some losses below it and some above.")
        return x[is_inside], above[is_inside]

    def count_at(self, x: np.ndarray) -> np.ndarray:
        """How many complete claims would estimate the curve as well."""
        return self.curve.effective_count[np.maximum(self.curve.x.searchsorted(x, "right") - 1, 0)]

    def area_to(self, x: np.ndarray) -> np.ndarray:
        """E[min(X, x)], up to the end of `span`."""
        knots = np.unique(np.r_[0.0, self.curve.x, self.span[1]])
        areas = np.cumsum(np.diff(knots) * self.survival_at(knots[:-1]))
        return np.interp(x, knots, np.append(0.0, areas))

    @property
    def span(self) -> tuple[float, float]:
        """The least and greatest loss to show, both positive."""
        if self.is_grouped:
            edges = self.band_edges
            return float(edges[0] or edges[1] / 4), float(edges[-1])
        x, horizon = self.curve.x, self.curve.horizon
        low, high = x[0], horizon if horizon < np.inf else x[-1]
        low = self.floor if self.floor > low / 2 else low
        return float(low), float(high if high > low else 2 * low)


def sampling_band(share: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Jeffreys' pointwise 95% interval for a share of `count` claims."""
    ends = np.array([[OUTSIDE], [1 - OUTSIDE]])
    return betaincinv(share * count + 0.5, (1 - share) * count + 0.5, ends)
