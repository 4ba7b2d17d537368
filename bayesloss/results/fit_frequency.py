"""A frequency from counts and exposure, allowing for the claims that deductibles hid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import logsumexp

from bayesloss.book.frequency import Frequency, central_log_shares, log_shares_over
from bayesloss.book.gaps import refuse_gaps
from bayesloss.data.columns import as_floats, not_negative, per_claim, refuse
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, require_known
from bayesloss.formatting import plainly
from bayesloss.inference import claim_counts
from bayesloss.inference.uncertainty.fitted import Question, Scope
from bayesloss.inference.uncertainty.open_ends import warn_of_open_ends
from bayesloss.labels import aligned, index_of
from bayesloss.measures.arguments import amounts, whole
from bayesloss.measures.registry import CUMULATIVE_HAZARD
from bayesloss.options import single
from bayesloss.results.result import SingleResult, uncertainty_of

_FAMILIES = ("poisson", "negative_binomial")
_YEARS = range(1800, 2200)


def fit_frequency(
    counts: ArrayLike,
    exposure: ArrayLike = 1,
    family: str = "poisson",
    *,
    deductible: ArrayLike = 0,
    severity: Any = None,
    above: float = 0.0,
) -> Frequency:
    """Fit the rate of claims per unit of exposure, from a count of claims in each period.

    Where only the claims over a deductible were counted, a severity gives the share of the losses
    that was seen. The rate is then of all the losses over `above`. A Series with the labels of
    `counts` in another order is matched to it by label.

    Parameters
    ----------
    counts
        The number of claims in each period, such as each year. In a Series by year or by pandas
        period, one that is skipped had no claims. A period with none is refused if that is
        implausible at the rate of the others. A plain list is taken as it is.
    exposure
        The volume of business, such as vehicle years: one number, or one for each period. A period
        with 0 is left out. One with exposure and no count had no claims, so give next year's
        exposure to the result's `at`, and not here.
    family
        "poisson", or "negative_binomial" for counts that vary more. That needs two periods or more.
    deductible
        The amount that a loss had to exceed to be counted: one, or one a period. It needs
        `severity`.
    severity
        The law of the ground-up loss: a distribution, or a `Fit` or `Posterior` without a formula.
        A result adds its own uncertainty to the rate's interval in `summary`.
    above
        With `severity`, the rate is of the losses that exceed this amount.

    Returns
    -------
    Frequency
        The fit, for a period with an exposure of 1 until its `at` sets another. Pass it to a
        result's `annual`, or to `annual_loss`.

    Examples
    --------
    >>> frequency = bl.fit_frequency([12, 18, 15], exposure=[100, 100, 100])
    >>> frequency.rate
    0.15
    """
    require_known("frequency family", family, _FAMILIES)
    given = {"counts": counts, "exposure": exposure, "deductible": deductible}
    if (dated := _by_period(counts)) is not None:
        given = _with_empty_periods(dated, exposure=exposure, deductible=deductible)
    counts, exposure, deductible = aligned(given).values()
    seen = per_claim("counts", counts, as_floats("counts", counts).size, *whole(0))
    if not seen.any():
        raise InputError("counts has no claims, so there is no rate to estimate.")
    exposed = _per_period("exposure", exposure, len(seen))
    borne = _per_period("deductible", deductible, len(seen))
    refuse((exposed == 0) & (seen > 0), "there are claims, but exposure is 0.")
    if dated is not None:
        refuse_gaps(index_of(counts), seen, exposed, seen == 0)
    seen, borne, exposed = (values[exposed > 0] for values in (seen, borne, exposed))
    if family != "poisson" and len(seen) < 2:
        raise InputError("a negative binomial needs counts for two periods or more.")
    above = single("above", amounts("above", above, finite=True))
    if severity is None:
        if borne.any() or above:
            raise InputError("deductible and above need severity=, for the share of losses seen.")
        return Frequency(family, claim_counts.Periods(seen, exposed))

    law, draws = _severity_laws(severity, min(above, borne.min()))
    points, place = np.unique(borne, return_inverse=True)
    # Deductibles go a few hundred at a time, since there may be one for every policy.
    blocks = [slice(first, first + 256) for first in range(0, len(points), 256)]
    with np.errstate(invalid="ignore", over="ignore"):
        log_shares = np.concatenate([central_log_shares(law, points[b], above) for b in blocks])
        effective = exposed * np.exp(log_shares[place])
    if not ((effective > 0) & (effective < np.inf)).all():
        raise InputError("under severity, no loss exceeds the deductible, or none exceeds above.")
    corrections = None
    if draws is not None:
        totals = np.bincount(place, exposed)
        shares = (np.asarray(log_shares_over(draws, points[b], above)) for b in blocks)
        parts = [logsumexp(x, 0, totals[b, None]) for x, b in zip(shares, blocks, strict=True)]
        corrections = np.log(effective.sum()) - logsumexp(parts, 0)
    if is_open := draws is not None and _is_undetermined(severity, np.append(points, above)):
        warn_of_open_ends(f"the rate of the losses above {plainly(above)}")
    periods = claim_counts.Periods(seen, effective)
    return Frequency(family, periods, above, law, corrections, is_open)


def _by_period(values: Any) -> pd.Series | None:
    """A Series or a mapping under years or pandas periods, if its labels stand for those."""
    if not isinstance(values, pd.Series | Mapping) or not len(series := pd.Series(values)):
        return None
    index = series.index.get_level_values(0)
    if isinstance(index, pd.DatetimeIndex):
        index = index.year
    if not isinstance(index, pd.PeriodIndex):
        years = pd.to_numeric(pd.Series(index.astype(str)), errors="coerce")
        if not years.isin(_YEARS).all():
            return None
        index = pd.Index(years.astype(int))
    return series.set_axis(index) if index.is_unique else None


def _with_empty_periods(counts: pd.Series, **terms: Any) -> dict[str, Any]:
    """With a count of 0 for each period that is skipped, and the terms of every period."""
    labelled = {name: _by_period(values) for name, values in terms.items()}
    index, exposure = counts.index, labelled["exposure"]
    if exposure is not None and index.isin(exposure.index).all():
        index = exposure.index
    first, last, is_dated = index.min(), index.max(), isinstance(index, pd.PeriodIndex)
    periods = pd.period_range(first, last) if is_dated else pd.RangeIndex(first, last + 1)
    if exposure is not None and not exposure.any():  # the other periods are then level
        labelled["exposure"] = exposure.reindex(periods, fill_value=1)
    for name, values in labelled.items():
        if values is None and np.ndim(terms[name]):  # they go with the counts by position
            values = pd.Series(_per_period(name, terms[name], len(counts)), counts.index)
        if values is not None:
            if len(missing := periods.difference(values.index)):
                raise InputError(
                    f"{name} has no value for {missing[0]}, in the period of the counts. "
                    f"Give {name} as a Series with every period. An exposure of 0 leaves one out."
                )
            terms[name] = values.reindex(periods)
    return {"counts": counts.reindex(periods, fill_value=0)} | terms


def _per_period(name: str, values: Any, periods: int) -> np.ndarray:
    floats = as_floats(name, values)
    if floats.ndim and len(floats) != periods:
        raise InputError(f"{name} has {len(floats):,} values, but there are {periods:,} counts.")
    return not_negative(name, values, periods)


def _is_undetermined(severity: SingleResult, amounts: np.ndarray) -> bool:
    low, high = amounts.min(keepdims=True), amounts.max(keepdims=True)
    question = Question(CUMULATIVE_HAZARD, (high, low), Scope(low.item()))
    return bool(low < high) and uncertainty_of(severity).open_ends(question) is not None


def _severity_laws(
    severity: Any, lowest: float
) -> tuple[LossDistribution, LossDistribution | None]:
    """The law of the estimate, or a posterior's draws; and any draws that give the interval."""
    if isinstance(severity, LossDistribution) and not severity.batch_shape:
        return severity, None
    if not isinstance(severity, SingleResult):
        raise InputError("severity must be a Fit, a Posterior or a single bayesloss distribution.")
    if severity.formula:
        raise InputError("severity has a formula. Pass the distribution of one class of risk.")
    uncertainty = uncertainty_of(severity)
    uncertainty.fitted.require_body("the correction for unseen claims", lowest)
    model, centre, thetas, _ = uncertainty.severity()
    draws = model.build(model.values(thetas.T))
    return draws if centre is None else model.build(model.values(centre)), draws
