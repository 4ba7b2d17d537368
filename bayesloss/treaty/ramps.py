"""Piecewise linear functions of a year's loss. Every annual term of a treaty is one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Ramps(NamedTuple):
    """The function is `level`, plus each slope times the part of its argument in that ramp.

    The argument is a finite array, of NumPy or of JAX.
    """

    starts: Any
    widths: Any
    slopes: Any
    level: Any = 0.0

    @staticmethod
    def of(*ramps: Sequence[float], level: float = 0.0) -> "Ramps":
        """From the start, the width and the slope of each."""
        starts, widths, slopes = np.reshape(np.array(ramps, float), (-1, 3)).T
        return Ramps(starts, widths, slopes, level)

    @staticmethod
    def through(xs: Sequence[float], ys: Sequence[float]) -> "Ramps":
        """Straight between these points, and level beyond the first and the last."""
        return Ramps(np.array(xs[:-1]), np.diff(xs), np.diff(ys) / np.diff(xs), ys[0])

    def __call__(self, x: Any) -> Any:
        ramps = zip(self.starts, self.widths, self.slopes, strict=True)
        parts = (slope * (x - start).clip(0, width) for start, width, slope in ramps)
        return sum(parts, self.level + 0 * x)

    def capped(self, most: float) -> "Ramps":
        """For ramps that rise from 0 in turn: the same function, up to the value `most`."""
        widths, reached = [], 0.0
        for width, slope in zip(self.widths, self.slopes, strict=True):
            widths.append(min(width, (most - reached) / slope) if slope and reached < most else 0.0)
            reached += slope * widths[-1]
        return self._replace(widths=np.array(widths))

    def scaled(self, factor: float) -> "Ramps":
        """The same function, in a unit that makes every amount so many times as large."""
        return Ramps(factor * self.starts, factor * self.widths, self.slopes, factor * self.level)

    @property
    def rising(self) -> list[tuple[float, float, float]]:
        """The start, the width and the slope of each ramp that changes the function."""
        return [ramp for ramp in zip(*self[:3], strict=True) if ramp[1] and ramp[2]]

    @property
    def largest(self) -> float:
        return self.level + sum(width * slope for _, width, slope in self.rising)

    @property
    def is_identity(self) -> bool:
        return self.rising == [(0, np.inf, 1)]
