"""Comparing a family's figures with the semiparametric intervals of the same claims."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bayesloss.boundary.caller import recorded_warnings, warn
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.portfolio import of_any_claim
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.results.comparison import Comparison, semiparametric_of
from bayesloss.results.result import provenance_of, uncertainty_of
from bayesloss.results.semiparametric import as_answer

# Where an interval is very narrow, a family may miss it by this fraction without a warning.
_TOLERANCE = 1e-3
_SAMPLED: WeakKeyDictionary[Comparison, Uncertainty] = WeakKeyDictionary()


def _second_opinion(ranking: Comparison) -> Uncertainty | None:
    """The semiparametric posterior to compare with, if the main job answered with a family."""
    job = provenance_of(ranking).job
    if "seed" in job and not semiparametric_of(ranking) and ranking not in _SAMPLED:
        with suppress(InputError):
            _SAMPLED[ranking] = as_answer(uncertainty_of(ranking).fitted.observations, job["seed"])
    return _SAMPLED.get(ranking)


def name_of(row: Any) -> str:
    """A label for a row of a table of risk measures, layers or limit factors."""
    if "measure" in row:
        level = "" if np.isnan(row["level"]) else f" {100 * row['level']:.8g}%"
        return row["measure"].replace("_", " ") + level
    if "attachment" in row:
        return str(Layer(row["attachment"], row["limit"]))
    return f"the factor for {row['limit']:,.12g}"


def warn_if_excluded(ranking: Comparison, ask: Callable, table: Any = None) -> None:
    """`ask` makes a table from any uncertainty. `table` is the answer's, if already made."""
    if (reference := _second_opinion(ranking)) is None:
        return
    if table is None:
        with recorded_warnings():  # the caller's own table gives these warnings
            table = ask(of_any_claim(uncertainty_of(ranking.answer)))
    family = ranking.answer.family
    excluded = [
        f"{name_of(row)} is {plainly(own)}, outside {plainly(row['lower'])} to "
        f"{plainly(row['upper'])}"
        for own, row in zip(table["estimate"], ask(reference).to_dict("records"), strict=True)
        if not row["lower"] * (1 - _TOLERANCE) <= own <= row["upper"] * (1 + _TOLERANCE)
    ]
    if excluded:
        warn(
            f"the semiparametric 95% intervals exclude figures of {family}: {'; '.join(excluded)}. "
            "The family's own intervals assume that it is true."
        )
