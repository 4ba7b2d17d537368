"""A Burr XII severity under deductibles and limits, as a plain NumPyro model."""

import jax
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import bayesloss as bl


def model(claims: bl.Claims) -> None:
    scale = numpyro.sample("scale", dist.LogNormal(0, 2))
    shape = numpyro.sample("shape", dist.LogNormal(1, 1))
    index = numpyro.sample("tail_index", dist.LogNormal(0.5, 0.5))
    severity = bl.Burr12(scale, shape, index / shape)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())


def main(steps: int = 1000) -> dict[str, jax.Array]:
    sampler = MCMC(NUTS(model, dense_mass=True), num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), bl.datasets.load("danish_fire"))
    sampler.print_summary()
    return sampler.get_samples()


if __name__ == "__main__":
    main()
