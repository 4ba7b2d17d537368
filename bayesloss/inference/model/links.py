"""Links, which say how a shift of a row's law changes its hazards.

An increasing function of the loss is the row's shift plus an error. With normal errors that holds
for a lognormal regression. With logistic ones the hazards of all rows agree far out, as they do
where covariates scale a law with a Pareto tail. Skewed errors suit such a law that starts abruptly.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, log_ndtr, logsumexp

# Beyond this a logistic hazard is constant to double precision.
_FLAT = 40.0
# Positions are found on a grid of this many points, which reaches this far beyond the shifts.
_POINTS, _REACH = 200, 12.0


def _normal(z: np.ndarray) -> tuple[np.ndarray, ...]:
    log_sf = log_ndtr(-z)
    log_hazard = -(z**2 + np.log(2 * np.pi)) / 2 - log_sf
    return log_sf, log_hazard, np.exp(log_hazard) - z


def _logistic(power: float, rate: float, z: np.ndarray) -> tuple[np.ndarray, ...]:
    """The link whose error has a logistic cdf raised to a power."""
    x = np.minimum(rate * z, _FLAT)
    log_cdf = log_expit(x)
    log_sf = np.log(-np.expm1(power * log_cdf))
    log_hazard = np.log(power * rate) + (power + 1) * log_cdf - x - log_sf
    slope = rate * (power - (power + 1) * np.exp(log_cdf)) + np.exp(log_hazard)
    return log_sf + x - rate * z, log_hazard, slope


# Each gives its error's log survival function, its log hazard, and the slope of that. Their rates
# make them about as wide as the normal law. A saved result names its link.
LINKS: dict[str, Callable[[np.ndarray], tuple[np.ndarray, ...]]] = {
    "normal": _normal,
    "logistic": partial(_logistic, 1.0, 1.7),
    "skew logistic": partial(_logistic, 16.0, 1.2),
}


class Link(NamedTuple):
    name: str
    # The shift's effect on the log hazard is linearised about these coefficients.
    centre: np.ndarray
    # Each group has a value of the increasing function, and the rows' mixed log hazard there.
    positions: np.ndarray
    mixed: np.ndarray

    @staticmethod
    def of(name: str, centre: np.ndarray, shifts: np.ndarray, times: np.ndarray) -> "Link":
        """The link under which the mixture over `shifts` has the cumulative hazards `times`."""
        z = np.linspace(shifts.min() - _REACH / 2, shifts.max() + _REACH, _POINTS)
        log_sf, log_hazard, _ = LINKS[name](z[:, None] - shifts)
        whole = logsumexp(log_sf, axis=1)
        reached = np.log(np.maximum(np.log(len(shifts)) - whole, 1e-300))
        positions = np.interp(np.log(times), reached, z)
        mixed = np.interp(positions, z, logsumexp(log_sf + log_hazard, axis=1) - whole)
        return Link(name, centre, positions, mixed)

    def linear(self, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By row and group, the log multiplier's tangent at these shifts: intercept and slope."""
        _, log_hazard, slope = LINKS[self.name](self.positions - shifts[:, None])
        return log_hazard - self.mixed + slope * shifts[:, None], -slope
