"""The named families, by key. A key is the name of the family's file."""

from importlib import import_module

from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import require_known

# In the order of every table of families.
_KEYS = """
cosine_frechet_loss cosine_weibull_loss cosine_lomax_loss cosine_burr3_loss
exponentiated_frechet_loss frechet_loss weibull_loss arcsine_weibull rayleigh_rayleigh
exponential_exponential exponentiated_exponential_exponential frechet exponentiated_frechet
kumaraswamy_frechet beta_exponentiated_frechet sine_inverse_lomax_frechet weibull
exponentiated_weibull beta_weibull lomax power_lomax burr12_unit_scale dagum exponential rayleigh
lognormal gamma generalized_pareto modified_kumaraswamy kumaraswamy beta size_biased_kumaraswamy
gamma_kumaraswamy burr12 log_logistic inverse_gamma inverse_gaussian generalized_gamma gb2 pareto
"""


def _named(key: str) -> type[LossDistribution]:
    """The last law that the file defines."""
    module = import_module(f"bayesloss.distributions.families.{key}")
    classes = (each for each in reversed(vars(module).values()) if isinstance(each, type))
    return next(each for each in classes if each.__module__ == module.__name__)


FAMILIES = {key: _named(key) for key in _KEYS.split()}
# A default comparison lists each law once, so it leaves these out in favour of the other name.
SAME_LAW = {
    "kumaraswamy_frechet": "exponentiated_frechet",
    "power_lomax": "burr12",
    "generalized_pareto": "lomax",
}


def family(key: str | type[LossDistribution]) -> type[LossDistribution]:
    """The class of a named family, from its key.

    Parameters
    ----------
    key
        A key from the index of `bayesloss.families()`, such as "lomax". A subclass of
        `LossDistribution` is returned as it is.

    Returns
    -------
    type
        The family's class. Call it, or its `from_paper`, to build a law.

    Raises
    ------
    InputError
        If no family has that key. The message lists those that there are.

    Examples
    --------
    >>> bl.family("lomax")(scale=1000, shape=3)
    Lomax(scale=1000, shape=3)
    """
    if isinstance(key, type) and issubclass(key, LossDistribution):
        return key
    require_known("family", key, FAMILIES)
    return FAMILIES[key]
