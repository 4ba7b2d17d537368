"""VaR and TVaR of EFL at 4 levels over 4,000 posterior draws, against SciPy's quad per draw."""

import math

import numpy as np
from scipy import integrate, special

import bayesloss as bl
from bayesloss.inference.risk import of_draws
from benchmarks.timing import faster, timed

LEVELS = np.array([0.9, 0.95, 0.99, 0.995])


def by_quad(scale: float, shape: float, power: float, c: float, level: float) -> list[float]:
    """In plain floats, which is the quickest way to write an integrand for quad."""

    def survival(x: float) -> float:
        log_s = power * math.log(-math.expm1(-((scale / x) ** shape)))
        return c * math.exp(log_s) / (c - log_s)

    hazard = special.wrightomega(math.log(c / (1 - level)) + c).real - c
    var = scale * (-math.log1p(-math.exp(-hazard / power))) ** (-1 / shape)
    excess = integrate.quad(survival, var, np.inf, epsabs=0, epsrel=1e-7, limit=200)[0]
    return [var, var + excess / (1 - level)]


def run() -> None:
    posterior = bl.sample(bl.datasets.load("danish_fire"), "exponentiated_frechet_loss")
    thetas = posterior._run.theta.reshape(-1, 4)
    own, ours = timed(lambda: of_draws(posterior._model, thetas, LEVELS, 0.0))
    rows = np.exp(thetas).tolist()
    peer, theirs = timed(lambda: [[by_quad(*row, p) for p in LEVELS.tolist()] for row in rows], 1)
    finite = np.isfinite(ours)
    error = np.abs(ours[finite] / np.transpose(theirs)[finite] - 1)
    note = f"They differ by {np.median(error):.1g} at the median, and {error.max():.1g} at most."
    faster("4,000 draws, quad", own, peer, 100, note)
