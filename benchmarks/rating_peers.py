"""The peers of the rating backtest: two regressions, credibility and two kinds of boosting."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid
from scipy.special import ndtri

import bayesloss as bl
from bayesloss.results.fit import estimate_of
from benchmarks.rating_books import LEVELS, Method, Predictions, Sample, layer_losses
from benchmarks.rating_boosting import lightgbm_lss, lightgbm_quantiles
from benchmarks.timing import installed

# Ranking every family with a formula takes about a minute a run, and GB2 alone can take half of
# that. So these usual winners are ranked, among which are GB2's cases Burr XII and Dagum.
FAMILIES = (
    "lognormal",
    "gamma",
    "weibull",
    "log_logistic",
    "lomax",
    "burr12",
    "dagum",
    "frechet",
    "inverse_gamma",
    "inverse_gaussian",
)
# The estimate and the ends of a 95% interval, in standard errors.
_DEVIATES = ndtri([0.5, 0.025, 0.975])
# The step of the delta method's central differences, in standard errors.
_STEP = 1e-3


def _layer_costs(law: bl.LossDistribution, factors: np.ndarray, sample: Sample) -> np.ndarray:
    """The cost of each layer, for the law's loss times each factor, of shape (factors, layers).

    E[min(cX, u)] is c E[min(X, u / c)], so one curve of limited means serves every factor c.
    """
    attachment, limit = sample.segment_layers
    ends = np.array([attachment, attachment + limit])[:, None] / factors[:, None]
    logs = np.linspace(np.log(ends[1].min()) - 25, np.log(ends.max()), 4000)
    amounts = np.exp(logs)
    curve = cumulative_trapezoid(amounts * np.asarray(law.sf(amounts)), logs, initial=0)
    low, high = np.interp(ends, amounts, curve)
    return factors[:, None] * (high - low)


def segment_costs(fit: bl.Fit, sample: Sample) -> np.ndarray:
    """Of a regression on the scale, with intervals by the delta method on the log cost."""
    estimate = estimate_of(fit)
    fitted, rows = estimate.fitted, pd.concat([own.rows for own in sample.segments])
    rows = rows[~rows.index.duplicated()]
    design = fitted.risk_classes(rows).rows
    members = [rows.index.get_indexer(own.rows.index) for own in sample.segments]

    def log_costs(coefficients: np.ndarray) -> np.ndarray:
        thetas = np.asarray(design.theta(coefficients))
        log_scales = thetas[:, fitted.model.scale]
        each = _layer_costs(fitted.law(thetas[0]), np.exp(log_scales - log_scales[0]), sample)
        return np.log([np.maximum(each[own].mean(axis=0), 1e-300) for own in members])

    variances, directions = np.linalg.eigh(estimate.verdict.covariance)
    steps, centre = _STEP * (directions * np.sqrt(np.abs(variances))).T, estimate.centre
    slopes = [(log_costs(centre + step) - log_costs(centre - step)) / (2 * _STEP) for step in steps]
    return np.exp(log_costs(centre) + np.multiply.outer(_DEVIATES, np.linalg.norm(slopes, axis=0)))


def _regression(fit: bl.Fit, sample: Sample) -> Predictions:
    return Predictions(fit.predict(sample.unseen).icdf(LEVELS[:, None]), segment_costs(fit, sample))


def best_family(sample: Sample) -> Predictions:
    """The AIC winner's regression on the scale, by maximum likelihood."""
    return _regression(bl.compare(sample.claims, FAMILIES, formula=sample.formula).best, sample)


def gamma_glm(sample: Sample) -> Predictions:
    """A gamma regression on the scale is the generalised linear model with a log link.

    The shape is that of maximum likelihood. Pearson's estimate would put the low quantiles of a
    heavy-tailed book far below every claim.
    """
    return _regression(bl.fit(sample.claims, "gamma", formula=sample.formula), sample)


def buhlmann_straub(values: np.ndarray, labels: np.ndarray, count: int) -> np.ndarray:
    """The credibility premium and its root mean squared error, for each of `count` classes.

    Each claim has a weight of 1. The variances within and between classes have their usual unbiased
    estimators. The error includes that of the collective mean, which is weighted by credibility.
    """
    sizes, total = np.bincount(labels, minlength=count), len(values)
    means, seen = np.bincount(labels, values, count) / np.maximum(sizes, 1), np.count_nonzero(sizes)
    within = np.sum((values - means[labels]) ** 2) / (total - seen)
    excess = sizes @ (means - values.mean()) ** 2 - (seen - 1) * within
    if seen == 1 or excess <= 0:
        return np.outer([values.mean(), np.sqrt(within / total)], np.ones(count))
    between = excess / (total - sizes @ sizes / total)
    factors = sizes / (sizes + within / between)
    collective = factors @ means / factors.sum()
    variances = between * (1 - factors) * (1 + (1 - factors) / factors.sum())
    return np.array([collective + factors * (means - collective), np.sqrt(variances)])


def credibility(sample: Sample) -> Predictions:
    """Bühlmann-Straub on the classes of the segment's own covariate, with a 95% interval.

    The interval is normal on the log scale, so that its lower end stays positive.
    """
    each, found = layer_losses(sample.loss, sample.segment_layers).T, []
    for covariate, label, _ in sample.segments:
        labels = sample.classes[covariate].to_numpy()
        count = max(label, labels.max()) + 1
        found.append([buhlmann_straub(values, labels, count)[:, label] for values in each])
    premium, error = np.moveaxis(found, -1, 0)
    relative = error / np.where(premium > 0, premium, np.inf)
    return Predictions(costs=premium * np.exp(np.multiply.outer(_DEVIATES, relative)))


# Each peer, and the modules that it needs beyond the package's own dependencies.
PEERS: dict[str, tuple[Method, tuple[str, ...]]] = {
    "best family": (best_family, ()),
    "gamma GLM": (gamma_glm, ()),
    "LightGBM": (lightgbm_quantiles, ("lightgbm",)),
    "LightGBMLSS": (lightgbm_lss, ("lightgbmlss",)),
    "credibility": (credibility, ()),
}


def installed_peers() -> dict[str, Method]:
    return {name: method for name, (method, modules) in PEERS.items() if installed(*modules)}
