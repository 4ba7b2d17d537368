"""A result whose uncertainty is a set of draws."""

import zlib

import numpy as np
import pandas as pd

from bayesloss.errors import InputError
from bayesloss.inference.evaluate import batches
from bayesloss.results.answers import Answers
from bayesloss.results.subject import Where
from bayesloss.results.uncertainty import Figures, Question, over_draws
from bayesloss.results.undetermined import opened

_MOST_VALUES = 250_000_000


class Drawn(Answers):
    # Indexed by one or more axes of draws, and then by entry.
    _phis: np.ndarray
    _seed: int
    # Where the draws stand for a Fit's uncertainty, its estimate.
    _point: np.ndarray | None = None

    def _points(self, most: int) -> np.ndarray:
        if self._point is not None:
            return self._point[None]
        phis = self._phis.reshape(-1, self._phis.shape[-1])
        return phis[:: -(-len(phis) // most)]

    def _named_draws(self) -> dict[str, np.ndarray]:
        values = map(np.array, self._shown.values(np.moveaxis(self._phis, -1, 0)))
        held = {name: np.full(self._phis.shape[:-1], value) for name, value in self._held.items()}
        return dict(zip(self._shown.names, values, strict=True)) | held

    def _thetas(self, where: Where) -> np.ndarray:
        count = len(where.rows.owners)
        if self._phis[..., 0].size * where.rows.offset.size > _MOST_VALUES:
            raise InputError(
                f"{len(where.rows.offset):,} rows are too many for every draw at once."
            )
        thetas = where.rows.theta(self._phis[..., :count])
        for place, pool in enumerate(self._design.pools if self._design else (), count):
            assert self._design is not None and where.frame is not None
            labels = self._design.class_labels(pool, where.frame)
            # A class not seen before has an effect of its own from the pool, in each draw.
            for label in set(labels) - set(pool.classes):
                generator = np.random.default_rng([self._seed, place, zlib.crc32(label.encode())])
                effect = generator.normal(0, np.exp(self._phis[..., place]))
                thetas[..., labels == label, pool.parameter] += effect[..., None]
        return thetas

    def _values(self, question: Question, where: Where, row: int) -> np.ndarray:
        """Indexed by output, argument and draw."""
        frame = None if where.frame is None else where.frame.iloc[[row]]
        thetas = self._thetas(Where(where.rows.at([row]), frame)).reshape(-1, self._model.size)
        arguments = (np.reshape(argument, (-1, 1)) for argument in question.arguments)
        return batches.values(question.measure, self._model, thetas, *arguments, slot=self._slot)

    def _figures(self, question: Question, where: Where, outside: float) -> Figures:
        def of_row(row: int) -> Figures:
            values = self._values(question, where, row)
            return over_draws(values, outside) | {"p_infinite": np.isinf(values).mean(axis=-1)}

        rows = list(map(of_row, range(len(where.rows.values))))
        found = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
        if self._point is not None:
            thetas = where.rows.theta(self._point)[:, None]
            found["estimate"] = batches.values(
                question.measure, self._model, thetas, *question.arguments
            )
        return opened(found, self._undetermined(question, where))


def summary_of(draws: dict[str, np.ndarray], outside: float) -> pd.DataFrame:
    flat = np.array([values.ravel() for values in draws.values()])
    table = pd.DataFrame(over_draws(flat, outside), pd.Index(list(draws), name="parameter"))
    size = np.maximum(np.abs(flat).max(axis=1), 1e-300)  # squares of a scale can overflow
    with np.errstate(invalid="ignore"):
        deviation = size * (flat / size[:, None]).std(axis=1, ddof=1)
    table.insert(1, "se", np.where(np.isinf(size), np.inf, deviation))
    return table
