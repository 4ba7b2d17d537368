"""Yearly counts and claim sizes in one NumPyro model, and the capital that they imply.

A rising deductible hides more of the small claims each year. The severity says how many, so the
counts and the sizes inform each other. The claims are simulated, so the posterior that it prints
can be held against the truth. It ends with the VaR of next year's total.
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


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    kernel = NUTS(model, dense_mass=True)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), *simulate())
    sampler.print_summary()
    print("The truth is a rate of 0.5, a scale of 2000 and a shape of 2.5.")
    draws = sampler.get_samples()

    # Each draw has its own law of the year's total, on a grid, so the draws are thinned.
    some = {name: np.asarray(values)[::chains] for name, values in draws.items()}
    frequency, severity = dist.Poisson(130 * some["rate"]), bl.Lomax(some["scale"], some["shape"])
    year = bl.annual_loss(frequency, severity, attachment=700, limit=50_000, tolerance=0.01)
    capital = bl.risk.value_at_risk(year, 0.995)
    middle, low, high = np.percentile(capital, [50, 2.5, 97.5])
    print("\nNext year's total in 50,000 xs 700, at an exposure of 130:")
    print("the median, and a 95% interval")
    print(f"VaR 99.5%: {middle:,.0f} ({low:,.0f} to {high:,.0f})")
    return draws | {"capital": capital}


if __name__ == "__main__":
    main()
