"""What was fitted to what: a model, its observations, and any formulas."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, Option, Remedy
from bayesloss.formatting import plainly
from bayesloss.inference.evaluate.pooling_bias import PoolingBias
from bayesloss.inference.evaluate.row_laws import AnyRows
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Design, Rows
from bayesloss.inference.model.hazard_design import HazardDesign
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.measures.arguments import amounts
from bayesloss.measures.registry import Measure
from bayesloss.options import single, tail_probability

# This value of `at` is the claim with median numbers and the most frequent levels.
TYPICAL = "typical"


class Scope(NamedTuple):
    """The arguments that every question about a loss has."""

    # The loss is known to exceed this amount.
    floor: float
    # An interval leaves out this probability on each side.
    outside: float = 0.025
    # This is the user's table of covariates.
    at: Any = None


class Question(NamedTuple):
    measure: Measure
    arguments: tuple[Any, ...]
    scope: Scope


class RiskClasses(NamedTuple):
    """The rows of covariates that a question is about, each with a law of its own."""

    # These are `Rows`, or for a semiparametric regression `HazardRows`.
    rows: Any
    frame: pd.DataFrame | None
    note: str = ""

    def at(self, rows: Any) -> "RiskClasses":
        frame = None if self.frame is None else self.frame.iloc[rows]
        return RiskClasses(self.rows.at(rows), frame)

    def each(self) -> Iterator["RiskClasses"]:
        return (self.at([row]) for row in range(len(self.rows.values)))


@dataclass(frozen=True, eq=False)
class Fitted:
    model: Model
    observations: Observations
    family: str
    # This is None for a tabulated law, and for a family that was refused.
    objective: Objective | None = None
    held: dict[str, float] = field(default_factory=dict)
    design: Design | HazardDesign | None = None
    is_family: bool = True
    is_portfolio: bool = False
    # A segment is a portfolio of rows that the user gave, so the claims are not a sample of it.
    is_segment: bool = False
    # A portfolio's tables describe its mix with this note.
    note: str = ""
    # A tabulated law has no losses below this amount.
    start: float = 0.0
    # These amounts have a probability of their own.
    atoms: Any = ()
    # This is set for a portfolio whose claims have different deductibles or limits.
    pooling_bias: PoolingBias | None = None

    @staticmethod
    def of(objective: Objective) -> "Fitted":
        model, observations = objective.model, objective.observations
        return Fitted(model, observations, model.key, objective, objective.fixed, objective.design)

    @property
    def slot(self) -> CarrierSlot | None:
        return self.objective.slot if self.objective else None

    @cached_property
    def shown(self) -> Model:
        """The parameters and coefficients by name. A vector `phi` holds them, unconstrained."""
        return self.objective.shown if self.objective else self.model

    @property
    def formula(self) -> dict[str, str] | None:
        return dict(self.design.covariates.texts) if self.design else None

    @property
    def tail(self) -> float | None:
        return self.observations.tail

    @property
    def threshold(self) -> float | None:
        return self.observations.threshold

    def curve(self, above: float) -> EmpiricalCurve:
        """The claims' empirical curve, for a loss above that amount."""
        curve = EmpiricalCurve.unknown(above) if self.is_segment else self.observations.curve(above)
        return self.pooling_bias.cut(curve, above) if self.pooling_bias else curve

    def law(self, thetas: np.ndarray) -> LossDistribution:
        values = zip(self.model.names, self.model.values(np.moveaxis(thetas, -1, 0)), strict=True)
        return self.model.build(0 * v + self.held[n] if n in self.held else v for n, v in values)

    def scope(self, above: Any = None, confidence: Any = 0.95, at: Any = None) -> Scope:
        return Scope(self.floor(above), tail_probability(confidence), at)

    def risk_classes(self, at: Any = None, warns: bool = True) -> RiskClasses:
        """The classes in `at`. Any unseen pooled class is named in the note, and in any warning."""
        if self.is_portfolio:
            if at is not None:
                raise InputError("a portfolio takes no at=. Ask the result that it came from.")
            frame = pd.DataFrame(index=["portfolio"])
            return RiskClasses(Rows.plain(self.model.size), frame, self.note)
        if at is None and self.design is None:
            return RiskClasses(Rows.plain(self.model.size), None)
        if self.design is None:
            raise InputError("at= needs a formula: without one, every row has the same law.")
        if at is None or (isinstance(at, str) and at == TYPICAL):
            frame = self.design.covariates.typical()
            values = ", ".join(
                f"{name} {plainly(value) if isinstance(value, float) and value % 1 else value}"
                for name, (value,) in frame.items()
            )
            return self.risk_classes(frame)._replace(note=f" It is for a typical claim ({values}).")
        try:
            is_one = isinstance(at, dict | pd.Series) and all(np.ndim(at[k]) == 0 for k in dict(at))
            frame = pd.DataFrame([dict(at)] if is_one else at)
        except (TypeError, ValueError) as error:
            raise InputError(f"at must be a table of covariates: {error}") from None
        if not len(frame):
            raise InputError("at has no rows.")
        rows, notes = self.design.rows(frame), self.design.notes_on_unseen_classes(frame)
        for note in notes if warns else ():
            warn(note)
        return RiskClasses(rows, frame, "".join(f" {note}" for note in notes))

    def cells(self) -> tuple[RiskClasses, Any]:
        """The distinct rows of the claims, and which of them each claim is."""
        if self.design is None:
            claims = self.observations.in_memory("a value per claim")
            return self.risk_classes(), np.zeros(len(claims), int)
        covariates = self.design.covariates
        return RiskClasses(self.design.rows(), covariates.cells), covariates.cell

    def rows_of_claims(self, claims: np.ndarray) -> AnyRows:
        """A design row for each of these claims, or without a formula one for them all."""
        classes, cell = self.cells()
        return classes.rows.at(cell[claims]) if self.design else classes.rows

    def floor(self, above: Any = None) -> float:
        """The amount that a loss is known to exceed."""
        smallest = floor = self.observations.tally.smallest_deductible
        if above is not None:
            floor = single("above", amounts("above", above, finite=True))
        self.require_on_record(floor)
        if floor >= self.model.axis.end:
            raise InputError(f"above is {plainly(floor)}, but {self.family} is a law on (0, 1).")
        if self.threshold is not None and smallest != floor < self.threshold:
            raise InputError(
                f"above={plainly(floor)} lies below the threshold {plainly(self.threshold)}, where "
                "a fit with tail= does not model losses. Leave it out, or give at least that."
            )
        return floor

    def require_own_claims(self, what: str) -> None:
        if self.is_segment:
            raise InputError(
                f"{what} needs claims, and a portfolio of the rows in at= has none of its own. Ask "
                "the result that it came from."
            )

    def require_on_record(self, above: float) -> None:
        if above < self.start:
            raise InputError(
                f"above={plainly(above)} lies below the smallest deductible, "
                f"{plainly(self.start)}, where no claim is on record. Only a family extends there."
            )

    def reaches_body(self, lowest: Any) -> bool:
        """Whether this amount lies where a fit with `tail` only counted the claims."""
        return self.threshold is not None and bool(lowest < self.threshold)

    def require_body(self, what: str, lowest: float) -> None:
        if self.reaches_body(lowest):
            raise InputError(
                f"{what} reaches below the threshold {plainly(self.threshold or 0)}, where "
                f"a fit with {Option('tail')} does not model the losses.",
                Remedy(
                    "Fit all the claims, or join a body to it with splice().",
                    in_command="Fit all the claims, with --tail off.",
                ),
            )
