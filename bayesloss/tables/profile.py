"""The profile likelihood as a table, with its interval."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesloss.boundary.caller import warn
from bayesloss.errors import InputError
from bayesloss.inference.mle.profile import Profiler
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.fitted import Question, Scope
from bayesloss.measures.registry import QUANTILE
from bayesloss.tables.risk import levels_it_speaks_for

# An interval that leaves this out on each side reaches one standard error.
_ONE_ERROR = 0.16


def profile_table(fit: DeltaMethod, scope: Scope, name: str | None, level: Any) -> pd.DataFrame:
    fitted, loglik, cutoff = fit.fitted, fit.estimate.loglik, ndtri(scope.outside) ** 2 / 2
    if (name is None) == (level is None):
        raise InputError("profile takes a parameter's name or level=, and not both.")
    if fit.method != "mle":
        raise InputError(f"a profile likelihood needs method 'mle', not {fit.method!r}.")
    if name in fitted.held:
        raise InputError(f"{name} is held at {fitted.held[name]:g}, and has no profile.")
    if name is None:
        (level,) = levels_it_speaks_for(fitted, float(level), scope.floor)
        wald = fit.intervals(
            Question(QUANTILE, (level, scope.floor), Scope(scope.floor, _ONE_ERROR))
        )
        middle, upper = (float(np.log(wald[column].item())) for column in ("estimate", "upper"))
        terms = (level, scope.floor, middle, float(np.clip(upper - middle, 1e-6, 1)))
        logs, drops = Profiler(fit.objective, fit.estimate, cutoff).of_quantile(*terms)
        name, values = f"VaR {100 * level:.8g}%", np.exp(logs)
    else:
        fit.require("usable estimates", fit.is_usable)
        index = fitted.shown.index(name)
        error = np.inf if fit.has_no_error[index] else fit.covariance[index, index] ** 0.5
        entries, drops = Profiler(fit.objective, fit.estimate, cutoff).of_parameter(index, error)
        values = np.asarray(fitted.shown.values([entries] * len(fitted.shown.names))[index])
    if drops.min() < -0.01:
        warn(f"the profile rises {-drops.min():.3g} above the fit, along a ridge.")
    table = pd.DataFrame({"value": values[:-2], "loglik": loglik - drops})
    ends = {"lower": float(values[-2]), "upper": float(values[-1])}
    table.attrs = {"name": name, "cutoff": loglik - cutoff} | ends
    return table
