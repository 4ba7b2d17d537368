"""Bins of log size, and a smooth curve over them."""

import numpy as np

# The bins reach this far beyond the largest log size, since empty bins are informative too.
_HEADROOM = 0.5


class Bins:
    def __init__(self, start: float, largest: float, size: int) -> None:
        self.start, self.size = start, size
        self.width = (max(largest, start) + _HEADROOM - start) / size
        self.middles = start + self.width * (np.arange(size) + 0.5)

    def of(self, z: np.ndarray) -> np.ndarray:
        """The bin of each log size, or -1 below the first. The last bin has no upper end."""
        return np.floor(np.clip((z - self.start) / self.width, -1, self.size - 1)).astype(int)


def log_size(amounts: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """The log of each amount, or -inf for a claim that is nil or below its floor."""
    with np.errstate(divide="ignore"):
        return np.log(np.where(amounts >= floor, amounts, 0).astype(float))


class Spline:
    """A basis of natural cubic splines, one for each knot. They are linear beyond the knots."""

    def __init__(self, z: np.ndarray, knots: int) -> None:
        low, high = np.quantile(z, [0.01, 0.99])
        self._knots = np.linspace(low, max(high, low + 0.1), knots)
        # Each is a line plus a cube from each knot on, with no curvature at the last knot.
        values = self._powers(self._knots)[0]
        conditions = np.vstack([values, np.r_[0, 0, self._knots[-1] - self._knots[:-1]]])
        self._coefficients = np.linalg.inv(conditions)[:, :-1]

    def _powers(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """1, z and the truncated cubes, along a new last axis; and their slopes."""
        past = np.maximum(z[..., None] - np.r_[self._knots[[0, 0]], self._knots[:-1]], 0)
        orders = np.r_[0, 1, np.full(len(self._knots) - 1, 3)]
        return past**orders, orders * past ** np.maximum(orders - 1, 0)

    def at(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The splines' values and slopes, along a new last axis."""
        inside = np.clip(z, self._knots[0], self._knots[-1])
        values, slopes = (part @ self._coefficients for part in self._powers(inside))
        return values + slopes * (z - inside)[..., None], slopes
