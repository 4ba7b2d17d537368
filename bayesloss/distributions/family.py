"""A named family: parameters of its own, and a law composed from them."""

from typing import Any

from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError


def _of_the_law(method: str) -> Any:
    """A method of `AxisLaw`, which a family leaves to its `law`."""
    return lambda self, *arguments: getattr(self.law(), method)(*arguments)


class Family(LossDistribution):
    """The base class for a named family that is composed from other laws.

    In a subclass, list the parameters and their ranges in `arg_constraints`, and write `law`. The
    constructor then takes those parameters in that order, and the class can be fitted and priced
    like any family. To start from formulas of your own, subclass `Baseline` instead.

    Examples
    --------
    >>> from numpyro.distributions.constraints import positive
    >>> class SineLomax(bl.Family):
    ...     arg_constraints = {"scale": positive, "shape": positive}
    ...     def law(self):
    ...         return bl.Sine(bl.Lomax(self.scale, self.shape))
    >>> float(SineLomax(1000, 3).tail_index)
    6.0
    """

    def law(self) -> LossDistribution:
        """The composition that this family names. A subclass writes this.

        Returns
        -------
        LossDistribution
            Generators applied to a baseline, in terms of this family's parameters.
        """
        raise InputError(f"{type(self).__name__} must define law().")

    _position = _of_the_law("_position")
    _hazard_to = _of_the_law("_hazard_to")
    _locate = _of_the_law("_locate")
    _decay_rates = _of_the_law("_decay_rates")
    _log_density = _of_the_law("_log_density")
    _bounds = _of_the_law("_bounds")
    _baseline = _of_the_law("_baseline")
    _tails_are_integrals = _of_the_law("_tails_are_integrals")
    _draw = _of_the_law("_draw")
    _exponential_tail = _of_the_law("_exponential_tail")
    _end_powers = _of_the_law("_end_powers")
