"""A model with its observations and any formulas, which every method of inference solves."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.parametric import checked_parameter
from bayesloss.errors import InputError, Option
from bayesloss.formatting import plainly
from bayesloss.inference.model.anchored import Anchoring
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.design import Coefficients, Design
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.parts import part_list
from bayesloss.inference.objective import composites, tally_terms
from bayesloss.inference.objective.outline import Outline, outline_of


class ThresholdProfile(NamedTuple):
    """The result of the search for a threshold, which is held fixed in the rest of the fit."""

    threshold: int
    point: np.ndarray
    covariance: np.ndarray  # The threshold's uncertainty adds this to the covariance of theta.
    at_end: int  # This is -1 or 1 if the threshold is at an end of its span, and otherwise 0.


class Objective(NamedTuple):
    """A search moves a point: the coordinates u of the average claim, and then any slopes."""

    model: Model
    observations: Observations
    coefficients: Coefficients
    anchoring: Anchoring
    outline: Outline
    fixed: dict[str, float]
    # These parameters are held during the search, but were set from the claims, and count in AIC.
    from_claims: tuple[str, ...]
    free_count: int
    slot: CarrierSlot | None = None
    profile: ThresholdProfile | None = None
    # The slope with this index stays where a search starts it.
    held_slope: int | None = None

    @staticmethod
    def of(
        model: Model,
        observations: Observations,
        covariates: Covariates | None = None,
        fixed: Mapping[str, Any] | None = None,
        for_mle: bool = True,
    ) -> "Objective":
        """Raises InputError if the claims cannot be fitted by this model."""
        tally, held = observations.compressed(0), _checked_fixed(model, fixed)
        _require_support(model, tally)
        parts = part_list(model)
        if model.is_composite:
            held = composites.held_parameters(model, held, tally)
            kinks = [model.names[n] for n in parts.kinks]
            observations.split_at(held[name] for name in kinks if name in held)

        lowest_end = np.r_[tally.bands.upper, tally.censored_in_windows.upper, np.inf].min()
        cap = tally.exact.x.min(initial=lowest_end)
        from_claims: tuple[str, ...] = ()
        if model.starts_at_scale and "scale" not in held:
            if tally.smallest_deductible > 0:
                held["scale"] = tally.smallest_deductible
            elif for_mle and cap < lowest_end:
                held["scale"], from_claims = float(cap), ("scale",)
        elif model.starts_at_scale and held["scale"] > cap:
            raise InputError(f"scale is fixed at {held['scale']:g}, above the loss {cap:.12g}.")
        is_fixed = np.array([name in held for name in model.names])
        free = int(np.sum(~is_fixed)) + len(from_claims)
        counted = tally.bands.weight[tally.bands.upper == observations.threshold].sum()
        _require_enough(observations, counted, free, model.key)
        free -= sum(not is_fixed[rows].all() for rows in parts.weights)  # since they sum to 1

        design = covariates and Design(model, covariates)
        if design:
            for name in held.keys() & design.covariates.texts.keys():
                raise InputError(f"{name} cannot both be fixed and have a formula.")
            free += design.added_count
            asker = f"the formula, up to {design.names[-1]!r},"
            _require_enough(observations, counted, free, asker)
            for pool in design.pools if for_mle else ():
                raise InputError(f"(1 | {pool.column}) needs a posterior: use bayesloss.sample.")
            is_fixed[design.without_intercept] = True

        theta = np.zeros(model.size)
        for name, value in held.items():
            theta[model.index(name)] = model.theta_of(model.index(name), value)
        outline, linear = outline_of(tally, model.axis, counted), design or Coefficients(model)
        anchoring = Anchoring(outline.anchor, is_fixed, theta, np.log(cap))
        if model.is_composite:
            anchoring = composites.completed(model, anchoring, outline, tally.count)
        return Objective(model, observations, linear, anchoring, outline, held, from_claims, free)

    @property
    def design(self) -> Design | None:
        """The design, which is None without a formula."""
        return self.coefficients if isinstance(self.coefficients, Design) else None

    @property
    def covariates(self) -> Covariates | None:
        return self.design.covariates if self.design else None

    @property
    def shown(self) -> Model:
        """The entries of phi, as if they were a model's parameters."""
        return self.coefficients.shown()

    @property
    def carried(self) -> CarrierSlot:
        """Its place in the programs that serve it: a carrier's, or else its own."""
        return self.slot or CarrierSlot.alone(self.model)

    @property
    def is_fixed(self) -> np.ndarray:
        """Whether each entry of a point is held fixed."""
        slopes = np.arange(self.model.size, len(self.coefficients.matches))
        return np.append(self.anchoring.is_fixed, slopes == self.held_slope)

    @property
    def free_threshold(self) -> int | None:
        return next((n for n in part_list(self.model).thresholds if not self.is_fixed[n]), None)

    @property
    def has_deductibles(self) -> bool:
        return len(self.observations.tally.deductibles.x) > 0

    def with_slot(self, slot: CarrierSlot | None) -> "Objective":
        return self._replace(slot=slot)

    def holding(self, place: int, value: float) -> "Objective":
        """Hold one entry of psi fixed: a parameter at `value`, or a slope where it starts."""
        if place >= self.model.size:
            return self._replace(held_slope=place)
        is_fixed, theta = self.anchoring.is_fixed.copy(), self.anchoring.fixed_theta.copy()
        is_fixed[place], theta[place] = True, value
        held = self.anchoring._replace(is_fixed=is_fixed, fixed_theta=theta)
        return self._replace(anchoring=held)

    def log_survivals(self, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The log survival function at x, by a program that the fit has already compiled."""
        return tally_terms.log_survivals(self.carried, theta, x)


def _require_support(model: Model, tally: Tally) -> None:
    if model.axis is LOG_AXIS or tally.in_unit_interval:
        return
    if tally.largest > 1 or not model.has_atom:
        raise InputError(
            f"{model.key} is a law on (0, 1), but the claims reach {tally.largest:.12g}."
            + " For rates with total losses, fit MBBEFD." * (tally.largest == 1)
        )
    if not (tally.exact.x < 1).any() and not len(tally.bands.weight):
        raise InputError("no claim is a known partial loss, so nothing shapes the curve.")


def _checked_fixed(model: Model, fixed: Mapping[str, Any] | None) -> dict[str, float]:
    if not isinstance(fixed, Mapping | None):
        raise InputError("fixed must map parameter names to values, such as {'shape': 2}.")
    held = {}
    for name, given in (fixed or {}).items():
        value = checked_parameter("fixed", name, given, model.constraints[model.index(name)])
        if np.ndim(value):
            raise InputError(f"fixed: {name} must be a single number.")
        held[name] = float(value)
    return held


def _require_enough(observations: Observations, counted: float, parameters: int, what: str) -> None:
    """Refuse claims that cannot determine this many parameters. `counted` lie below `tail=`."""
    if parameters == 0:
        return
    tally, threshold = observations.compressed(0), observations.threshold
    count, kept = tally.count - counted, ""
    if threshold is not None:
        kept = f" above the threshold {plainly(threshold)} of {Option('tail', observations.tail)}"
    if count <= parameters:
        raise InputError(f"too few claims: {count:g}{kept}. {what} needs more than {parameters}.")
    if not len(tally.exact.x) + len(tally.bands.weight):
        raise InputError("every claim is censored, so nothing bounds the losses from above.")
    kinds = len(tally.exact.x) + len(tally.censored.x) + len(tally.bands.weight)
    if kinds == 1:
        where = f"equal {tally.exact.x[0]:.12g}" if len(tally.exact.x) else "lie in one size band"
        raise InputError(f"all {count:g} claims {where}. A distribution needs claims that differ.")
