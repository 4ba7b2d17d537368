"""Yearly counts and claim sizes in one NumPyro model, and the capital that they imply.

A rising deductible hides more of the small claims each year. The severity says how many, so the
counts and the sizes inform each other.
"""

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import bayesloss as bl

EXPOSURE = np.linspace(80, 125, 10)
DEDUCTIBLE = np.linspace(200, 650, 10)


def simulate() -> tuple[np.ndarray, bl.Claims]:
    """0.5 losses per unit of exposure, from a Lomax with scale 2000 and shape 2.5."""
    generator = np.random.default_rng(0)
    year = np.repeat(np.arange(10), generator.poisson(0.5 * EXPOSURE))
    loss = 2000 * generator.pareto(2.5, len(year))
    seen = loss > DEDUCTIBLE[year]
    return np.bincount(year[seen]), bl.Claims(loss[seen], DEDUCTIBLE[year[seen]], limit=50_000)


def model(counts: np.ndarray, claims: bl.Claims) -> None:
    rate = numpyro.sample("rate", dist.LogNormal(0, 2))
    scale = numpyro.sample("scale", dist.LogNormal(7, 2))
    shape = numpyro.sample("shape", dist.LogNormal(0.5, 0.7))
    severity = bl.Lomax(scale, shape)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())
    numpyro.sample("counts", dist.Poisson(rate * EXPOSURE * severity.sf(DEDUCTIBLE)), obs=counts)


def main(steps: int = 1000) -> dict[str, jax.Array]:
    sampler = MCMC(NUTS(model, dense_mass=True), num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), *simulate())
    sampler.print_summary()
    draws = sampler.get_samples()

    frequency, severity = (
        dist.Poisson(130 * draws["rate"]),
        bl.Lomax(draws["scale"], draws["shape"]),
    )
    year = bl.annual_loss(frequency, severity, attachment=700, limit=50_000, tolerance=0.01)
    capital = bl.risk.value_at_risk(year, 0.995)
    print(
        "Next year's VaR 99.5%, median and 95% interval:", np.percentile(capital, [50, 2.5, 97.5])
    )
    return draws | {"capital": capital}


if __name__ == "__main__":
    main()
