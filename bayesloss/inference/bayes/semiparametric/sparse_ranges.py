"""Ranges of amounts in which few claims or none are at risk, below higher deductibles.

The body's flat prior would give such a range no losses, or the slope of a single claim. Here the
log hazard has a proper prior instead: a Gaussian process about a law that fits the claims. The
law is a Weibull, a lognormal or a Fréchet, which put many, some and few losses far below the rest.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp, softmax

from bayesloss.data.empirical import at_risk_below, exposure_beyond
from bayesloss.data.tally import Points, Tally
from bayesloss.inference.bayes.semiparametric.prior import Processes
from bayesloss.inference.bayes.semiparametric.tail import TailCounts, TailSampler

# A range is sparse with fewer claims at risk than this, if this many times more are at risk later.
_FEW_AT_RISK, _MORE_LATER = 20, 3
# A cell has about this much hazard. A range with less needs no cells of its own.
_STEP = 0.25
_MOST_RANGES, _MOST_EDGES = 4, 24
# A range that starts at 0 has cells down to this share of the smallest amount on record.
_LOWEST_SHARE = 1 / 30
# These are the prior weights of the Weibull, the lognormal and the Fréchet.
_FAMILY_WEIGHTS = (0.1, 0.5, 0.4)
# Each family is fitted on this grid of the median claim's rarity and the scale of the log amount.
_RARITIES, _SCALES = np.geomspace(0.1, 10, 15), np.geomspace(0.05, 2.5, 15)
# The families are only approximate, so the likelihood is tempered to this many at risk in a cell.
_MOST_AT_RISK = 30
# Every cell has at least this hazard, however thin a law's lower tail is.
_LEAST_HAZARD = 1e-4
# The log hazard varies about the law's by a smooth process and a rough one. These are their
# standard deviations, and their correlation lengths in units of the law's scale.
_SMOOTH, _SMOOTH_LENGTH = 1.0, 1.5
_ROUGH, _ROUGH_LENGTH = 0.3, 0.5


def sparse_ranges(tally: Tally, losses: Points) -> list[np.ndarray]:
    """For each of the widest such ranges, the edges of its cells, from its start to its end."""
    floor, deductibles = tally.smallest_deductible, tally.deductibles.x
    if deductibles.max(initial=0) <= floor:
        return []
    x = np.unique(np.r_[floor, losses.x, tally.censored.x, deductibles])
    at_risk = at_risk_below(tally, losses, x[1:])
    later = np.maximum.accumulate(at_risk[::-1])[::-1]
    is_sparse = (at_risk < _FEW_AT_RISK) & (_MORE_LATER * at_risk < later)
    ranges = x[np.flatnonzero(np.diff(is_sparse, prepend=False, append=False))].reshape(-1, 2)
    ranges[ranges == 0] = _LOWEST_SHARE * x[1]

    # Hill's estimate from the larger half of the claims turns widths into hazards.
    middle = np.array([losses.quantile(0.5)])
    index = (losses.beyond(middle)[0] + 1) / (exposure_beyond(tally, losses, middle) + 1)
    steps = index * np.log(ranges[:, 1] / ranges[:, 0]) / _STEP
    widest = [n for n in np.argsort(-steps)[:_MOST_RANGES] if steps[n] >= 1]
    sizes = np.minimum(steps + 2, _MOST_EDGES // max(len(widest), 1)).astype(int)
    return [np.geomspace(ranges[n, 0], ranges[n, 1], sizes[n]) for n in widest]


class SparseCells:
    """The posterior of some cells' log hazards, approximated by a normal law for each family."""

    def __init__(self, edges: np.ndarray, counts: TailCounts, places: np.ndarray) -> None:
        """`counts` covers all the cells, with lengths of 1, so that a shape is 1 / the hazard."""
        log_hazards, scales = _fitted_families(edges, counts)
        z = np.log((edges[1:] + edges[:-1]) / 2)
        distance = np.abs(z[:, None] - z) / scales[:, None, None]
        smooth = np.sqrt(3) * distance / _SMOOTH_LENGTH
        covariance = _SMOOTH**2 * (1 + smooth) * np.exp(-smooth)  # Matérn 3/2
        covariance += _ROUGH**2 * np.exp(-distance / _ROUGH_LENGTH)
        normal = TailSampler(counts, Processes(np.log(_FAMILY_WEIGHTS), -log_hazards, covariance))
        self.places, self.weight = places, np.exp(normal.log_weight)
        self.mean, self.factor = -normal.mean[:, places], normal.factor[:, places]

    def hazards(self, draws: int, generator: np.random.Generator) -> np.ndarray:
        deviates = generator.standard_normal((draws, self.factor.shape[-1]))
        by_family = self.mean[:, None] + deviates @ self.factor.swapaxes(1, 2)
        family = generator.choice(len(self.weight), draws, p=self.weight)
        return np.exp(by_family[family, np.arange(draws)])


def _fitted_families(edges: np.ndarray, counts: TailCounts) -> tuple[np.ndarray, np.ndarray]:
    """For each of the three families, each cell's log hazard and the scale of the log amount.

    They are averages over a grid of parameters, weighted by their posterior.
    """
    middle = edges[1:][np.cumsum(counts.claims).searchsorted(counts.claims.sum() / 2)]
    rarity, scale = (part.reshape(-1, 1) for part in np.meshgrid(_RARITIES, _SCALES))
    with np.errstate(divide="ignore"):
        scores = np.clip(np.log(edges / middle) / scale, -100, 100)
        weibull = rarity * np.exp(scores)
        lognormal = -log_ndtr(ndtri_exp(-rarity) - scores)
        frechet = -np.log(-np.expm1(np.log1p(-np.exp(-rarity)) * np.exp(-scores)))
    log_hazards = np.log(np.maximum(np.diff([weibull, lognormal, frechet]), _LEAST_HAZARD))
    share = _MOST_AT_RISK / np.maximum(counts.at_risk, _MOST_AT_RISK)
    tempered = counts._replace(claims=share * counts.claims, at_risk=share * counts.at_risk)
    log_prior = (np.log(rarity) - rarity)[:, 0]  # the share above the middle claim is uniform
    weights = softmax(log_prior + tempered.terms().log_likelihood(log_hazards), axis=1)
    return np.einsum("fg,fgc->fc", weights, log_hazards), np.exp(weights @ np.log(scale[:, 0]))
