"""What a plot is about: any mixture of distributions, results and one set of claims."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from numpyro.distributions import Distribution

from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution, axis_of
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.distributions.conditional import Exceeding, NotExceeding
from bayesloss.distributions.parametric import members, parameter_names
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.arguments import loss_distribution
from bayesloss.plots.sample import Sample
from bayesloss.results.comparison import Comparison, fits_of, semiparametric_of
from bayesloss.results.ranking import Ranking
from bayesloss.results.result import Result, uncertainty_of

# Enough draws to place the ends of a 95% band, and few enough to integrate over.
_DRAWS = 200
_BEST_OF_COMPARISON, _MOST_CURVES, _LONGEST_LABEL = 4, 24, 70
# Every curve has this many points, so that all plots share their compiled programs.
POINTS = 240
# Without claims, a plot spans these probabilities below its start and above its end.
_UNSEEN_BELOW, _UNSEEN_ABOVE = 0.002, 0.01
# Losses that span more than this ratio are shown on a log scale.
_WIDE = 50.0
_MODEL = Distribution | Result | Uncertainty


class Entry(NamedTuple):
    """One line of a legend."""

    label: str
    # With one batch axis: of length 1, or over posterior draws. A regression has no single law.
    law: Any
    uncertainty: Any = None

    @property
    def observations(self) -> Observations | None:
        """All the claims of a result. A segment has none of its own."""
        fitted = self.uncertainty and self.uncertainty.fitted
        return fitted.observations.uncut if fitted and not fitted.is_segment else None

    @property
    def threshold(self) -> float:
        """A fit with `tail=` does not model losses below this amount."""
        return (self.uncertainty and self.uncertainty.fitted.threshold) or -np.inf

    def at(self, function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
        """function(law, x), indexed by x and draw."""
        return np.array(function(self.law, x[:, None]))

    def at_losses(self, function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
        return np.where(x[:, None] < self.threshold, np.nan, self.at(function, x))

    def in_batches(self, function: Callable[..., Any], x: np.ndarray) -> np.ndarray:
        """`at`, for any number of points, without compiling for that number."""
        padded = np.resize(x, (-(-len(x) // POINTS), POINTS))
        return np.concatenate([self.at(function, part) for part in padded])[: len(x)]

    def within(self, floor: float, ceiling: float) -> "Entry":
        law = Exceeding(self.law, floor) if floor > 0 else self.law
        return self._replace(law=NotExceeding(law, ceiling) if ceiling < np.inf else law)


def _of_result(label: str | None, uncertainty: Uncertainty) -> Entry:
    fitted = uncertainty.fitted
    if label is None:
        label = fitted.family + (f", tail {fitted.tail:g}" if fitted.tail else "")
    if fitted.design:
        return Entry(label, None, uncertainty)
    if isinstance(uncertainty, DeltaMethod):  # A collapsed fit is drawn too, to show the fault.
        uncertainty.require("distribution", uncertainty.verdict.status != "failed")
        thetas = uncertainty.estimate.theta[None]
    else:
        thetas = uncertainty.thetas(fitted.risk_classes()).reshape(-1, fitted.model.size)
    chosen = np.linspace(0, len(thetas) - 1, min(len(thetas), _DRAWS), dtype=int)
    return Entry(label, fitted.law(thetas[chosen]), uncertainty)


def _of_distribution(label: str | None, law: LossDistribution) -> Iterator[Entry]:
    size = int(np.prod(law.batch_shape))
    if size > _MOST_CURVES:
        raise InputError(
            f"source is a batch of {size:,} distributions, too many for a line each. For a "
            "posterior band, pass the Posterior itself."
        )
    leaves = jax.tree.leaves(members(law, np.arange(size)))
    pairs = zip(parameter_names(law), leaves, strict=True)
    varying = [(name, leaf) for name, leaf in pairs if leaf.ndim == 1 and np.ptp(leaf) > 0]
    if label is None and not varying:
        label = type(law).__name__
        if all(leaf.ndim == 1 for leaf in leaves):
            call = repr(jax.tree.map(lambda leaf: float(f"{np.ravel(leaf)[0]:.4g}"), law))
            label = call if len(call) <= _LONGEST_LABEL else label
    for index in range(size):
        values = [f"{name} {leaf[index]:.4g}" for name, leaf in varying]
        yield Entry(", ".join(filter(None, [label, *values])), members(law, np.array([index])))


def uncertainty_in(result: Any) -> Uncertainty:
    """The report passes the uncertainty itself."""
    if not isinstance(result, Result | Uncertainty):
        raise InputError(f"result must be a Fit, a Posterior or such, not {type(result).__name__}.")
    return uncertainty_of(result) if isinstance(result, Result) else result


def _leaders(source: Ranking | Average) -> dict[str, Uncertainty]:
    if isinstance(source, Average):
        return source.families
    if not isinstance(source, Comparison):
        return {name: uncertainty_of(source[name]) for name in source}
    ranked: list[Uncertainty] = [fit for fit in fits_of(source) if fit.is_usable]
    if answer := semiparametric_of(source):
        ranked.insert(0, uncertainty_of(answer))
    if not ranked:
        raise InputError("no family has a usable fit to plot. See the table for the reasons.")
    return {each.fitted.family: each for each in ranked}


def _items(source: Any, label: str | None = None) -> Iterator[tuple[str | None, Any]]:
    if isinstance(source, Mapping):
        for key, item in source.items():
            yield from _items(item, str(key))
    elif isinstance(source, list | tuple) and any(isinstance(item, _MODEL) for item in source):
        for item in source:
            yield from _items(item, label)
    elif isinstance(source, Ranking | Average):
        for name, each in list(_leaders(source).items())[:_BEST_OF_COMPARISON]:
            is_renamed = name != each.fitted.family
            yield (f"{label}, {name}" if label else name if is_renamed else None), each
    elif isinstance(source, Result):
        yield from _items(uncertainty_of(source), label)
    else:
        yield label, source


def entries_and_observations(source: Any, claims: Any) -> tuple[list[Entry], Observations | None]:
    """The models in `source`, and `claims` or else the claims that came with them."""
    entries: list[Entry] = []
    given = [] if claims is None else [Observations(claims)]
    for label, item in _items(source):
        if isinstance(item, Uncertainty):
            entries.append(_of_result(label, item))
        elif isinstance(item, Distribution):
            entries.extend(_of_distribution(label, loss_distribution(item)))
        else:
            given.append(Observations(item))
    if len(given) > 1:
        raise InputError("a plot shows one set of claims. For another, call it again with ax=.")
    given += [entry.observations for entry in entries if entry.observations]
    if not entries and not given:
        raise InputError("source is empty. Give a distribution, a result or claims.")
    return entries, given[0] if given else None


class Scene(NamedTuple):
    """Models and claims, all for a loss above the same floor."""

    entries: list[Entry]
    sample: Sample | None
    # Under right truncation, the loss is also given not to exceed this.
    ceiling: float = np.inf

    @staticmethod
    def of(source: Any, claims: Any = None, as_seen: bool = True) -> "Scene":
        """Without `as_seen`, the models go on beyond any right truncation of the claims."""
        entries, observations = entries_and_observations(source, claims)
        for entry in entries:
            if entry.law is None:
                raise InputError(
                    f"{entry.label} is a regression, with one law per claim. Check it with the "
                    "pp, qq or residuals plot, or plot its portfolio() or the distribution of "
                    "chosen rows."
                )
        if observations is None:
            return Scene(entries, None)
        sample = Sample.of(observations.tally)
        for entry in entries:
            if entry.observations is observations and entry.uncertainty.fitted.pooling_bias:
                curve = entry.uncertainty.fitted.pooling_bias.cut(sample.curve, sample.floor)
                sample = sample._replace(curve=curve) if curve.horizon > -np.inf else sample
        ceiling = observations.tally.ceiling if as_seen else np.inf
        return Scene([entry.within(sample.floor, ceiling) for entry in entries], sample, ceiling)

    def with_claims(self, plot: str) -> Sample:
        if self.sample is None:
            raise InputError(f"the {plot} plot needs claims. Pass a result, or claims=.")
        return self.sample

    def with_models(self, plot: str) -> list[Entry]:
        if not self.entries:
            raise InputError(f"the {plot} plot needs a distribution or a result, not only claims.")
        return self.entries

    def whole_laws(self, plot: str) -> list[Entry]:
        for entry in self.entries:
            if entry.threshold > 0:
                raise InputError(
                    f"the {plot} plot needs the whole law, but {entry.label} was fitted with "
                    f"tail=, and speaks only for losses above {plainly(entry.threshold)}."
                )
        return self.entries

    @property
    def floor(self) -> float:
        return self.sample.floor if self.sample else 0.0

    @property
    def cap(self) -> float:
        """Where censoring hides the rest of the tail; inf if it does not."""
        return self.sample.curve.horizon if self.sample else np.inf

    @property
    def _window(self) -> str:
        ends = [f"above {plainly(self.floor)}"] * (self.floor > 0)
        return " and ".join(ends + [f"up to {plainly(self.ceiling)}"] * (self.ceiling < np.inf))

    @property
    def loss_label(self) -> str:
        return f"loss, given {self._window}" if self._window else "loss"

    def given(self, label: str) -> str:
        return f"{label} (losses {self._window})" if self._window else label

    @property
    def is_unit(self) -> bool:
        if self.entries:
            return all(axis_of(entry.law).end == 1 for entry in self.entries)
        return self.sample is not None and self.sample.tally.in_unit_interval

    def grid(self, log: bool | None, unseen: float = _UNSEEN_ABOVE) -> tuple[np.ndarray, bool]:
        """Losses at which to draw, and whether they are for a log scale."""
        if self.sample is not None:
            low, high = self.sample.span
            is_wide = high > _WIDE * low and not self.is_unit
        elif self.is_unit:
            low, high, is_wide = 0.002, 0.998, False
        else:
            shares = np.array([1 - _UNSEEN_BELOW, 0.5, unseen])
            ends = np.hstack([e.in_batches(LossDistribution.isf, shares) for e in self.entries])
            low, high = np.clip([ends.min(), ends.max()], 1e-300, 1e300)
            is_wide = high > _WIDE / 2 * ends[1].min()
        log = bool(is_wide if log is None else log)
        # Just inside the smallest and the largest claim, where a law may have an atom.
        low, high = low * (1 + 2 * ATOM_WIDTH), high * (1 - 2 * ATOM_WIDTH)
        return (np.geomspace if log else np.linspace)(low, high, POINTS), log
