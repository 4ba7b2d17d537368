"""The test between two nested fits."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesloss.boundary.caller import warn
from bayesloss.errors import InputError
from bayesloss.inference.uncertainty.delta_method import DeltaMethod


def likelihood_ratio(smaller: DeltaMethod, larger: DeltaMethod) -> pd.Series:
    for fit in (smaller, larger):
        fit.require("likelihood to test", fit.is_usable)
    if smaller.free_count > larger.free_count:
        smaller, larger = larger, smaller
    if smaller.fitted.observations.tally.digest() != larger.fitted.observations.tally.digest():
        raise InputError("the two fits are not to the same claims, with the same tail=.")
    freedom = larger.free_count - smaller.free_count
    statistic = 2 * (larger.estimate.loglik - smaller.estimate.loglik)
    if not freedom or statistic < -0.1:
        raise InputError("the fits are not nested: one needs more parameters, and no worse a fit.")
    names = smaller.fitted.family, larger.fitted.family
    if names[0] != names[1]:
        warn(f"the test holds only if {names[0]} is a special case of {names[1]}.")
    elif not _spans(larger, smaller):
        raise InputError(
            "the fits are not nested: the larger's formula lacks terms of the smaller's."
        )
    statistic = max(statistic, 0.0)
    return pd.Series({"statistic": statistic, "df": freedom, "p_value": chdtrc(freedom, statistic)})


def _spans(larger: DeltaMethod, smaller: DeltaMethod) -> bool:
    """Whether the larger design can give every claim the parameters that the smaller fit does."""
    if smaller.fitted.design is None:
        return True
    (own, cell), (wider, its_cell) = smaller.fitted.cells(), larger.fitted.cells()
    aims = own.rows.theta(smaller.centre)[cell] - wider.rows.offset[its_cell]
    for aim, owned in zip(aims.T, wider.rows.owners.T, strict=True):
        values = wider.rows.values[:, owned > 0][its_cell]
        values = values / np.abs(values).max(axis=0)
        if np.abs(values @ np.linalg.lstsq(values, aim)[0] - aim).max() > 1e-6:
            return False
    return True
