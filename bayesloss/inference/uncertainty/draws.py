"""Uncertainty as a set of draws."""

import zlib
from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.inference.uncertainty.fitted import Fitted, Question, RiskClasses
from bayesloss.inference.uncertainty.intervals import Intervals, by_class
from bayesloss.inference.uncertainty.open_ends import opened
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import Measure

_MOST_VALUES = 250_000_000


class Draws(Uncertainty):
    kind = "posterior"

    def __init__(
        self, fitted: Fitted, phis: np.ndarray, seed: int = 0, centre: np.ndarray | None = None
    ) -> None:
        """`phis` is indexed by one or more axes of draws, and then by entry."""
        self.fitted, self.phis, self.seed, self._centre = fitted, phis, seed, centre

    @property
    def centre(self) -> np.ndarray | None:
        return self._centre

    def thinned(self, most: int | None = None) -> np.ndarray:
        """Rows of phi, without the deviations of any pools."""
        design, phis = self.fitted.design, self.phis.reshape(-1, self.phis.shape[-1])
        return phis[:: -(-len(phis) // (most or len(phis))), : design and len(design.names)]

    def points(self, most: int) -> np.ndarray:
        return self.thinned(most) if self.centre is None else self.centre[None]

    def named(self) -> dict[str, np.ndarray]:
        shown, shape = self.fitted.shown, self.phis.shape[:-1]
        values = map(np.array, shown.values(np.moveaxis(self.phis, -1, 0)))
        held = {name: np.full(shape, value) for name, value in self.fitted.held.items()}
        return dict(zip(shown.names, values, strict=True)) | held

    def thetas(self, classes: RiskClasses) -> np.ndarray:
        rows, design = classes.rows, self.fitted.design
        if self.phis[..., 0].size * rows.offset.size > _MOST_VALUES:
            raise InputError(f"{len(rows.offset):,} rows are too many for every draw at once.")
        thetas = rows.theta(self.phis[..., : len(rows.owners)])
        for place, pool in enumerate(design.pools if design else (), len(rows.owners)):
            assert design is not None and classes.frame is not None
            labels = design.class_labels(pool, classes.frame)
            # A class not seen before has an effect of its own from the pool, in each draw.
            for label in set(labels) - set(pool.classes):
                generator = np.random.default_rng([self.seed, place, zlib.crc32(label.encode())])
                effect = generator.normal(0, np.exp(self.phis[..., place]))
                thetas[..., labels == label, pool.parameter] += effect[..., None]
        return thetas

    def values(self, measure: Measure, arguments: tuple[Any, ...], one: RiskClasses) -> np.ndarray:
        """For one risk class: indexed by output, argument and draw."""
        model, columns = self.fitted.model, (np.reshape(each, (-1, 1)) for each in arguments)
        thetas = self.thetas(one).reshape(-1, model.size)
        return batches.values(measure, model, thetas, *columns, slot=self.fitted.slot)

    def intervals(self, question: Question) -> Intervals:
        (measure, arguments, scope), model = question, self.fitted.model
        classes = self.fitted.risk_classes(scope.at)
        values = (self.values(measure, arguments, one) for one in classes.each())
        found = by_class(self.summarised(each, scope.outside) for each in values)
        if self.centre is not None:
            thetas = classes.rows.theta(self.centre)[:, None]
            found["estimate"] = batches.values(measure, model, thetas, *arguments)
        return opened(found, self.open_ends(question))


def without_doubt(uncertainty: Uncertainty) -> Draws:
    """A fit as its one draw: any table of it has the estimates, and costs no gradient."""
    return Draws(uncertainty.fitted, uncertainty.points(1))
