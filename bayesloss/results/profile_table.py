"""The profile likelihood as a table, with its interval."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.boundary.caller import warn
from bayesloss.errors import InputError
from bayesloss.inference.mle import profile
from bayesloss.inference.objective import climbing
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.restart import coordinates_of
from bayesloss.inference.objective.threshold import require_held
from bayesloss.measures.registry import QUANTILE
from bayesloss.results.risk_table import levels_it_speaks_for
from bayesloss.results.uncertainty import Question

if TYPE_CHECKING:
    from bayesloss.results.fit import Fit


def profile_table(
    fit: "Fit", name: str | None, level: Any, above: Any, outside: float
) -> pd.DataFrame:
    if (name is None) == (level is None):
        raise InputError("profile takes a parameter's name or level=, and not both.")
    if fit.method != "mle":
        raise InputError(f"a profile likelihood needs method 'mle', not {fit.method!r}.")
    if name in fit._held:
        raise InputError(f"{name} is held at {fit._held[name]:g}, and has no profile.")
    cutoff = ndtri(outside) ** 2 / 2
    if name is None:
        (level,) = levels_it_speaks_for(fit, float(level), fit._floor(above))
        name, found = f"VaR {100 * level:.8g}%", _of_quantile(fit, level, fit._floor(above), cutoff)
        values = np.exp([*found.values, found.lower, found.upper])
    else:
        index = fit._shown.index(name)
        found = _of_parameter(fit, index, cutoff)
        entries = [np.array([*found.values, found.lower, found.upper])] * len(fit._shown.names)
        values = np.asarray(fit._shown.values(entries)[index])
    if found.drops.min() < -0.01:
        warn(f"the profile rises {-found.drops.min():.3g} above the fit, along a ridge.")
    table = pd.DataFrame({"value": values[:-2], "loglik": fit.loglik - found.drops})
    table.attrs = {
        "name": name,
        "cutoff": fit.loglik - cutoff,
        "lower": float(values[-2]),
        "upper": float(values[-1]),
    }
    return table


def _at_the_estimate(fit: "Fit") -> tuple[Any, Any, Any]:
    problem = fit._posed()._replace(slot=None)
    require_held(problem, "a profile")
    blocks = packed(fit._observations.compressed(fit._estimate.stage), fit._model.axis)
    return (
        problem,
        blocks,
        climbing.search(problem, coordinates_of(problem, fit._centre()), blocks),
    )


def _of_quantile(fit: "Fit", level: float, above: float, cutoff: float) -> profile.Profile:
    if fit._design:
        raise InputError("with a formula, VaR has no profile. Use bootstrap(), or a posterior.")
    problem, blocks, best = _at_the_estimate(fit)
    wald = fit._figures(Question(QUANTILE, (level, above), (0,)), fit._where(None), 0.16)
    estimate, upper = (float(np.log(wald[column].item())) for column in ("estimate", "upper"))
    error = float(np.clip(upper - estimate, 1e-6, 1))
    held = profile.holding_quantile(problem, blocks, level, above, error)
    return profile.trace(held, best, estimate, error, cutoff, (estimate - 30, estimate + 30))


def _of_parameter(fit: "Fit", index: int, cutoff: float) -> profile.Profile:
    estimate, variance = fit._centre()[index], fit._estimate.verdict.covariance[index, index]
    error = np.inf if fit._has_no_error[index] else float(np.sqrt(variance))
    if fit._design is None:
        problem, blocks, best = _at_the_estimate(fit)
        held = profile.holding_parameter(problem, blocks, index)
        return profile.trace(
            held, best, estimate, error, cutoff, climbing.within_walls(problem, index)
        )

    design, regression = fit._design, fit._regression()
    (places,) = np.nonzero(design.to_phi[index])
    if len(places) > 1 or design.origin[index]:
        raise InputError(
            f"{fit._shown.names[index]} has no profile: only slopes and plain parameters do."
        )
    place, unit = places[0], design.to_phi[index, places[0]]
    terms = regression.terms(fit._estimate.stage)

    def held_in_regression(start: np.ndarray, value: float) -> Any:
        return regression.holding(place, value).search(
            np.where(np.arange(len(start)) == place, value / unit, start)
            if place >= regression.size
            else start,
            terms,
        ), value

    best = regression.search(regression.point_of(fit._centre()), terms)
    walls = (
        climbing.within_walls(regression.problem, place)
        if place < regression.size
        else (-28 * unit, 28 * unit)
    )
    return profile.trace(held_in_regression, best, estimate, error, cutoff, walls)
