"""Piecewise linear functions of a year's loss. Every annual term on a cover's loss is one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Ramps(NamedTuple):
    """The function is the sum of each slope times the part of its argument in that ramp.

    The argument is a finite array, of NumPy or of JAX.
    """

    starts: Any
    widths: Any
    slopes: Any

    @staticmethod
    def of(*ramps: Sequence[float]) -> "Ramps":
        """From the start, the width and the slope of each."""
        return Ramps(*np.reshape(np.array(ramps, float), (-1, 3)).T)

    def __call__(self, x: Any) -> Any:
        ramps = zip(*self, strict=True)
        parts = (slope * (x - start).clip(0, width) for start, width, slope in ramps)
        return sum(parts, 0 * x)

    def capped(self, most: float) -> "Ramps":
        """For ramps that rise from 0 in turn: the same function, up to the value `most`."""
        widths, reached = [], 0.0
        for width, slope in zip(self.widths, self.slopes, strict=True):
            widths.append(min(width, (most - reached) / slope) if slope and reached < most else 0.0)
            reached += slope * widths[-1]
        return self._replace(widths=np.array(widths))

    def scaled(self, factor: float) -> "Ramps":
        """The same function, in a unit that makes every amount so many times as large."""
        return Ramps(factor * self.starts, factor * self.widths, self.slopes)

    @property
    def rising(self) -> list[tuple[float, float, float]]:
        """The start, the width and the slope of each ramp that changes the function."""
        return [ramp for ramp in zip(*self, strict=True) if ramp[1] and ramp[2]]

    @property
    def largest(self) -> float:
        return sum(width * slope for _, width, slope in self.rising)

    @property
    def is_identity(self) -> bool:
        return self.rising == [(0, np.inf, 1)]
