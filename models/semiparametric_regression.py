"""The semiparametric regression in plain NumPyro: Belgian fire claims, by building and sum insured.

The law is Pareto between knots. In each cell a claim's hazard is that of a common law, times a
multiplier. A covariate acts on the multiplier in two ways: it shifts the claim's law on the
logistic scale, and it changes the law's shape through a few smooth modes. Each covariate has its
own prior scale for either, which the claims estimate, so thin classes are pooled.

`bl.semiparametric` has the same structure, with more cells, curved effects for numbers, atoms, a
choice of link and a richer prior on the tail. Here NUTS samples everything at once.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS, init_to_median

import bayesloss as bl

# The knots lie where the portfolio's cumulative hazard, -log S, has these values.
TIMES = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.8, 1.2, 1.7, 2.3, 3, 3.8, 4.8, 6])
MIDDLES = np.append((TIMES[1:] + TIMES[:-1]) / 2, 7)
# A constant, a tilt and a bend, of which the last two fade in the far tail.
PLACE = np.log(MIDDLES) / 2
MODES = np.stack([PLACE**0, PLACE, PLACE**2 - 1]) * np.exp(
    -np.outer([0, 1, 1], np.maximum(MIDDLES - 3, 0))
)
CAP = 1e5


def pooled(name: str, shape: tuple[int, ...], typical: float) -> jax.Array:
    scale = numpyro.sample(f"{name}_scale", dist.FoldedDistribution(dist.StudentT(3, 0, typical)))
    return scale * numpyro.sample(f"{name}_deviates", dist.Normal().expand(shape).to_event())


def log_indices(common: jax.Array, effects: jax.Array, columns: np.ndarray) -> jax.Array:
    """The log of the local tail index, by row and cell."""
    shifts, weights = columns @ effects[:, 0], columns @ effects[:, 1:]
    logits = np.log(np.expm1(MIDDLES))
    shifted = jax.nn.log_sigmoid(logits - shifts[:, None]) - jax.nn.log_sigmoid(logits)
    return common + shifted + weights @ MODES


def model(blocks: dict[str, np.ndarray], ended: np.ndarray, exposure: np.ndarray) -> None:
    """By claim and cell: whether it ended there, and the length of log amount that it spent."""
    rough = np.log(ended.sum(axis=0) / exposure.sum(axis=0))
    common = numpyro.sample("common", dist.Normal(rough, 1).to_event())
    parts = []
    for name, block in blocks.items():
        shifts = pooled(f"{name}_shift", (block.shape[1], 1), 0.3)
        parts.append(jnp.hstack([shifts, pooled(f"{name}_shape", (len(shifts), len(MODES)), 0.1)]))
    effects = numpyro.deterministic("effects", jnp.vstack(parts))
    logs = log_indices(common, effects, np.hstack(list(blocks.values())))
    numpyro.factor("claims", jnp.sum(ended * logs - exposure * jnp.exp(logs)))


def main(steps: int = 1000, chains: int = 4) -> dict[str, jax.Array]:
    claims = bl.datasets.load("belgian_fire")
    kinds, kind = np.unique(claims.covariates["building_type"].astype(str), return_inverse=True)
    insured = np.log(claims.covariates["sum_insured"].to_numpy(float))
    classes = np.eye(len(kinds)) - np.bincount(kind) / len(kind)
    size = (insured - insured.mean()) / insured.std()
    blocks = {"building": classes[kind], "insured": size[:, None]}

    knots = np.quantile(claims.loss, -np.expm1(-TIMES))
    edges, loss = np.append(knots, np.inf), claims.loss[:, None]
    # A deductible would start a claim's exposure higher up, and a censored claim would end nowhere.
    exposure = np.log(np.clip(loss, edges[:-1], edges[1:]) / edges[:-1])
    ended = 1.0 * ((edges[:-1] <= loss) & (loss < edges[1:]))
    kernel = NUTS(model, target_accept_prob=0.95, max_tree_depth=7, init_strategy=init_to_median)
    sampler = MCMC(
        kernel, num_warmup=steps, num_samples=steps, num_chains=chains, chain_method="sequential"
    )
    sampler.run(jax.random.key(0), blocks, ended, exposure)
    sampler.print_summary()
    draws = sampler.get_samples()

    def capped_means(common: jax.Array, effects: jax.Array) -> jax.Array:
        indices = jnp.exp(log_indices(common, effects, np.c_[classes, np.zeros(len(kinds))]))
        law = bl.Semiparametric(knots, indices[:, :-1] * np.diff(np.log(knots)), indices[:, -1])
        return bl.pricing.layer_cost(law, 0, CAP)

    costs = np.asarray(jax.jit(jax.vmap(capped_means))(draws["common"], draws["effects"]))
    print(f"\nThe mean claim capped at {CAP:,.0f}, for the average sum insured, and a 95% interval")
    for name, count, column in zip(kinds, np.bincount(kind), costs.T, strict=True):
        low, high = np.percentile(column, [2.5, 97.5])
        print(f"{name:>4} ({count:>4} claims): {column.mean():,.0f} ({low:,.0f} to {high:,.0f})")
    return draws | {"capped_mean": costs}


if __name__ == "__main__":
    main()
