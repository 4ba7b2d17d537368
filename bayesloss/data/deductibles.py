"""Rows that lie below their deductibles, and what `below_deductible` does with them."""

from typing import Any

import numpy as np

from bayesloss.data.columns import RowError, refuse
from bayesloss.errors import Option, Remedy, require_known

GROUND_UP_NOTE = (
    "The listing is taken as complete, so no row is truncated at its deductible, and figures are "
    "per ground-up loss. A limit still censors at deductible + limit."
)
_CHOICES = ("refuse", "drop", "ground-up")
_REMEDY = Remedy(
    "To leave such rows out, pass {}. If every loss is listed, however small, pass {}.",
    (Option("below_deductible", "drop"), Option("below_deductible", "ground-up")),
)
_OR_PAYMENTS = Remedy(
    _REMEDY.text + " If the amounts are net of the deductible, read them with {}.",
    (*_REMEDY.options, Option("payments", True)),
)


def check_choice(choice: Any) -> None:
    require_known("choice for below_deductible:", choice, _CHOICES)


def rows_below(
    choice: str, lower: np.ndarray, upper: np.ndarray, deductible: np.ndarray, is_all: bool = True
) -> np.ndarray:
    """Which losses, or size bands, lie below their deductibles, unless `choice` refuses them.

    For losses, `upper` is `lower`. `is_all` is false for a chunk of a stream.
    """
    check_choice(choice)
    are_bands = upper is not lower
    # A band whose edges are out of order is left for `Claims` to refuse.
    below = (lower < upper) & (upper <= deductible) if are_bands else lower < deductible
    if choice == "refuse" and below.any():
        row, count = int(below.argmax()), int(below.sum())
        what = "the band up to {:.12g} lies" if are_bands else "loss {:.12g} is"
        raise RowError(
            row + 1,
            f"{what.format(upper[row])} below its deductible {deductible[row]:.12g} "
            f"({count:,} such row{'s' * (count > 1)} of {len(below):,}"
            f"{' in this chunk' * (not is_all)}).",
            _REMEDY if are_bands else _OR_PAYMENTS,
        )
    if choice == "drop" and are_bands:
        refuse(
            ~below & (lower < deductible),
            lambda row: (
                f"the deductible {deductible[row]:.12g} lies inside the band up to "
                f"{upper[row]:.12g}, so nothing says how many of its claims to leave out. Give a "
                "band's edge as the deductible."
            ),
        )
    return below


def note_on_rows(choice: str) -> str:
    """The note on such rows, for `columns.counted`."""
    return ("Left out" if choice == "drop" else "Kept") + " {n} row{s} below the deductible"
