"""All that a book holds, and the figures of a year over its members."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.members import Member
from bayesloss.book.policies import Policies
from bayesloss.book.projection import YearlyCount
from bayesloss.book.request import NO_TERMS, Pair
from bayesloss.boundary.caller import warn
from bayesloss.data.io.given import Given
from bayesloss.inference.evaluate.annual_figures import TOLERANCE, figures
from bayesloss.inference.evaluate.annual_grids import Predictive, Totals
from bayesloss.inference.uncertainty.intervals import ENDS, IS_OPEN, Intervals
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends


def _shown(found: Intervals) -> Intervals:
    return {name: found[name] for name in ("estimate", *ENDS, "p_infinite") if name in found}


class Contents(NamedTuple):
    members: list[Member]
    count: YearlyCount  # type: ignore[assignment]
    # Which losses it counts, and what a claim costs, in words.
    scope: str = ""
    basis: str = ""
    # Joins the intervals of the members, given what each leaves out on each side.
    averaged: Callable[[list[Intervals], float], Intervals] = lambda parts, _: parts[0]
    # Below this amount, the book lacks the claims that a layer would have.
    threshold: float = 0.0
    # The result or the forecast that it came from, and the tables that went into it.
    source: Any = None
    inputs: tuple[Given, ...] = ()
    # The `Outlook` of a forecast.
    outlook: Any = None

    @property
    def note(self) -> str:
        return " ".join(filter(None, [self.count.note, self.scope, self.basis]))

    @property
    def policies(self) -> Policies:
        return self.members[0].drawn.policies

    def require_body(self, what: str, attachment: float) -> None:
        """Refuse an amount for which any member has no law."""
        for member in self.members:
            member.require_body(what, attachment)

    def expected(self, attachment: Any, limit: Any, outside: float) -> tuple[Intervals, bool]:
        """The year's expected loss in each layer; and whether the claims leave any of them open."""
        attachment, limit = np.atleast_1d(attachment, limit)
        parts = [each.expected(attachment, limit, outside) for each in self.members]
        if is_open := any(np.any(part.get(IS_OPEN)) for part in parts):
            warn_of_open_ends("these annual figures")
        mean = np.dot([each.weight for each in self.members], [part["estimate"] for part in parts])
        return _shown(self.averaged(parts, outside) | {"estimate": mean}), is_open

    def annual(
        self, layer: Pair, terms: Pair, levels: np.ndarray, outside: float
    ) -> tuple[Intervals, float]:
        """The mean, each VaR and each TVaR; and their relative error on the grid."""
        self.require_body("the layer", layer[0])
        parts, mixture, errors = [], [], []

        def of_draws(own: Totals) -> np.ndarray:
            values, error = figures(own, levels, terms)
            # A few rough draws, far out in the parameters, move no quantile over the draws.
            error = np.where(np.isnan(values).any(axis=0), 0.0, error)
            errors.append(np.quantile(error, 1 - outside / 2, method="higher"))
            return values

        for member in self.members:
            own = member.drawn_from(layer[0]).in_layer(*layer).totals()
            parts.append(member.summarised(of_draws(own), outside, terms[1]))
            if member.needs_estimates(*layer):
                own = member.estimated.in_layer(*layer).totals()
                if len(own) == 1:
                    parts[-1]["estimate"] = of_draws(own)[:, 0]
            mixture.append((member.weight, own))
        found = _shown(self.averaged(parts, outside))
        mean, is_open = self.expected(*layer, outside)

        if sum(len(own) for _, own in mixture) > 1 and mean["estimate"].item():
            values, error = figures(Predictive(mixture), levels, terms)
            found["estimate"] = values[:, 0]
            errors.append(error[0])
        if is_open:
            found["lower"][:], found["upper"][:] = 0.0, terms[1]
        if terms == NO_TERMS:  # to the last digit as `layer` has it
            for name in found:
                found[name][0] = mean[name].item()
        if not (worst := float(np.max(errors))) <= TOLERANCE:
            warn(f"annual figures have a relative error of up to {worst:.1g} on the finest grid.")
        return found, worst
