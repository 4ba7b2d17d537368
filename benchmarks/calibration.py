"""Simulation-based calibration: where the truth ranks among its own posterior's draws.

Parameters come from the prior, and claims from NumPy. If the posteriors are right, the ranks are
uniform. The last case ignores the deductibles, to show that the test can fail.
"""

import warnings

import numpy as np
from numpyro.distributions import LogNormal
from scipy import special, stats

import bayesloss as bl

REPLICATES, CLAIMS, KEPT, BINS = 200, 60, 99, 10
PRIORS = {"scale": (7.0, 0.5), "shape": (0.3, 0.3), "power": (0.3, 0.4), "c": (0.0, 0.7)}


def burr12(generator: np.random.Generator, size: int, p: dict[str, float]) -> np.ndarray:
    return stats.burr12(p["shape"], p["power"], scale=p["scale"]).rvs(size, generator)


def exponentiated_frechet_loss(
    generator: np.random.Generator, size: int, p: dict[str, float]
) -> np.ndarray:
    c = p["c"]
    hazard = special.wrightomega(np.log(c) + c + generator.exponential(size=size)).real - c
    return p["scale"] * (-np.log1p(-np.exp(-hazard / p["power"]))) ** (-1 / p["shape"])


SIMULATORS = {"burr12": burr12, "exponentiated_frechet_loss": exponentiated_frechet_loss}


def ranks(family: str, terms: str, seed: int) -> list[int]:
    generator, names = np.random.default_rng(seed), bl.families().loc[family, "parameters"]
    truth = {name: generator.lognormal(*PRIORS[name]) for name in names}
    losses = SIMULATORS[family](generator, 200 * CLAIMS, truth)
    deductible = np.resize([0.0, 400.0, 900.0], len(losses)) * (terms != "complete")
    seen = np.flatnonzero(losses > deductible)
    seen = np.concatenate([seen[seen % 3 == kind][: CLAIMS // 3] for kind in range(3)])
    claims = bl.Claims(losses[seen])
    if terms == "deductibles and limits":
        claims = bl.Claims(losses[seen], deductible[seen], limit=3000)
    priors = {name: LogNormal(*PRIORS[name]) for name in names}
    sizes = {"chains": 2, "warmup": 200, "draws": 250}
    draws = bl.sample(claims, family, priors=priors, seed=seed, **sizes).draws
    return [int((draws[name].ravel()[::5][:KEPT] < truth[name]).sum()) for name in names]


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)  # the runs are short on purpose
    for family, terms in (
        ("burr12", "complete"),
        ("burr12", "deductibles and limits"),
        ("exponentiated_frechet_loss", "deductibles and limits"),
        ("burr12", "deductibles ignored"),
    ):
        found = np.array([ranks(family, terms, seed) for seed in range(REPLICATES)])
        counts = [np.bincount(column * BINS // (KEPT + 1), minlength=BINS) for column in found.T]
        shown = ", ".join(f"{stats.chisquare(column).pvalue:.2g}" for column in counts)
        print(f"{family}, {terms}: p-values of uniform ranks {shown}", flush=True)
