"""How coefficients and covariates give each row's parameters.

Users see phi: for each parameter its coefficients, or its one entry of theta, and then the pooled
classes. The search moves in psi: theta for the average claim, then the coefficients of the centred
and scaled covariates, then the classes' effects.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpyro.distributions import constraints

from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.formula import Columns, unseen_classes_in_words
from bayesloss.errors import InputError
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.model.products import Slab
from bayesloss.inference.model.standardising import Standardised

_MOST_ENTRIES = 400_000_000


class Rows(NamedTuple):
    """theta = offset + (values * phi) @ owners; owners[i, j] is 1 if phi[i] is of theta[j]."""

    values: np.ndarray
    owners: np.ndarray
    offset: np.ndarray

    @staticmethod
    def plain(size: int) -> "Rows":
        return _OneRow(np.ones((1, size)), np.eye(size), np.zeros((1, size)))

    def theta(self, phi: np.ndarray) -> np.ndarray:
        """Indexed by the leading axes of phi, the row and the parameter."""
        return self.offset + self.values @ (phi[..., None] * self.owners)

    def places(self, phi: np.ndarray) -> np.ndarray:
        """For one phi, a few numbers by row that are close wherever the rows' laws are close."""
        return self.theta(phi)

    def laws(self, phi: np.ndarray) -> np.ndarray:
        """The rows' laws, in the form that `evaluate/row_laws.py` takes."""
        return self.theta(phi)

    def at(self, rows: Any) -> "Rows":
        return self._replace(values=self.values[rows], offset=self.offset[rows])


class _OneRow(Rows):
    """Without a formula theta is phi, and may be long or infinite: no product is formed."""

    def theta(self, phi: np.ndarray) -> np.ndarray:
        return np.broadcast_to(phi[..., None, :], (*phi.shape[:-1], *self.values.shape))


class Pool(NamedTuple):
    """One term (1 | column) of a formula."""

    parameter: int
    name: str
    column: str
    classes: list[str]


class Coefficients:
    """phi = to_phi @ psi + origin. Without a formula each parameter is its own intercept."""

    def __init__(self, model: Model) -> None:
        self.model, self.names, self.coefficient_count = model, list(model.names), model.size
        self.to_phi, self.origin = np.eye(model.size), np.zeros(model.size)
        # `matches` pairs each entry of psi with one of phi. loadings[i, j] is 1 if psi[i] moves
        # theta[j], and ties[i, j] if the terms of theta[i] do; -1 if they move it the other way.
        self.matches, self.loadings, self.ties = np.arange(model.size), self.to_phi, self.to_phi
        self.without_intercept: list[int] = []
        self.pools: list[Pool] = []

    def phi(self, psi: np.ndarray) -> np.ndarray:
        return psi @ self.to_phi.T + self.origin

    def psi(self, phi: np.ndarray) -> np.ndarray:
        return self.to_psi() @ (phi - self.origin)

    def covariance_of_phi(self, of_psi: np.ndarray) -> np.ndarray:
        return self.to_phi @ of_psi @ self.to_phi.T

    def to_psi(self) -> np.ndarray:
        """The inverse of `to_phi`. An entry of psi is 0 if its formula has no intercept."""
        is_free, inverse = self.to_phi.any(axis=0), np.zeros(self.to_phi.shape[::-1])
        inverse[is_free] = np.linalg.inv(self.to_phi[:, is_free])
        inverse[: self.model.size] = self.ties.T @ inverse[: self.model.size]
        return inverse

    def shown(self) -> Model:
        """The entries of phi, as if they were a model's parameters."""
        rules = dict(zip(self.model.names, self.model.constraints, strict=True))
        names = [*self.names, *(f"{pool.name}:sd" for pool in self.pools)]
        own = [rules.get(name, constraints.real) for name in self.names]
        own += [constraints.positive] * len(self.pools)
        return replace(self.model, names=tuple(names), constraints=tuple(own))


def _ties(model: Model, names: Any) -> np.ndarray:
    """`Coefficients.ties` for formulas on these parameters. It refuses any that take none."""
    parts, ties = part_list(model), np.eye(model.size)
    for name in names:
        index = model.index(name)
        if index == model.scale and model.starts_at_scale:
            raise InputError(f"the scale of {model.key} is where it starts: use shape ~ ...")
        if index in parts.kinks:
            raise InputError(
                f"{name} takes no formula: it is where a part of {model.key} starts. Give another "
                "parameter the formula, or fit each class on its own."
            )
        for weights in (range(model.size)[rows] for rows in parts.weights):
            others = [n for n in weights if n != index]
            if index in weights and (len(others) > 1 or model.names[others[0]] in names):
                raise InputError(
                    f"{name} takes a formula only in a mixture of two components, where the other "
                    "weight is the rest and has none. Nest mixtures of two, or use the scales."
                )
            if index in weights:  # the other weight's logit is minus this one's
                ties[index, others[0]], ties[others[0], others[0]] = -1, 0
    return ties


class Design(Coefficients):
    def __init__(self, model: Model, covariates: Covariates) -> None:
        super().__init__(model)
        size, columns = model.size, covariates.columns
        self.covariates, self.ties = covariates, _ties(model, columns)
        self.names, owners = [], []
        for index in np.flatnonzero(self.ties.any(axis=1)).tolist():
            name = model.names[index]
            own = [f"{name}:{term}" for term in columns[name].names] if name in columns else [name]
            self.names += own
            owners += [index] * len(own)
        self.coefficient_count, self.added_count = len(owners), len(owners) - len(set(owners))

        blocks = {model.index(n): Standardised(n, c, covariates.weight) for n, c in columns.items()}
        blocks = dict(sorted(blocks.items()))
        bare = [index for index, block in blocks.items() if not block.to_phi[:, 0].any()]
        self.without_intercept = np.flatnonzero(self.ties[bare].any(axis=0)).tolist()
        self.pools = [
            Pool(model.index(name), f"{name}:{column}", column, classes)
            for name, formula in covariates.formulas.items()
            for column, classes in formula.classes.items()
        ]
        if self.pools and self.without_intercept:
            raise InputError("formula: with pooled classes, every formula needs its intercept.")
        for pool in self.pools:
            self.names += [f"{pool.name}[{level}]" for level in pool.classes]
            owners += [pool.parameter] * len(pool.classes)
        # `size` is the length of phi.
        self.owners, self.size = self.ties[owners], len(self.names)
        if len(covariates.weight) * len(self.names) > _MOST_ENTRIES:
            raise InputError("formula: too many coefficients for this many distinct rows.")
        memberships = self._memberships(covariates.cells) if self.pools else []
        first, *others = (block.with_ones for block in blocks.values())
        parts = [*(rows[1:] for rows in others), *(own.T for own in memberships)]
        # This has a row of ones, and then a row for each slope.
        self.with_ones = np.vstack([first, *parts]) if parts else first
        self.standardised = self.with_ones[1:].T
        self._relate_phi_to_psi(blocks)
        self.loadings = np.vstack([np.eye(size), self.owners[self.matches[size:]]])

    def _relate_phi_to_psi(self, blocks: dict[int, Standardised]) -> None:
        size, (cells, slopes) = self.model.size, self.standardised.shape
        self.to_phi = np.zeros((self.size, size + slopes))
        self.origin, self.offset = np.zeros(len(self.names)), np.zeros((cells, size))
        self.matches = np.arange(self.to_phi.shape[1])
        place = size
        for index in range(size):
            own = np.flatnonzero(self.owners[: self.coefficient_count, index])
            if index not in blocks:
                self.to_phi[own, index], self.matches[index] = self.ties[index, index], own[0]
                continue
            block = blocks[index]
            entries = np.append(index, place + np.arange(len(block.matches) - 1))
            self.to_phi[np.ix_(own, entries)] = block.to_phi
            self.origin[own], self.matches[entries] = block.origin, own[block.matches]
            if block.offset.any():
                self.offset += np.outer(block.offset, self.ties[index])
            place += len(entries) - 1
        self.matches[place:] = np.arange(self.coefficient_count, len(self.names))
        self.to_phi[self.coefficient_count :, place:] = np.eye(len(self.matches) - place)

    def thetas(self, psi: np.ndarray) -> np.ndarray:
        """The theta of each cell."""
        return Slab(self.with_ones, self.loadings).thetas(psi, self.offset)

    def class_labels(self, pool: Pool, frame: pd.DataFrame) -> np.ndarray:
        formula = self.covariates.formulas[self.model.names[pool.parameter]]
        return formula.pooled[pool.column].labels(self.covariates.typed(frame)).to_numpy()

    def notes_on_unseen_classes(self, frame: pd.DataFrame) -> list[str]:
        unseen = {p.column: set(self.class_labels(p, frame)) - set(p.classes) for p in self.pools}
        return unseen_classes_in_words(unseen)

    def _memberships(self, frame: pd.DataFrame) -> list[np.ndarray]:
        pairs = ((self.class_labels(pool, frame), pool.classes) for pool in self.pools)
        return [1.0 * (labels[:, None] == np.array(classes, object)) for labels, classes in pairs]

    def rows(self, frame: pd.DataFrame | None = None) -> Rows:
        """The design of new rows, or else of the claims' cells. An unseen class has no effect."""
        columns, formulas = self.covariates.columns, self.covariates.formulas
        if frame is None:
            frame = self.covariates.cells
        else:
            frame = self.covariates.typed(frame)
            columns = {n: f.columns(f.factors(frame), len(frame)) for n, f in formulas.items()}
        constant = Columns([], [np.ones(len(frame))], np.zeros(len(frame)))
        parts = [columns.get(name, constant) for name in self.model.names]
        own = [part.values for part, ties in zip(parts, self.ties, strict=True) if ties.any()]
        offset = np.column_stack([part.offset for part in parts]) @ self.ties
        return Rows(np.hstack([*own, *self._memberships(frame)]), self.owners, offset)
