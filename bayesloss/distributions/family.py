"""A named family: parameters of its own, and a law composed from them."""

from inspect import isfunction
from typing import Any

from bayesloss.distributions.axis_law import AxisLaw
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError


def _of_the_law(method: str) -> Any:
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


# On the z axis a family is its `law`, so it leaves each method of `AxisLaw` to that.
for _name, _member in vars(AxisLaw).items():
    if isfunction(_member) and not _name.startswith("__"):
        setattr(Family, _name, _of_the_law(_name))
