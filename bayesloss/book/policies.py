"""The terms under which a book's claims are paid, in few enough rows to price each one."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesloss.book.profile import Profile
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.inference.evaluate.row_mixture import close_rows

# With more distinct pairs of a law and a deductible, or more limits, the closest are merged.
_MOST_CLASSES, _MOST_DEDUCTIBLES, _MOST_LIMITS = 96, 32, 128


def _merged(values: np.ndarray, groups: list[np.ndarray], share: np.ndarray) -> np.ndarray:
    """Each value is replaced by the mean of its group."""
    values = values.copy()
    for rows in groups:
        own = values[rows]
        values[rows] = np.clip(np.average(own, weights=share[rows]), own.min(), own.max())
    return values


class Policies(NamedTuple):
    """A claim of each row pays its loss less the deductible, up to the limit."""

    # The place of each row's law among those of the book.
    risk_class: np.ndarray
    deductible: np.ndarray
    limit: np.ndarray
    # Of the losses above the book's floor.
    share: np.ndarray

    @staticmethod
    def single(deductible: float = 0.0, limit: float = np.inf) -> "Policies":
        return Policies(np.zeros(1, int), np.array([deductible]), np.array([limit]), np.ones(1))

    @staticmethod
    def of(
        profile: Profile,
        typical_loss: float,
        thetas: np.ndarray | None = None,
        classes: np.ndarray | None = None,
    ) -> tuple["Policies", list[int]]:
        """With the profile's row that stands for each class.

        `thetas` has each row's own law, by which it is classed; or else `classes` has its class.
        """
        kept, typical = np.flatnonzero(profile.share > 0), []
        limit, deductible, share = (column[kept] for column in profile[:3])
        features = np.log(deductible + typical_loss)[:, None]
        classes = np.zeros(len(kept), int) if classes is None else classes[kept]
        if thetas is None:
            groups = close_rows(features, _MOST_DEDUCTIBLES)
        else:
            groups = close_rows(np.c_[features, thetas[kept]], _MOST_CLASSES)
            for number, rows in enumerate(groups):
                own, classes[rows] = thetas[kept[rows]], number
                distance = np.abs(own - np.average(own, 0, share[rows])).sum(axis=1)
                typical.append(kept[rows[distance.argmin()]])
        limits = close_rows(np.log(np.minimum(limit, 1e300))[:, None], _MOST_LIMITS)
        terms = _merged(deductible, groups, share), _merged(limit, limits, share)
        return Policies(classes, *terms, share).distinct(), typical

    def distinct(self) -> "Policies":
        """Without repeated rows, or those that pay nothing."""
        rows = pd.DataFrame(self._asdict())[self.limit > 0]
        summed = rows.groupby(list(self._fields[:3]), as_index=False).sum()
        return Policies(*(summed[name].to_numpy() for name in self._fields))

    def in_layers(self, attachment: np.ndarray, limit: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By layer of the payment and by row: the same layer of the ground-up loss."""
        attachment, limit = attachment[:, None], limit[:, None]
        return attachment + self.deductible, np.clip(self.limit - attachment, 0, limit)

    def in_layer(self, attachment: float, limit: float) -> "Policies":
        """The terms under which a claim's payment is that of this layer."""
        (start,), (width,) = self.in_layers(np.array([attachment]), np.array([limit]))
        return self._replace(deductible=start, limit=width).distinct()

    def burning_cost(self, curve: EmpiricalCurve, attachment: float, limit: float) -> float:
        """Of the layer per claim, from the claims' own curve."""
        paying = self._replace(risk_class=0 * self.risk_class).in_layer(attachment, limit)
        return float(paying.share @ list(map(curve.layer_cost, paying.deductible, paying.limit)))

    @property
    def is_ground_up(self) -> bool:
        return not self.deductible.any() and bool(np.isinf(self.limit).all())
