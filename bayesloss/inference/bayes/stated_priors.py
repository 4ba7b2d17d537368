"""Priors as an actuary states them: a range, a quantile, the tail index, or a market curve."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro import distributions as numpyro_laws
from numpyro.distributions import Distribution, biject_to, constraints
from scipy.special import expit, ndtri

from bayesloss.data.claims import Claims, censored_below, with_weights
from bayesloss.data.observations import PANELS, Observations
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.composite.parts import Role
from bayesloss.errors import InputError, unknown_name
from bayesloss.formatting import plainly
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.model.priors import PriorForm, PriorValues, default_spreads, ends_of
from bayesloss.inference.objective.climbing import L2Penalty
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.starts import starts
from bayesloss.measures.registry import QUANTILE
from bayesloss.options import checked

_QUANTILE_KEY, _A_QUANTILE = re.compile(r"quantile\((.*)\)"), "quantile(0.99)"
# A market curve becomes weighted claims at these logits of its cdf: a trapezoid rule out to 1e-7.
_MARKET_LOGITS = np.linspace(-16, 16, 2001)
# With a user's prior, a threshold may lie this far outside its usual range, in logs.
_WIDER_SPAN = 10.0


def _number(owner: str, name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{owner}: {name} must be a finite number, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Between:
    """A prior stated as a range: the quantity lies between `low` and `high` with some probability.

    It is as likely to be below the range as above it. The law is lognormal for a positive quantity,
    logit-normal for a share, and normal for a quantity of either sign. Use it in the `priors` of
    `sample`, `semiparametric` and `prior_predictive`, or as the `trend` of `forecast`. The three
    arguments are kept as attributes.

    Parameters
    ----------
    low
        The lower end of the range, in the quantity's own unit.
    high
        The upper end of the range, which must be above `low`.
    probability
        The probability that the quantity lies in the range, between 0 and 1.

    Examples
    --------
    A belief that the tail index is well above 1 all but rules out an infinite mean:

    >>> priors = {"tail_index": bl.Between(1.5, 2.5)}
    >>> post = bl.semiparametric(bl.datasets.load("danish_fire"), priors=priors)
    >>> bool(np.mean(post.draws["tail_index"] <= 1) < 0.001)
    True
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

    def _law(self, name: str, constraint: Any) -> Distribution:
        least, most = ends_of(constraint)
        if self.low <= least or self.high >= most:
            raise InputError(
                f"priors[{name!r}]: the range must lie strictly between {least:g} and {most:g}."
            )
        link = numpyro_laws.transforms.SigmoidTransform() if most == 1 else biject_to(constraint)
        low, high = link.inv(np.array([self.low, self.high], float)).tolist()
        spread = (high - low) / 2 / ndtri((1 + self.probability) / 2)
        normal = numpyro_laws.Normal((low + high) / 2, spread)
        return numpyro_laws.TransformedDistribution(normal, link)


@dataclass(frozen=True)
class MarketCurve:
    """A prior stated as a benchmark curve, such as a market's, and the credibility that it has.

    The posterior is as if `weight` further claims had followed the curve exactly, above the
    smallest deductible. Use it under the key "market" in the `priors` of `sample` or
    `prior_predictive`, without a formula. The two arguments are kept as attributes.

    Parameters
    ----------
    distribution
        The curve: a single distribution of the ground-up loss, in the claims' own unit.
    weight
        The number of claims that the curve counts as. It must be positive.

    Examples
    --------
    >>> priors = {"market": bl.MarketCurve(bl.Lomax(1.0, 1.8), weight=200)}
    >>> post = bl.sample(bl.datasets.load("danish_fire"), "lomax", priors=priors)
    >>> round(float(np.median(post.draws["shape"])))
    2
    """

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
        """The curve as claims, under the deductible and `tail=` but not `seen_below`."""
        law, floor = self.distribution, observations.tally.smallest_deductible
        losses = np.asarray(jax.jit(QUANTILE.function)(law, expit(_MARKET_LOGITS), floor))
        if not (np.isfinite(losses).all() and losses[-1] > floor):
            raise InputError(
                "priors['market']: the curve has no finite losses above the deductible "
                f"{plainly(floor)}."
            )
        if losses[-1] > model.axis.end:
            raise InputError(f"priors['market']: {model.key} is a law on (0, 1), unlike the curve.")
        mass = expit(_MARKET_LOGITS) * expit(-_MARKET_LOGITS)
        losses = np.clip(losses, max(floor, np.finfo(float).tiny), model.largest_loss)
        claims = with_weights(Claims(losses, floor), self.weight * mass / mass.sum())
        if observations.threshold is not None:
            claims = censored_below(claims, observations.threshold)
        return Tally.of(claims).compressed(PANELS[0], observations.kinks)


class ParsedPriors(NamedTuple):
    """An objective with its priors, checked and put in the form that programs take."""

    objective: Objective
    form: PriorForm
    values: PriorValues
    market: Tally | None
    # Keys are indices in phi. Slopes at `bounded` indices of psi are sampled on their supports.
    on_coefficients: dict[int, Distribution]
    bounded: tuple[int, ...]

    def as_penalty(self) -> L2Penalty:
        """Normal approximations to the priors, good enough to find the chains' starts."""
        model, design = self.form.model, self.objective.coefficients
        centre, spread = starts(self.objective)[0], default_spreads(design)
        for place in range(model.size, len(spread)):
            if (prior := self.on_coefficients.get(design.matches[place])) is not None:
                draws = prior.sample(jax.random.key(0), (200,))
                low, middle, high = np.quantile(draws, [0.16, 0.5, 0.84])
                unit = design.to_phi[design.matches[place], place]
                centre[place], spread[place] = middle / unit, (high - low) / 2 / abs(unit)
        return L2Penalty(centre, spread**-2.0)


def pinned(model: Model, priors: Any) -> dict[str, Any]:
    """The parameters whose prior is a number, which fixes them."""
    given = priors.items() if isinstance(priors, Mapping) else ()
    return {name: value for name, value in given if name in model.names and isinstance(value, Real)}


def in_words(priors: Mapping[str, Any] | None) -> dict[str, str]:
    def described(prior: Any) -> str:
        if not type(prior).__module__.startswith("numpyro"):
            return repr(prior)
        values = ", ".join(f"{name}={getattr(prior, name, '?')}" for name in prior.arg_constraints)
        return f"{type(prior).__name__}({values})"

    return {name: described(prior) for name, prior in (priors or {}).items()}


def _by_name(priors: Any, owner: str, known: Sequence[str]) -> dict[str, Any]:
    if not isinstance(priors, Mapping | None):
        raise InputError("priors must map names to NumPyro distributions, or to Between.")
    for name in priors or ():
        if (_A_QUANTILE if _QUANTILE_KEY.fullmatch(str(name)) else name) not in known:
            raise unknown_name(owner, name, known)
    return dict(priors or {})


def resolved(name: str, prior: Any, constraint: Any) -> Distribution:
    """A user's prior as a checked NumPyro distribution, for a quantity with this `constraint`."""
    prior = prior._law(name, constraint) if isinstance(prior, Between) else prior
    if not isinstance(prior, Distribution) or prior.shape() or prior.support.is_discrete:
        raise InputError(f"priors[{name!r}] must be a continuous NumPyro distribution of a number.")
    (low, high), (own_low, own_high) = ends_of(prior.support), ends_of(constraint)
    if low >= own_high or high <= own_low:
        raise InputError(f"priors[{name!r}] gives no weight to any possible value of {name}.")
    return prior


def _is_narrower(prior: Distribution, constraint: Any) -> bool:
    (low, high), (own_low, own_high) = ends_of(prior.support), ends_of(constraint)
    return bool(low > own_low or high < own_high)


def tail_index_prior(priors: Any) -> Distribution | None:
    """The prior on the tail index, which is the only one that the semiparametric law takes."""
    if not (own := _by_name(priors, "prior of the semiparametric law", ["tail_index"])):
        return None
    if not isinstance(prior := own["tail_index"], Real) or isinstance(prior, bool):
        return resolved("tail_index", prior, constraints.positive)
    if not 0 < float(prior) < np.inf:
        raise InputError(f"priors['tail_index'] must be positive and finite, not {prior!r}.")
    return numpyro_laws.Delta(float(prior))


def stated(objective: Objective, priors: Mapping[str, Any] | None) -> ParsedPriors:
    model, observations, shown = objective.model, objective.observations, objective.shown
    held = pinned(model, priors)
    if not held.items() <= objective.fixed.items():
        terms = observations, objective.covariates, objective.fixed | held
        objective = Objective.of(model, *terms, for_mle=False).with_slot(objective.slot)
    if objective.is_fixed.all():
        raise InputError(f"every parameter of {model.key} is fixed, so there is nothing to sample.")
    # With a formula, each row has a tail index and quantiles of its own.
    known = [*shown.names, *(() if objective.design else ("tail_index", _A_QUANTILE, "market"))]
    amounts = constraints.positive if model.axis is LOG_AXIS else constraints.unit_interval
    own: list[Any] = [None] * model.size
    index, market, quantiles, on_coefficients = None, None, {}, {}
    for name, prior in _by_name(priors, f"{model.key} parameter", known).items():
        if name in held:
            continue
        if name in objective.fixed:
            cause = "this law holds" if model.is_composite else "the deductible fixes"
            raise InputError(f"priors[{name!r}] has no effect: {cause} {name}.")
        if name in model.names:
            own[model.index(name)] = resolved(name, prior, model.constraints[model.index(name)])
        elif name in shown.names:
            on_coefficients[shown.index(name)] = _of_coefficient(objective, name, prior)
        elif name == "tail_index":
            index = resolved(name, prior, constraints.positive)
        elif name != "market":
            quantiles[name] = resolved(name, prior, amounts)
        elif isinstance(prior, MarketCurve):
            market = prior._tally(model, observations)
        else:
            raise InputError("priors['market'] must be a MarketCurve(distribution, weight).")

    if any(own[n] is not None for n in part_list(model).thresholds):
        span = objective.anchoring.span + _WIDER_SPAN * np.array([-1, 1])
        objective = objective._replace(anchoring=objective.anchoring._replace(span=span))
    given, floor = tuple(own), observations.tally.smallest_deductible
    matches = objective.coefficients.matches
    flat = [n for n in range(model.size) if matches[n] in on_coefficients]
    free = [n for n in range(model.size) if given[n] is None and not objective.is_fixed[n]]
    is_default = not (on_coefficients or quantiles) and all(prior is None for prior in given)
    form = PriorForm(model, is_default, _bounded(objective, given), tuple(flat))
    form = form._replace(scale_is_quantile=_replaces_scale(model, quantiles, free, floor))
    if index is not None:
        form = _with_tail_index(form, given, free)
    levels = np.array([_level(name) for name in quantiles])
    centre, laws = objective.outline.median, tuple(quantiles.values())
    values = PriorValues(objective.anchoring, centre, given, index, laws, levels, floor)
    narrow = [n for n, prior in on_coefficients.items() if prior.support is not constraints.real]
    bounded = tuple(n for n in range(model.size, len(matches)) if matches[n] in narrow)
    return ParsedPriors(objective, form, values, market, on_coefficients, bounded)


def _of_coefficient(objective: Objective, name: str, prior: Any) -> Distribution:
    coefficients, place = objective.coefficients, objective.shown.index(name)
    if isinstance(prior, Real):
        raise InputError(
            f"priors[{name!r}]: a number cannot fix a coefficient. Put its known effect in the "
            "formula, as in offset(0.5 * age), or give a narrow Between."
        )
    prior = resolved(name, prior, objective.shown.constraints[place])
    if place >= len(coefficients.names):  # a pool's deviation
        if _is_narrower(prior, constraints.positive):
            raise InputError(f"priors[{name!r}] must allow every positive value.")
    elif place >= coefficients.coefficient_count:
        raise InputError(f"priors[{name!r}]: a class's prior is set by its pool's sd.")
    elif prior.support is not constraints.real:
        (uses,) = np.nonzero(coefficients.to_phi[place])
        if len(uses) > 1 or uses[0] < objective.model.size:
            raise InputError(f"priors[{name!r}] must allow every real value.")
    return prior


def _level(name: str) -> float:
    text, rule = name[len("quantile(") : -1], "a level between 0 and 1, such as 0.99"
    return float(checked(f"the argument in {name!r}", text, lambda p: (p > 0) & (p < 1), rule))


def _bounded(objective: Objective, given: tuple[Any, ...]) -> tuple[int, ...]:
    """`PriorForm.bounded`. A weight with a prior is among them, and the others share the rest."""
    listed, parameter_constraints = part_list(objective.model), objective.model.constraints
    is_stated = np.array([prior is not None for prior in given])
    for rows in listed.weights:
        if is_stated[rows].any() and (is_stated | objective.anchoring.is_fixed)[rows].all():
            raise InputError("priors: leave one weight without a prior, since they sum to 1.")
    weights, own = listed.having(Role.WEIGHT), np.flatnonzero(is_stated).tolist()
    return tuple(n for n in own if n in weights or _is_narrower(given[n], parameter_constraints[n]))


def _with_tail_index(form: PriorForm, given: tuple[Any, ...], free: list[int]) -> PriorForm:
    """Choose the parameter to solve for from the tail index, which must be a power of it."""
    model, size = form.model, len(given)

    def log_index(values: np.ndarray) -> float:
        return float(np.log(np.asarray(model.build(values).tail_index)))

    probes = np.exp(np.random.default_rng(0).uniform(-3, -0.1, (6, size)))
    if np.isinf(log_index(probes[0])):
        raise InputError(
            f"priors['tail_index']: {model.key} has every moment, and so no finite tail index. "
            "State a quantile, or choose a family with a heavy tail."
        )
    # At each probe, the index is locally proportional to these powers of the parameters.
    powers = np.array(
        [[log_index(p * np.exp(row)) - log_index(p) for row in np.eye(size)] for p in probes]
    ).round(9)
    is_factor = (powers == powers[0]).all(axis=0) & (powers[0] != 0)
    exponents = {part.exponent for part in part_list(model).parts}
    choices = sorted((n for n in free if is_factor[n]), key=lambda n: n not in exponents)
    if not choices:
        deciding = ", ".join(name for n, name in enumerate(model.names) if powers[:, n].any())
        cause = f"follows from {deciding}: state priors on those alone, or leave one of them free"
        cause = cause if deciding else "does not depend on its parameters"
        raise InputError(f"priors['tail_index']: the tail index of {model.key} {cause}.")
    # A parameter with its own prior must be set before the index is solved for the chosen one.
    early = {n for n in range(size) if given[n] is not None and powers[:, n].any()}
    bounded, chosen = tuple(sorted({*form.bounded, *early})), choices[0]
    set_by_index = chosen, float(powers[0, chosen])
    return form._replace(is_default=False, bounded=bounded, set_by_index=set_by_index)


def _replaces_scale(model: Model, quantiles: dict[str, Any], free: list[int], floor: float) -> bool:
    """Whether the first quantile does. A ground-up one is a multiple of the scale, and so can."""
    replaces = bool(quantiles) and model.scale in free and not (floor > 0 or model.starts_at_scale)
    possible = constraints.interval(floor, model.axis.end)
    for name, prior in list(quantiles.items())[int(replaces) :]:
        if _is_narrower(prior, possible):
            raise InputError(
                f"priors[{name!r}] multiplies the other priors here, so it cannot have hard "
                "bounds. Use Between, or a distribution such as LogNormal."
            )
    return replaces
