"""Goodness-of-fit statistics, from Cox-Snell residuals. The last axis runs over claims.

Each compares the Kaplan-Meier curve of the residuals' probabilities with the diagonal, as far as
the largest. Without censoring these are the classical statistics.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp


def distances(
    hazard: np.ndarray, censored: np.ndarray, weight: np.ndarray
) -> dict[str, np.ndarray]:
    """Kolmogorov-Smirnov, Cramér-von Mises and Anderson-Darling."""
    hazard, censored, weight = np.broadcast_arrays(hazard, censored, weight)
    hazard = np.where(weight > 0, hazard, 0.0)
    order = np.lexsort((censored, hazard)) if censored.any() else np.argsort(hazard)
    hazard, censored, weight = (
        np.take_along_axis(a, order, -1) for a in (hazard, censored, weight)
    )
    at_risk = np.cumsum(weight[..., ::-1], axis=-1)[..., ::-1]
    after = 1 - np.cumprod(1 - weight * ~censored / at_risk, axis=-1)
    ends = after, np.minimum(hazard, 1e300)
    before, start = (np.concatenate([0 * a[..., :1], a[..., :-1]], -1) for a in ends)
    cdf, start_cdf, count = -np.expm1(-hazard), -np.expm1(-start), at_risk[..., 0]

    # Over the stretch that leads up to each residual; and beyond the last, if it is exact.
    squares = ((cdf - before) ** 3 - (start_cdf - before) ** 3) / 3
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.where((before > 0) & (cdf > start_cdf), before**2 * np.log(cdf / start_cdf), 0.0)
        weighted = logs + (1 - before) ** 2 * (hazard - start) - (cdf - start_cdf)
    is_closed, left = ~censored[..., -1], np.exp(-hazard[..., -1])
    return {
        "ks": np.maximum(np.abs(after - cdf), np.abs(before - cdf)).max(axis=-1),
        "cvm": count * (squares.sum(axis=-1) + is_closed * left**3 / 3),
        "ad": count * (weighted.sum(axis=-1) - is_closed * (np.log1p(-left) + left)),
    }


def corrected(hazard: np.ndarray, weight: np.ndarray) -> dict[str, np.ndarray]:
    """Chen and Balakrishnan's W* and A*, for exact claims: tests of normality on normal scores."""
    weight = np.broadcast_to(weight, hazard.shape)
    scores = -ndtri_exp(-np.where(weight > 0, np.clip(hazard, 1e-300, 1e300), 1.0))
    count = weight.sum(axis=-1)
    scores -= ((scores * weight).sum(axis=-1) / count)[..., None]
    scores /= np.sqrt((scores**2 * weight).sum(axis=-1) / (count - 1))[..., None]
    plain = distances(-log_ndtr(-scores), np.zeros((), bool), weight)
    w_star = plain["cvm"] * (1 + 0.5 / count)
    return {"w_star": w_star, "a_star": plain["ad"] * (1 + 0.75 / count + 2.25 / count**2)}


def chi_square(observed: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    """Pearson's, over size bands; and the largest gap between the cdfs at their edges."""
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = np.where(observed == expected, 0.0, (observed - expected) ** 2 / expected)
    gaps = np.abs(np.cumsum(observed - expected, axis=-1)).max(axis=-1)
    return {"chi_square": terms.sum(axis=-1), "ks": gaps / observed.sum(axis=-1)}
