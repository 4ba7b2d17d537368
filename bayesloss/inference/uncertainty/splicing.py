"""A result made with `tail=`, joined at its threshold to a body: a law for every layer."""

from typing import Any

import numpy as np

from bayesloss.data.observations import Observations
from bayesloss.distributions.axis import LOG_AXIS, LogAxis
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.ogive import Ogive
from bayesloss.distributions.composite.splices import Spliced
from bayesloss.distributions.conditional import Exceeding
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.uncertainty import Uncertainty

# The empirical body is exact at this many losses, and preserves the mean between them.
_CELLS = 64
# Claims tied at an edge are spread over this relative width below it.
_TIE_WIDTH = 1e-9


def spliced(result: Uncertainty, body: Any = "empirical") -> Spliced:
    """The law of a loss above the smallest deductible: `body`, and beyond the threshold the result.

    `body` is "empirical" for the claims' Kaplan-Meier curve, a distribution, or another result's.
    The share beyond the threshold is the result's own, so figures there agree with its tables.
    """
    threshold, observations = result.fitted.threshold, result.fitted.observations
    if threshold is None:
        raise InputError("only a result made with tail= has a threshold to splice at.")
    tail, floor = _law_of(result, "tail to splice"), observations.tally.smallest_deductible
    if isinstance(body, str) and body == "empirical":
        result.fitted.require_own_claims("an empirical body")
        law: LossDistribution = empirical_body(observations, threshold, result.fitted.model.axis)
    else:
        law = _fitted_body(body)
        if floor > 0:
            if np.any(law.log_sf(floor) == -np.inf):
                raise InputError(f"body has no losses above the deductible {plainly(floor)}.")
            law = Exceeding(law, floor)
    share = np.exp(np.subtract(tail.log_sf(threshold), tail.log_sf(floor)))
    return Spliced(law, tail, threshold, np.clip(share, 1e-300, 1 - 1e-16))


def _law_of(result: Uncertainty, purpose: str) -> LossDistribution:
    fitted = result.fitted
    if fitted.design:
        raise InputError(f"a result with a formula has a law for each class, and no one {purpose}.")
    return fitted.law(result.thetas(fitted.risk_classes())[..., 0, :])


def _fitted_body(body: Any) -> LossDistribution:
    if isinstance(body, LossDistribution):
        return body
    if not isinstance(body, Uncertainty):
        raise InputError(f'body must be "empirical", a Fit or a distribution, not {body!r}.')
    if body.fitted.threshold is not None:
        raise InputError("body was itself made with tail=, so it does not model small losses.")
    return _law_of(body, "body to splice")


def empirical_body(observations: Observations, threshold: float, axis: LogAxis) -> Ogive:
    """The Kaplan-Meier curve up to the threshold, with its limited means exact at each edge."""
    curve = observations.curve(observations.tally.smallest_deductible)
    if np.isnan(curve.share_above(threshold)[0]):
        raise InputError("the claims alone do not determine the body. Give a fitted one.")
    kept = curve.x <= threshold
    x, below = curve.x[kept], 1 - curve.survival[kept]
    # Losses too close to tell apart on the z axis are one tie.
    is_last = np.append(np.diff(np.log(x)) > 4 * _TIE_WIDTH, True)
    x, below = x[is_last], below[is_last] / below[-1]
    mass = np.diff(below, prepend=0.0)

    ends = np.arange(len(x))
    if len(x) > _CELLS:
        progress = 0.75 * below + 0.25 * np.log(x / x[0]) / np.log(x[-1] / x[0])
        ends = np.minimum(progress.searchsorted(np.linspace(0, 1, _CELLS)), len(x) - 1)
        ties = np.flatnonzero(mass > 1 / _CELLS)
        ends = np.unique([0, *ends, *ties, *np.maximum(ties - 1, 0), len(x) - 1])
    firsts = np.append(0, ends[:-1] + 1)
    high, low = x[ends], np.append(x[0] * (1 - 2 * _TIE_WIDTH), x[ends[:-1]])
    masses = np.add.reduceat(mass, firsts)
    means = np.add.reduceat(mass * x, firsts) / masses
    means = np.clip(means, low * (1 + _TIE_WIDTH), high * (1 - _TIE_WIDTH))
    # Two straight pieces that meet at the mean, with these masses, have that same mean.
    at_mean = below[ends] - masses * (means - low) / (high - low)
    losses = np.append(low[0], np.column_stack([means, high]))
    levels = np.append(0.0, np.column_stack([at_mean, below[ends]]))
    rises = np.append(True, np.diff(levels) > 0)
    return Ogive(losses[rises], levels[rises], axis is not LOG_AXIS)
