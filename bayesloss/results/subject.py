"""What every result is about: a family, its claims, and any formulas."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.boundary.shield import Shielded
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.design import Design, Rows
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.options import single
from bayesloss.measures.arguments import amounts
from bayesloss.results.uncertainty import Figures, Question
from bayesloss.results.undetermined import IS_OPEN, OpenEnds, warn_of_open_ends


class Where(NamedTuple):
    """The rows that a question is about."""

    rows: Rows
    frame: pd.DataFrame | None
    note: str = ""


class Subject(Shielded):
    # A law that is not a family says nothing below the smallest deductible, and may have atoms.
    _starts_at_deductible = False
    _is_a_family = True
    _atoms = np.empty(0)

    def __init__(
        self,
        model: Model,
        observations: Observations,
        check: Check,
        problem: Objective | None,
        design: Design | None,
    ) -> None:
        self._model, self._observations, self._check = model, observations, check
        self._problem, self._design = problem, design
        self._held = problem.fixed if problem else {}
        self._slot = problem.slot if problem else None
        # The parameters and coefficients by name. A vector `phi` holds them, unconstrained.
        self._shown = design.shown() if design else model

    @property
    def _notes(self) -> list[str]:
        """What it read into the claims that a reader of its figures must know."""
        return []

    @property
    def family(self) -> str:
        """The family's key."""
        return self._model.key

    @property
    def formula(self) -> dict[str, str] | None:
        """The formula of each parameter that has one, or None."""
        return dict(self._design.covariates.texts) if self._design else None

    @property
    def tail(self) -> float | None:
        """The share of the claims that was kept exact, or None for all."""
        return self._observations.tail

    @property
    def threshold(self) -> float | None:
        """With `tail`, the loss up to which claims were only counted."""
        return self._observations.threshold

    @property
    def compression_error(self) -> float:
        """The checked difference between the compressed and the exact log-likelihood."""
        return self._check.error

    def _points(self, most: int) -> np.ndarray:
        """Rows of phi, over which a quantity's median is its estimate: a fit's one, or some draws.

        No summary of the draws can stand for them, since it would lie off a curved ridge.
        """
        raise NotImplementedError

    def _undetermined(self, question: Question, where: Where) -> OpenEnds | None:
        """The figures that the claims leave open, though the usual interval would not show it."""
        return None

    def _figures(self, question: Question, where: Where, outside: float) -> Figures:
        raise NotImplementedError

    def _thetas(self, where: Where) -> np.ndarray:
        """Indexed by any draws, the row and the parameter."""
        raise NotImplementedError

    def _where(self, at: Any) -> Where:
        if at is None and self._design is None:
            return Where(Rows.plain(self._model.size), None)
        if self._design is None:
            raise InputError("at= needs a formula: without one, every row has the same law.")
        if at is None:
            frame = self._design.covariates.typical()
            values = ", ".join(f"{name} {column.iloc[0]}" for name, column in frame.items())
            return Where(self._design.rows(frame), frame, f" It is for a typical claim ({values}).")
        try:
            is_one = isinstance(at, dict | pd.Series) and all(np.ndim(at[k]) == 0 for k in dict(at))
            frame = pd.DataFrame([dict(at)] if is_one else at)
        except (TypeError, ValueError) as error:
            raise InputError(f"at must be a table of covariates: {error}") from None
        if not len(frame):
            raise InputError("at has no rows.")
        return Where(self._design.rows(frame), frame)

    def _cells(self) -> tuple[Where, Any]:
        """The distinct rows of the claims, and which of them each claim is."""
        if self._design is None:
            return self._where(None), np.zeros(
                len(self._observations.in_memory("a value per claim")), int
            )
        covariates = self._design.covariates
        return Where(self._design.rows(), covariates.cells), covariates.cell

    def _rows_of_claims(self, claims: np.ndarray) -> Rows:
        """One for each of these claims; without a formula, one for them all."""
        where, cell = self._cells()
        return where.rows.at(cell[claims]) if self._design else where.rows

    def _floor(self, above: Any) -> float:
        """The amount that a loss is known to exceed."""
        smallest = floor = self._observations.tally.smallest_deductible
        if above is not None:
            floor = single("above", amounts("above", above, finite=True))
        self._require_on_record(floor)
        if floor >= self._model.axis.end:
            raise InputError(f"above is {plainly(floor)}, but {self.family} is a law on (0, 1).")
        if self.threshold is not None and smallest != floor < self.threshold:
            raise InputError(
                f"above={plainly(floor)} lies below the threshold {plainly(self.threshold)}, where "
                "a fit with tail= does not speak. Leave it out, or give the threshold or more."
            )
        return floor

    def _require_on_record(self, above: float) -> None:
        smallest = self._observations.tally.smallest_deductible
        if self._starts_at_deductible and above < smallest:
            raise InputError(
                f"above={plainly(above)} lies below the smallest deductible, {plainly(smallest)}, "
                "where no claim is on record. Only a family's own law reaches there."
            )

    def _require_body(self, what: str, lowest: float) -> None:
        if self.threshold is not None and lowest < self.threshold:
            raise InputError(
                f"{what} reaches below the threshold {plainly(self.threshold)}, where a fit with "
                "tail= does not speak. Fit all the claims, or join a body to it with splice()."
            )


def as_table(labels: dict[str, Any], figures: Figures, where: Where, floor: float) -> pd.DataFrame:
    """Each figure is indexed by row and then as the labels are. There is a block for each row."""
    blocks = len(where.rows.values)
    table = pd.DataFrame({name: np.tile(values, blocks) for name, values in labels.items()})
    for name, values in figures.items():
        table[name] = np.ravel(values)
    if IS_OPEN in table and table.pop(IS_OPEN).any():
        warn_of_open_ends("some of these figures")
    table["above"] = floor
    if where.frame is not None:
        table["row"] = where.frame.index.to_flat_index().repeat(len(table) // blocks)
    note = (
        f"For a loss given that it exceeds {plainly(floor)}."
        if floor
        else "For the ground-up loss."
    )
    table.attrs["note"] = note + where.note
    return table
