"""The named families, by key. To list one, import it: its key is the name of its file."""

# The order of the imports is that of every table of families.
# ruff: noqa: F401, I001

from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.families.cosine_frechet_loss import CosineFrechetLoss
from bayesloss.distributions.families.cosine_weibull_loss import CosineWeibullLoss
from bayesloss.distributions.families.cosine_lomax_loss import CosineLomaxLoss
from bayesloss.distributions.families.cosine_burr3_loss import CosineBurr3Loss
from bayesloss.distributions.families.exponentiated_frechet_loss import ExponentiatedFrechetLoss
from bayesloss.distributions.families.frechet_loss import FrechetLoss
from bayesloss.distributions.families.weibull_loss import WeibullLoss
from bayesloss.distributions.families.arcsine_weibull import ArcsineWeibull
from bayesloss.distributions.families.rayleigh_rayleigh import RayleighRayleigh
from bayesloss.distributions.families.exponential_exponential import ExponentialExponential
from bayesloss.distributions.families.exponentiated_exponential_exponential import (
    ExponentiatedExponentialExponential,
)
from bayesloss.distributions.families.frechet import Frechet
from bayesloss.distributions.families.exponentiated_frechet import ExponentiatedFrechet
from bayesloss.distributions.families.kumaraswamy_frechet import KumaraswamyFrechet
from bayesloss.distributions.families.beta_exponentiated_frechet import BetaExponentiatedFrechet
from bayesloss.distributions.families.sine_inverse_lomax_frechet import SineInverseLomaxFrechet
from bayesloss.distributions.families.weibull import Weibull
from bayesloss.distributions.families.exponentiated_weibull import ExponentiatedWeibull
from bayesloss.distributions.families.beta_weibull import BetaWeibull
from bayesloss.distributions.families.lomax import Lomax
from bayesloss.distributions.families.power_lomax import PowerLomax
from bayesloss.distributions.families.burr12_unit_scale import Burr12UnitScale
from bayesloss.distributions.families.dagum import Dagum
from bayesloss.distributions.families.exponential import Exponential
from bayesloss.distributions.families.rayleigh import Rayleigh
from bayesloss.distributions.families.lognormal import Lognormal
from bayesloss.distributions.families.gamma import Gamma
from bayesloss.distributions.families.generalized_pareto import GeneralizedPareto
from bayesloss.distributions.families.modified_kumaraswamy import ModifiedKumaraswamy
from bayesloss.distributions.families.kumaraswamy import Kumaraswamy
from bayesloss.distributions.families.beta import Beta
from bayesloss.distributions.families.size_biased_kumaraswamy import SizeBiasedKumaraswamy
from bayesloss.distributions.families.gamma_kumaraswamy import GammaKumaraswamy
from bayesloss.distributions.families.burr12 import Burr12
from bayesloss.distributions.families.log_logistic import LogLogistic
from bayesloss.distributions.families.inverse_gamma import InverseGamma
from bayesloss.distributions.families.inverse_gaussian import InverseGaussian
from bayesloss.distributions.families.generalized_gamma import GeneralizedGamma
from bayesloss.distributions.families.gb2 import GB2
from bayesloss.distributions.families.pareto import Pareto
from bayesloss.errors import unknown_name

FAMILIES: dict[str, type[LossDistribution]] = {
    imported.__module__.rpartition(".")[2]: imported
    for imported in list(globals().values())
    if isinstance(imported, type) and imported is not LossDistribution
}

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
    if not isinstance(key, str) or key not in FAMILIES:
        raise unknown_name("family", key, FAMILIES)
    return FAMILIES[key]
