"""A lognormal body with a Pareto tail from an unknown threshold, as a plain NumPyro model."""

import jax
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl


def model(claims: bl.Claims) -> None:
    scale = numpyro.sample("scale", dist.LogNormal(9, 2))
    shape = numpyro.sample("shape", dist.LogNormal(0, 1))
    threshold = numpyro.sample("threshold", dist.LogUniform(50_000, 500_000))
    index = numpyro.sample("tail_index", dist.LogNormal(0.5, 0.5))
    # With no share given, the density is continuous, so NUTS can move the threshold past a claim.
    severity = bl.ParetoTail(bl.Lognormal(scale, shape), threshold, index)
    numpyro.factor("claims", bl.log_likelihood(severity, claims).sum())


def main(steps: int = 1000) -> dict[str, jax.Array]:
    kernel = NUTS(model, max_tree_depth=6, init_strategy=init_to_median)
    sampler = MCMC(kernel, num_warmup=steps, num_samples=steps)
    sampler.run(jax.random.key(0), bl.datasets.load("liability_claims"))
    sampler.print_summary()
    return sampler.get_samples()


if __name__ == "__main__":
    main()
