"""How covariates give each row a semiparametric law, by multiplying the hazards of a common one.

The common law's cells are joined into groups. A row's log multiplier in a group is the sum of the
group's level, the effect of a shift (see `links.py`), and some smooth modes that change the law's
shape. phi holds the common law's theta, the levels, the shifts and then the modes' weights.
"""

from collections.abc import Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.formula import (
    LOSS,
    formulas_by_parameter,
    names_a_parameter,
    unseen_classes_in_words,
)
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.inference.model.hazard_laws import HazardLaws
from bayesloss.inference.model.links import Link
from bayesloss.inference.model.smooth_columns import SmoothColumns, coded
from bayesloss.inference.model.tabulated import KNOTS, Tabulated, conditioned, theta_of

# The first mode is constant, as in a model of proportional hazards.
MODES = 5
# Rows are expanded into columns this many at a time.
SLAB = 1024
_LOG_BOUND = 30.0
_LEVELS = np.array([0.5, 0.95])


class Groups(NamedTuple):
    """Groups of adjacent cells. Those beyond the claims repeat the last effects with claims."""

    # Each group starts at the knot with this index.
    starts: np.ndarray
    # Each group has this share of the effects. It falls from 1 to 0 beyond the claims.
    fading: np.ndarray
    # A group with claims has the common cumulative hazard at its median, and a value of each mode.
    times: np.ndarray
    modes: np.ndarray


class Predictors(NamedTuple):
    """The log multipliers of some rows, as a linear function of NumPy or JAX arrays."""

    columns: np.ndarray
    # These are the first of the columns, which may change the law's shape.
    shaped: np.ndarray
    # By row and group, these are the log multiplier's intercept and its slope in the shift.
    base: np.ndarray
    slopes: np.ndarray
    modes: np.ndarray

    def __call__(self, effects: Any) -> Any:
        """The log multipliers by draw, row and group. `effects` is phi after the common law."""
        groups, count = len(self.modes), self.columns.shape[1]
        shifts = effects[..., groups : groups + count] @ self.columns.T
        weights = effects[..., groups + count :].reshape(*effects.shape[:-1], MODES, -1)
        shapes = self.shaped @ weights.swapaxes(-1, -2) @ self.modes.T
        return self.base + effects[..., None, :groups] + self.slopes * shifts[..., None] + shapes

    def in_effects(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient in the effects, from that in the log multipliers by the chain rule."""
        shifts = np.sum(self.slopes * gradient, axis=1) @ self.columns
        weights = (gradient @ self.modes).T @ self.shaped
        return np.r_[gradient.sum(axis=0), shifts, weights.ravel()]


class HazardDesign:
    pools = ()
    groups: Groups
    link: Link

    def __init__(self, formula: Any, observations: Observations) -> None:
        """Read the formula. The design gives laws only after `fitted_as`."""
        if names_a_parameter(formula):
            raise InputError(
                "formula: the semiparametric law has no parameters to name. Give the terms alone, "
                'as in "age + region", and they may change both its scale and its shape.'
            )
        texts = formulas_by_parameter(formula, LOSS)
        self.covariates = covariates = Covariates(texts, observations.in_memory("a formula"))
        self.model, self.floor = Tabulated.with_knots(), observations.whole.smallest_deductible
        (self._formula,), (factors,) = covariates.formulas.values(), covariates.factors.values()
        self._formula.admit_new_levels()
        offset = self._formula.offset(factors, len(covariates.weight))
        factors = self._formula.with_classes(factors, covariates.cells)
        self.columns = SmoothColumns(self._formula.terms, factors, covariates.weight, MODES)
        self.has_offset = self._formula.has_offset
        self._mean_offset = np.average(offset, weights=covariates.weight)
        self.log_scales = offset - self._mean_offset

    def fitted_as(self, groups: Groups, link: Link) -> "HazardDesign":
        design = copy(self)
        design.groups, design.link = groups, link
        return design

    @property
    def size(self) -> int:
        """The length of phi."""
        own = self.columns.count + MODES * self.columns.shaped
        return self.model.size + len(self.groups.times) + own

    def rows(self, frame: pd.DataFrame | None = None) -> "HazardRows":
        """The design of new rows, or else of the claims' cells."""
        if frame is None:
            return HazardRows(self.columns.values, self.log_scales, self)
        frame, formula = self.covariates.typed(frame), self._formula
        factors = formula.factors(frame)
        values = coded(list(formula.with_classes(factors, frame).values()), len(frame))
        return HazardRows(values, formula.offset(factors, len(frame)) - self._mean_offset, self)

    def notes_on_unseen_classes(self, frame: pd.DataFrame) -> list[str]:
        return unseen_classes_in_words(self._formula.new_labels(self.covariates.typed(frame)))

    def shifts(self, phis: np.ndarray) -> dict[str, np.ndarray]:
        """For each linear term and level, the shift that moves quantiles as its whole effect does.

        It is averaged over the quantiles, and a level's is measured from the mean of its factor.
        The modes can mimic a shift, so the shift's own coefficient would mean little alone.
        """
        columns, (_, _, times, modes) = self.columns, self.groups
        slopes = self.predictors(np.zeros((1, columns.count))).slopes[0]
        lengths, chances = np.diff(times, prepend=0), -np.diff(np.exp(-times), prepend=1)
        moved = np.cumsum(lengths[:, None] * modes, axis=0) / np.cumsum(lengths * slopes)[:, None]
        own, weights = np.split(phis[..., self.model.size + len(times) :], [columns.count], -1)
        own, weights = own.copy(), weights.reshape(*own.shape[:-1], MODES, -1)
        own[..., : columns.shaped] += np.average(moved, 0, chances) @ weights
        found: dict[str, np.ndarray] = {}
        for block, places in zip(columns.blocks, columns.places, strict=True):
            draws = np.moveaxis(own[..., places], -1, 0)
            draws = draws if block.shares is None else draws - np.average(draws, 0, block.shares)
            if not block.is_curve:
                found |= dict(zip(map("shift:{}".format, block.labels), draws, strict=True))
        return found

    def predictors(self, columns: np.ndarray) -> Predictors:
        base, slopes = self.link.linear(columns @ self.link.centre)
        return Predictors(
            columns, columns[:, : self.columns.shaped], base, slopes, self.groups.modes
        )


class HazardRows(NamedTuple):
    """The counterpart of `Rows`, holding the values that `coded` gives."""

    values: np.ndarray
    log_scales: np.ndarray
    design: HazardDesign

    def at(self, rows: Any) -> "HazardRows":
        return HazardRows(self.values[rows], self.log_scales[rows], self.design)

    def slabs(self) -> Iterator[tuple[slice, Predictors]]:
        for start in range(0, len(self.values), SLAB):
            slab = slice(start, start + SLAB)
            yield slab, self.design.predictors(self.design.columns(self.values[slab]))

    def multipliers(self, predictors: Predictors, phi: np.ndarray) -> np.ndarray:
        """The hazard multipliers, by draw, group and row."""
        logs = predictors(phi[..., self.design.model.size :]).swapaxes(-1, -2)
        fading, last = self.design.groups.fading, logs.shape[-2] - 1
        logs = logs[..., np.minimum(np.arange(len(fading)), last), :] * fading[:, None]
        return np.exp(np.clip(logs, -_LOG_BOUND, _LOG_BOUND, out=logs), out=logs)

    def theta(self, phi: np.ndarray) -> np.ndarray:
        """The rows' thetas, indexed by the leading axes of phi, the row and the entry."""
        design, phis = self.design, phi.reshape(-1, phi.shape[-1])
        group = design.groups.starts.searchsorted(np.arange(KNOTS - 1), "right") - 1
        thetas = np.repeat(phis[:, None, : design.model.size], len(self.values), axis=1)
        for slab, predictors in self.slabs():
            step = SLAB // len(predictors.base)
            for draws in (slice(n, n + step) for n in range(0, len(phis), step)):
                multipliers = self.multipliers(predictors, phis[draws])
                thetas[draws, slab, KNOTS:-1] *= multipliers.swapaxes(1, 2)[..., group]
        if design.has_offset:
            knots = thetas[..., :KNOTS] * np.exp(self.log_scales)[:, None]
            knots, hazards = conditioned(knots, thetas[..., KNOTS:-1], design.floor)
            thetas = theta_of(knots, hazards, thetas[..., -1])
        return thetas.reshape(*phi.shape[:-1], *thetas.shape[1:])

    def places(self, phi: np.ndarray) -> np.ndarray:
        """The logs of two quantiles of each row."""
        return np.log(self.laws(phi).quantiles(_LEVELS[:, None, None], self.design.floor)[:, 0].T)

    def laws(self, phis: np.ndarray) -> HazardLaws:
        return HazardLaws(np.atleast_2d(phis), self)
