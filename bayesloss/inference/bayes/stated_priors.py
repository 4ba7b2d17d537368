"""Priors as an actuary states them: a range, a quantile, the tail index, or a market curve."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import distributions as numpyro_laws
from numpyro.distributions import Distribution, biject_to, constraints
from scipy.special import expit, ndtri

from bayesloss.data.claims import Claims, censored_below
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.parts import Role
from bayesloss.errors import InputError, unknown_name
from bayesloss.formatting import plainly
from bayesloss.inference.bayes.priors import (
    Beliefs,
    Inputs,
    Target,
    checked_prior,
    checked_priors,
    is_narrower,
)
from bayesloss.inference.model.coordinates import starts_at_scale
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import layout_of
from bayesloss.inference.objective.buffers import packed
from bayesloss.inference.objective.problem import Problem, pose
from bayesloss.measures.risk import z_at_level

_QUANTILE = re.compile(r"quantile\((.*)\)")
# A market curve's claims lie at these logits of its cdf: the trapezoid rule, out to 1e-7.
_MARKET_LOGITS = np.linspace(-16, 16, 2001)
# A threshold with a prior of the user's may lie this far, in logs, outside its usual span.
_WIDER_SPAN = 10.0


def _number(owner: str, name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{owner}: {name} must be a finite number, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Between:
    """A prior: the quantity lies between `low` and `high` with this probability.

    It is as likely to be below as above. The law is lognormal for a positive quantity, logit-normal
    for a share, and normal for a quantity of either sign.
    """

    low: float
    high: float
    probability: float = 0.9

    def __post_init__(self) -> None:
        low, high, probability = (_number("Between", *item) for item in vars(self).items())
        if not low < high:
            raise InputError(f"Between: low, {low:g}, must be below high, {high:g}.")
        if not 0 < probability < 1:
            raise InputError(f"Between: probability must be between 0 and 1, not {probability:g}.")

    def _law(self, name: str, rule: Any) -> Distribution:
        least, most = getattr(rule, "lower_bound", -np.inf), getattr(rule, "upper_bound", np.inf)
        if self.low <= least or self.high >= most:
            raise InputError(
                f"priors[{name!r}]: the range must lie strictly between {least:g} and {most:g}."
            )
        ends = np.array([self.low, self.high], float)
        ends = np.log(ends) if rule is constraints.positive else biject_to(rule).inv(ends)
        centre, half = float(ends[0] + ends[1]) / 2, float(ends[1] - ends[0]) / 2
        spread = half / ndtri((1 + self.probability) / 2)
        if rule is constraints.positive:
            return numpyro_laws.LogNormal(centre, spread)
        normal = numpyro_laws.Normal(centre, spread)
        if rule is constraints.real:
            return normal
        if most == 1:
            return numpyro_laws.TransformedDistribution(
                normal, numpyro_laws.transforms.SigmoidTransform()
            )
        return numpyro_laws.TransformedDistribution(normal, biject_to(rule))


@dataclass(frozen=True)
class MarketCurve:
    """A prior: as if `weight` further claims had followed this ground-up `distribution` exactly."""

    distribution: LossDistribution
    weight: float

    def __post_init__(self) -> None:
        if not isinstance(self.distribution, LossDistribution) or self.distribution.batch_shape:
            raise InputError(
                "MarketCurve: distribution must be a single bayesloss distribution, such as "
                "Lomax(1000, 2) or fit.distribution."
            )
        if not _number("MarketCurve", "weight", self.weight) > 0:
            raise InputError(f"MarketCurve: weight must be positive, not {self.weight:g}.")

    def _tally(self, model: Model, observations: Observations) -> Tally:
        """Its claims, seen as the real ones are: above the deductible, and under `tail=`."""
        law, floor = self.distribution, observations.tally.smallest_deductible
        losses = np.asarray(_quantiles(law, expit(_MARKET_LOGITS), floor))
        if not (np.isfinite(losses).all() and losses[-1] > floor):
            raise InputError(
                "priors['market']: the curve has no finite losses above the deductible "
                f"{plainly(floor)}."
            )
        if losses[-1] > model.axis.end:
            raise InputError(f"priors['market']: {model.key} is a law on (0, 1), unlike the curve.")
        mass = expit(_MARKET_LOGITS) * expit(-_MARKET_LOGITS)
        losses = np.clip(losses, max(floor, np.finfo(float).tiny), model.largest_loss)
        claims = Claims(losses, floor, weight=self.weight * mass / mass.sum())
        seen = (
            claims
            if observations.threshold is None
            else censored_below(claims, observations.threshold)
        )
        return Tally.of(seen).compressed(PANELS[0], observations.kinks)


@jax.jit
def _quantiles(law: LossDistribution, levels: Any, above: Any) -> Any:
    return jax.numpy.exp(law._axis.log_x(z_at_level(law, levels, above)))


class Stated(NamedTuple):
    """A problem with its priors, checked and put in the form that programs take."""

    problem: Problem
    target: Target
    priors: tuple[Distribution | None, ...]
    beliefs: Beliefs
    market: Tally | None

    def inputs(self, tally: Tally) -> Inputs:
        problem = self.problem
        tally = tally if self.market is None else Tally.merged([tally, self.market])
        blocks = packed(tally, problem.model.axis)
        return Inputs(problem.frame, problem.outline.median, self.priors, blocks, self.beliefs)


def pinned(model: Model, priors: Any) -> dict[str, Any]:
    """The parameters whose prior is a number, which fixes them."""
    given = priors.items() if isinstance(priors, Mapping) else ()
    return {name: value for name, value in given if name in model.names and isinstance(value, Real)}


def stated(
    problem: Problem, observations: Observations, priors: Mapping[str, Any] | None
) -> Stated:
    model = problem.model
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must map names to NumPyro distributions, or to Between.")
    own = dict(priors or {})
    market, index = own.pop("market", None), None
    if "tail_index" in own and "tail_index" not in model.names:
        index = _resolved("tail_index", own.pop("tail_index"), constraints.positive)
    amounts = constraints.positive if model.axis is LOG_AXIS else constraints.unit_interval
    quantiles = {
        name: _resolved(name, own.pop(name), amounts)
        for name in list(own)
        if _QUANTILE.fullmatch(str(name))
    }
    for name in own.keys() - set(model.names):
        known = [*model.names, "tail_index", "quantile(0.99)", "market"]
        raise unknown_name(f"{model.key} parameter", name, known)

    if held := {name: own.pop(name) for name in pinned(model, own)}:
        again = pose(model, observations, problem.fixed | held, for_mle=False)
        problem = again._replace(slot=problem.slot)
    if problem.frame.is_fixed.all():
        raise InputError(f"every parameter of {model.key} is fixed, so there is nothing to sample.")
    own = {name: _resolved(name, own[name], model.constraints[model.index(name)]) for name in own}
    target, given = checked_priors(problem, own)
    if any(given[n] is not None for n in layout_of(model).thresholds):
        span = problem.frame.span + _WIDER_SPAN * np.array([-1, 1])
        problem = problem._replace(frame=problem.frame._replace(span=span))
    target = _with_weights_held(problem, target, given)
    if index is not None:
        target = _with_tail_index(problem, target, given)
    floor = observations.tally.smallest_deductible
    if quantiles:
        target = _with_quantiles(problem, target, given, quantiles, floor)
    levels = np.array([_level(name) for name in quantiles])
    beliefs = Beliefs(index, tuple(quantiles.values()), levels, floor)
    if "market" in (priors or {}) and not isinstance(market, MarketCurve):
        raise InputError("priors['market'] must be a MarketCurve(distribution, weight).")
    return Stated(problem, target, given, beliefs, market and market._tally(model, observations))


def _resolved(name: str, prior: Any, rule: Any) -> Distribution:
    return checked_prior(
        name, prior._law(name, rule) if isinstance(prior, Between) else prior, rule
    )


def _level(name: str) -> float:
    try:
        level = float(name[len("quantile(") : -1])
    except ValueError:
        level = np.nan
    if not 0 < level < 1:
        raise InputError(f"priors[{name!r}] needs a level between 0 and 1, as in 'quantile(0.99)'.")
    return level


def _with_weights_held(problem: Problem, target: Target, given: tuple[Any, ...]) -> Target:
    """A weight with a prior takes its own value, and the others share the rest."""
    layout = layout_of(problem.model)
    is_stated = np.array([prior is not None for prior in given])
    for rows in layout.weights:
        if is_stated[rows].any() and (is_stated | problem.frame.is_fixed)[rows].all():
            raise InputError("priors: leave one weight without a prior, since they sum to 1.")
    weights = {n for n in layout.having(Role.WEIGHT) if is_stated[n]}
    return replace(target, bounded=tuple(sorted({*target.bounded, *weights})))


def _with_tail_index(problem: Problem, target: Target, given: tuple[Any, ...]) -> Target:
    """Choose the parameter that the tail index is to determine, which must be a factor of it."""
    model, size = problem.model, len(given)

    def log_index(values: np.ndarray) -> float:
        return float(np.log(np.asarray(model.build(values).tail_index)))

    probes = np.exp(np.random.default_rng(0).uniform(-3, -0.1, (6, size)))
    if np.isinf(log_index(probes[0])):
        raise InputError(
            f"priors['tail_index']: {model.key} has every moment, and so no finite tail index. "
            "State a quantile, or choose a family with a heavy tail."
        )
    # For each probe and parameter: the power of it to which the index is proportional there.
    powers = np.array(
        [[log_index(p * np.exp(row)) - log_index(p) for row in np.eye(size)] for p in probes]
    ).round(9)
    is_factor = (powers == powers[0]).all(axis=0) & (powers[0] != 0)
    exponents = {part.exponent for part in layout_of(model).parts}
    free = [n for n in range(size) if given[n] is None and not problem.frame.is_fixed[n]]
    choices = sorted((n for n in free if is_factor[n]), key=lambda n: n not in exponents)
    if not choices:
        deciding = ", ".join(name for n, name in enumerate(model.names) if powers[:, n].any())
        cause = (
            f"follows from {deciding}: state priors on those alone, or leave one of them free"
            if deciding
            else "does not depend on its parameters"
        )
        raise InputError(f"priors['tail_index']: the tail index of {model.key} {cause}.")
    # An exponent with a prior of its own must be known before the index can be shared out.
    early = {n for n in range(size) if given[n] is not None and powers[:, n].any()}
    return replace(
        target,
        is_default=False,
        bounded=tuple(sorted({*target.bounded, *early})),
        set_by_index=(choices[0], float(powers[0, choices[0]])),
    )


def _with_quantiles(
    problem: Problem, target: Target, given: tuple[Any, ...], quantiles: Any, floor: float
) -> Target:
    """A ground-up quantile is a multiple of the scale, and so the first can take its place."""
    model, scale = problem.model, problem.model.scale
    replaces = not (
        scale is None
        or floor > 0
        or given[scale] is not None
        or problem.frame.is_fixed[scale]
        or starts_at_scale(model)
    )
    possible = constraints.interval(floor, model.axis.end)
    for name, prior in list(quantiles.items())[int(replaces) :]:
        if is_narrower(prior.support, possible):
            raise InputError(
                f"priors[{name!r}] multiplies the other priors here, so it cannot have hard "
                "bounds. Use Between, or a distribution such as LogNormal."
            )
    return replace(target, is_default=False, scale_is_quantile=replaces)
