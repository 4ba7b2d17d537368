"""The profile likelihood as a table, with its interval."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.boundary.caller import warn
from bayesloss.errors import InputError
from bayesloss.inference.mle import profile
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


def _of_quantile(fit: "Fit", level: float, above: float, cutoff: float) -> profile.Profile:
    if fit._design:
        raise InputError("with a formula, VaR has no profile. Use bootstrap(), or a posterior.")
    wald = fit._figures(Question(QUANTILE, (level, above), (0,)), fit._where(None), 0.16)
    estimate, upper = (float(np.log(wald[column].item())) for column in ("estimate", "upper"))
    error = float(np.clip(upper - estimate, 1e-6, 1))
    return profile.of_quantile(fit._posed(), fit._estimate, level, above, estimate, error, cutoff)


def _of_parameter(fit: "Fit", index: int, cutoff: float) -> profile.Profile:
    fit._centre()
    variance = fit._estimate.verdict.covariance[index, index]
    error = np.inf if fit._has_no_error[index] else float(np.sqrt(variance))
    return profile.of_parameter(fit._posed(), fit._estimate, index, error, cutoff)
