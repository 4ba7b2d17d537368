"""Uncertainty as a set of draws."""

import zlib
from itertools import islice
from typing import Any

import numpy as np

from bayesloss.compute.devices import is_wide, where_quicker
from bayesloss.compute.execution import MEMORY_BUDGET
from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches, wide_tables
from bayesloss.inference.evaluate.measured import Measured
from bayesloss.inference.evaluate.row_laws import AnyRows
from bayesloss.inference.model.design import Design, Rows
from bayesloss.inference.uncertainty.fitted import Fitted, Question, RiskClasses
from bayesloss.inference.uncertainty.intervals import MEAN, Intervals, OrderStatistics, joined
from bayesloss.inference.uncertainty.open_ends import opened
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import Measure

_MOST_VALUES = 250_000_000
# One call on the wide path takes at most this many entries of theta.
_WIDE_THETAS = MEMORY_BUDGET // 32


def in_parts(count: int, draws: int) -> list[np.ndarray]:
    """Split `count` figures into parts whose values in every draw fit in memory."""
    width = wide_tables.columns_at_once(draws)
    return np.split(np.arange(count), range(width, count, width))


class Draws(Uncertainty):
    kind = "posterior"

    def __init__(
        self, fitted: Fitted, phis: np.ndarray, seed: int = 0, centre: np.ndarray | None = None
    ) -> None:
        """`phis` is indexed by one or more axes of draws, and then by entry."""
        self.fitted, self.phis, self.seed, self.centre = fitted, phis, seed, centre

    def thinned(self, most: int | None = None) -> np.ndarray:
        """Rows of phi, without the deviations of any pools."""
        design, phis = self.fitted.design, self.phis.reshape(-1, self.phis.shape[-1])
        return phis[:: -(-len(phis) // (most or len(phis))), : design and design.size]

    def points(self, most: int) -> np.ndarray:
        return self.thinned(most) if self.centre is None else self.centre[None]

    def named(self) -> dict[str, np.ndarray]:
        shown, shape = self.fitted.shown, self.phis.shape[:-1]
        values = map(np.array, shown.values(np.moveaxis(self.phis, -1, 0)))
        held = {name: np.full(shape, value) for name, value in self.fitted.held.items()}
        return dict(zip(shown.names, values, strict=True)) | held

    def _with_new_classes(self, classes: RiskClasses) -> tuple[AnyRows, np.ndarray]:
        """Rows and phis in which each class that is new to a pool has an effect drawn from it."""
        rows, design = classes.rows, self.fitted.design
        phis = self.phis[..., : design and design.size]
        if not isinstance(design, Design):
            return rows, phis
        assert isinstance(rows, Rows) and classes.frame is not None
        for place, pool in enumerate(design.pools, design.size):
            labels = design.class_labels(pool, classes.frame)
            for label in sorted(set(labels) - set(pool.classes)):
                generator = np.random.default_rng([self.seed, place, zlib.crc32(label.encode())])
                effect = generator.normal(0, np.exp(self.phis[..., place, None]))
                owners = np.vstack([rows.owners, np.eye(design.model.size)[pool.parameter]])
                rows = Rows(np.c_[rows.values, labels == label], owners, rows.offset)
                phis = np.concatenate([phis, effect], axis=-1)
        return rows, phis

    def rows_and_points(self, classes: RiskClasses, most: int) -> tuple[AnyRows, np.ndarray]:
        rows, phis = self._with_new_classes(classes)
        return rows, phis.reshape(self.count, -1)[:: -(-self.count // most)]

    def thetas(self, classes: RiskClasses) -> np.ndarray:
        count = len(classes.rows.values)
        if self.count * count * self.fitted.model.size > _MOST_VALUES:
            raise InputError(
                f"{count:,} rows are too many for every draw at once. A posterior's predictive() "
                "mixes the draws, and takes any number."
            )
        rows, phis = self._with_new_classes(classes)
        return rows.theta(phis)

    def values(self, measure: Measure, arguments: tuple[Any, ...], one: RiskClasses) -> np.ndarray:
        """The measure's values for one risk class, indexed by output, argument and draw."""
        model, columns = self.fitted.model, (np.reshape(each, (-1, 1)) for each in arguments)
        thetas = self.thetas(one).reshape(-1, model.size)
        return batches.values(measure, model, thetas, *columns, slot=self.fitted.slot)

    @property
    def count(self) -> int:
        return self.phis[..., 0].size

    def _on_the_device(self, question: Question, classes: RiskClasses) -> Intervals:
        (measure, arguments, scope), model, count = question, self.fitted.model, self.count
        columns, order = batches.columns_of(arguments), OrderStatistics(count, scope.outside)
        static, remaining, parts = Measured(measure, model), classes.each(), []
        while some := list(islice(remaining, max(_WIDE_THETAS // (count * model.size), 1))):
            thetas = np.stack([self.thetas(one).reshape(count, -1) for one in some])
            parts.append(wide_tables.table(static, thetas, columns, self.fitted.slot, order.ranks))
        found = np.concatenate(parts, axis=1)
        infinite = self._share_infinite(found[..., -1] / count)
        return order.interpolated(found) | {MEAN: found[..., -2]} | infinite

    def intervals(self, question: Question) -> Intervals:
        (measure, arguments, scope), model = question, self.fitted.model
        classes = self.fitted.risk_classes(scope.at)
        points = self.count * len(classes.rows.values) * np.broadcast(*arguments).size
        with where_quicker(points * measure.seconds):
            if is_wide():
                found = self._on_the_device(question, classes)
            else:
                found = over_members(self, question, [classes])
        if self.centre is not None:
            thetas = classes.rows.theta(self.centre)[:, None]
            found["estimate"] = batches.values(measure, model, thetas, *arguments)
        return opened(found, self.open_ends(question))


def over_members(source: Uncertainty, question: Question, classes: list[RiskClasses]) -> Intervals:
    """Summarise the draws of all the members on the host. `classes` has those of each member."""
    measure, arguments, (_, outside, _) = question
    members: list[Any] = [member for _, member in source.members]
    columns, count = batches.columns_of(arguments), sum(member.count for member in members)
    parts = [tuple(columns[:, some]) for some in in_parts(columns.shape[1], count)]

    def summary(some: tuple[Any, ...], ones: tuple[RiskClasses, ...]) -> Intervals:
        pairs = zip(members, ones, strict=True)
        found = [own.summarised(own.values(measure, some, one), outside) for own, one in pairs]
        return source.averaged(found, outside)

    rows = zip(*(own.each() for own in classes), strict=True)
    by_row = (joined((summary(p, ones) for p in parts), np.concatenate, -1) for ones in rows)
    return joined(by_row, np.stack, 1)


def as_single_draw(uncertainty: Uncertainty) -> Draws:
    """A fit as a single draw, whose tables have the estimates and need no gradient."""
    return Draws(uncertainty.fitted, uncertainty.points(1))
