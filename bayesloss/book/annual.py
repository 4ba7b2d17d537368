"""The figures of a year's total, over the members of a book."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bayesloss.book.members import Member
from bayesloss.book.request import NO_TERMS
from bayesloss.boundary.caller import warn
from bayesloss.inference.evaluate.annual_figures import TOLERANCE, figures
from bayesloss.inference.evaluate.annual_grids import Predictive, Totals
from bayesloss.inference.uncertainty.intervals import ENDS, IS_OPEN, Intervals
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends
from bayesloss.treaty.covers import ExcessOfLoss, aggregate_terms

# Joins the intervals of the members, given what each leaves out on each side.
Averaged = Callable[[list[Intervals], float], Intervals]


def _shown(found: Intervals) -> Intervals:
    return {name: found[name] for name in ("estimate", *ENDS, "p_infinite") if name in found}


def expected_losses(
    members: Sequence[Member], averaged: Averaged, layers: Any, outside: float
) -> tuple[Intervals, bool]:
    """From attachments and limits; with whether the claims leave any of them open."""
    parts = [member.expected(layers[0], layers[1], outside) for member in members]
    if is_open := any(np.any(part.get(IS_OPEN)) for part in parts):
        warn_of_open_ends("these annual figures")
    estimate = np.dot([member.weight for member in members], [part["estimate"] for part in parts])
    return _shown(averaged(parts, outside) | {"estimate": estimate}), is_open


def annual_figures(
    members: Sequence[Member],
    averaged: Averaged,
    cover: ExcessOfLoss,
    levels: np.ndarray,
    outside: float,
) -> tuple[Intervals, float]:
    """The mean, each VaR and each TVaR; and their relative error on the grid."""
    attachment, limit, terms, errors = cover.attachment, cover.limit, aggregate_terms(cover), []

    def of_draws(own: Totals) -> np.ndarray:
        values, error = figures(own, levels, terms)
        # A few rough draws, far out in the parameters, move no quantile over the draws.
        error = np.where(np.isnan(values).any(axis=0), 0.0, error)
        errors.append(np.quantile(error, 1 - outside / 2, method="higher"))
        return values

    parts, mixture = [], []
    for member in members:
        member.require_body("the layer", attachment)
        values = of_draws(own := member.drawn_from(attachment).in_layer(attachment, limit).totals())
        parts.append(member.summarised(values, outside, terms[1]))
        if member.needs_estimates(attachment, limit):
            own = member.estimated.in_layer(attachment, limit).totals()
            if len(own) == 1:
                parts[-1]["estimate"] = of_draws(own)[:, 0]
        mixture.append((member.weight, own))
    found = _shown(averaged(parts, outside))
    mean, is_open = expected_losses(members, averaged, np.array([[attachment], [limit]]), outside)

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
        warn(f"the annual figures have a relative error of up to {worst:.1g} on the finest grid.")
    return found, worst
