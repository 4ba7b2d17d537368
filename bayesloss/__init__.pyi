from . import (
    datasets as datasets,
    plots as plots,
    pricing as pricing,
    properties as properties,
    risk as risk,
)
from .analysis.main_job import analyse as analyse
from .analysis.simulation_study import simulation_study as simulation_study
from .book.book import Book as Book
from .book.frequency import Frequency as Frequency
from .checks.prior_predictive import prior_predictive as prior_predictive
from .data.claims import Claims as Claims
from .data.description import describe as describe
from .data.io.reading import read_claims as read_claims
from .data.listings.listing import Listing as Listing
from .data.listings.reading import read_listing as read_listing
from .data.trend import trend as trend
from .distributions.base import LossDistribution as LossDistribution
from .distributions.baselines import Baseline as Baseline, Uniform as Uniform
from .distributions.composite.mixtures import (
    MixedExponential as MixedExponential,
    Mixture as Mixture,
)
from .distributions.composite.piecewise_pareto import PiecewisePareto as PiecewisePareto
from .distributions.composite.semiparametric import Semiparametric as Semiparametric
from .distributions.composite.splices import (
    GeneralizedParetoTail as GeneralizedParetoTail,
    ParetoTail as ParetoTail,
    Spliced as Spliced,
)
from .distributions.families.arcsine_weibull import ArcsineWeibull as ArcsineWeibull
from .distributions.families.beta import Beta as Beta
from .distributions.families.beta_exponentiated_frechet import (
    BetaExponentiatedFrechet as BetaExponentiatedFrechet,
)
from .distributions.families.beta_weibull import BetaWeibull as BetaWeibull
from .distributions.families.burr12 import Burr12 as Burr12
from .distributions.families.burr12_unit_scale import Burr12UnitScale as Burr12UnitScale
from .distributions.families.cosine_burr3_loss import CosineBurr3Loss as CosineBurr3Loss
from .distributions.families.cosine_frechet_loss import CosineFrechetLoss as CosineFrechetLoss
from .distributions.families.cosine_lomax_loss import CosineLomaxLoss as CosineLomaxLoss
from .distributions.families.cosine_weibull_loss import CosineWeibullLoss as CosineWeibullLoss
from .distributions.families.dagum import Dagum as Dagum
from .distributions.families.exponential import Exponential as Exponential
from .distributions.families.exponential_exponential import (
    ExponentialExponential as ExponentialExponential,
)
from .distributions.families.exponentiated_exponential_exponential import (
    ExponentiatedExponentialExponential as ExponentiatedExponentialExponential,
)
from .distributions.families.exponentiated_frechet import (
    ExponentiatedFrechet as ExponentiatedFrechet,
)
from .distributions.families.exponentiated_frechet_loss import (
    ExponentiatedFrechetLoss as ExponentiatedFrechetLoss,
)
from .distributions.families.exponentiated_weibull import (
    ExponentiatedWeibull as ExponentiatedWeibull,
)
from .distributions.families.frechet import Frechet as Frechet
from .distributions.families.frechet_loss import FrechetLoss as FrechetLoss
from .distributions.families.gamma import Gamma as Gamma
from .distributions.families.gamma_kumaraswamy import GammaKumaraswamy as GammaKumaraswamy
from .distributions.families.gb2 import GB2 as GB2
from .distributions.families.generalized_gamma import GeneralizedGamma as GeneralizedGamma
from .distributions.families.generalized_pareto import GeneralizedPareto as GeneralizedPareto
from .distributions.families.inverse_gamma import InverseGamma as InverseGamma
from .distributions.families.inverse_gaussian import InverseGaussian as InverseGaussian
from .distributions.families.kumaraswamy import Kumaraswamy as Kumaraswamy
from .distributions.families.kumaraswamy_frechet import KumaraswamyFrechet as KumaraswamyFrechet
from .distributions.families.log_logistic import LogLogistic as LogLogistic
from .distributions.families.lognormal import Lognormal as Lognormal
from .distributions.families.lomax import Lomax as Lomax
from .distributions.families.mbbefd import MBBEFD as MBBEFD
from .distributions.families.modified_kumaraswamy import ModifiedKumaraswamy as ModifiedKumaraswamy
from .distributions.families.pareto import Pareto as Pareto
from .distributions.families.power_lomax import PowerLomax as PowerLomax
from .distributions.families.rayleigh import Rayleigh as Rayleigh
from .distributions.families.rayleigh_rayleigh import RayleighRayleigh as RayleighRayleigh
from .distributions.families.sine_inverse_lomax_frechet import (
    SineInverseLomaxFrechet as SineInverseLomaxFrechet,
)
from .distributions.families.size_biased_kumaraswamy import (
    SizeBiasedKumaraswamy as SizeBiasedKumaraswamy,
)
from .distributions.families.weibull import Weibull as Weibull
from .distributions.families.weibull_loss import WeibullLoss as WeibullLoss
from .distributions.family import Family as Family
from .distributions.generators import (
    Arcsine as Arcsine,
    BetaG as BetaG,
    CdfPower as CdfPower,
    CosineLoss as CosineLoss,
    KumaraswamyG as KumaraswamyG,
    Loss as Loss,
    Sine as Sine,
    SurvivalPower as SurvivalPower,
)
from .distributions.registry import family as family
from .errors import BayeslossWarning as BayeslossWarning, InputError as InputError
from .experience.forecasting import Forecast as Forecast, forecast as forecast
from .inference.bayes.stated_priors import Between as Between, MarketCurve as MarketCurve
from .inference.log_likelihood import log_likelihood as log_likelihood
from .measures.annual import annual_loss as annual_loss
from .quoting.exposure import exposure_book as exposure_book
from .quoting.quote import Quote as Quote
from .quoting.treaty_file import read_programme as read_programme
from .results.bootstrap import Bootstrap as Bootstrap
from .results.catalogue import families as families
from .results.comparison import Comparison as Comparison, compare as compare
from .results.cross_validation import (
    CrossValidation as CrossValidation,
    cross_validate as cross_validate,
)
from .results.fit import Fit as Fit, fit as fit, likelihood_ratio_test as likelihood_ratio_test
from .results.fit_frequency import fit_frequency as fit_frequency
from .results.posterior import Posterior as Posterior, sample as sample
from .results.semiparametric import semiparametric as semiparametric
from .results.stack import Stack as Stack, stack as stack
from .saving.results import load as load
from .treaty.clauses import (
    Corridor as Corridor,
    ProfitCommission as ProfitCommission,
    SlidingScale as SlidingScale,
    Swing as Swing,
)
from .treaty.covers import (
    ExcessOfLoss as ExcessOfLoss,
    QuotaShare as QuotaShare,
    StopLoss as StopLoss,
)
from .treaty.programme import Programme as Programme
from .treaty.timing import IndexClause as IndexClause

__version__: str
_IMPORTED_AT: float
