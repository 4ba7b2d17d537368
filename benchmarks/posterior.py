"""The Burr XII posterior: least bulk ESS per second, on the first call in a process.

Every sampler runs 4 chains of 1,000 warm-up steps and 1,000 draws on all cores. Ours and nutpie run
twice, so that their disk caches are warm; plain NumPyro has none. Imports are not timed.
"""

import os
import time
from typing import Any

import numpy as np

from benchmarks.timing import at_most, burr_losses, faster, in_fresh_process, installed

NAMES = ("scale", "shape", "power")


def _measured(start: float, draws: Any) -> list[float]:
    seconds = time.perf_counter() - start
    import arviz as az

    least = min(float(az.ess(np.asarray(draws[name]))) for name in NAMES)
    return [seconds, least, float(np.mean(np.asarray(draws["shape"])))]


def _log_density(log: Any, exp: Any, z: Any, scale: Any, shape: Any, power: Any) -> Any:
    w = shape * (z - log(scale))
    return (log(shape * power) + w - (power + 1) * log(1 + exp(w))).sum()


def ours(size: int) -> list[float]:
    from bayesloss import sample

    losses, start = burr_losses(size), time.perf_counter()
    return _measured(start, sample(losses, "burr12").draws)


def nutpie(size: int) -> list[float]:
    import nutpie
    import pymc as pm

    z, start = np.log(burr_losses(size)), time.perf_counter()
    with pm.Model() as model:
        values = [pm.LogNormal(name, np.median(z) * (name == "scale"), 2) for name in NAMES]
        pm.Potential("claims", _log_density(pm.math.log, pm.math.exp, z, *values))
    compiled = nutpie.compile_pymc_model(model)
    trace = nutpie.sample(compiled, draws=1000, tune=1000, chains=4, seed=0, progress_bar=False)
    return _measured(start, trace.posterior)


def numpyro(size: int) -> list[float]:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro.distributions import LogNormal
    from numpyro.infer import MCMC, NUTS

    z, start = np.log(burr_losses(size)), time.perf_counter()

    def model() -> None:
        values = [numpyro.sample(n, LogNormal(np.median(z) * (n == "scale"), 2)) for n in NAMES]
        numpyro.factor("claims", _log_density(jnp.log, jnp.exp, z, *values))

    chains = MCMC(NUTS(model), num_warmup=1000, num_samples=1000, num_chains=4, progress_bar=False)
    chains.run(jax.random.key(0))
    return _measured(start, jax.device_get(chains.get_samples(group_by_chain=True)))


def run() -> None:
    in_fresh_process(__name__, "ours", 25_000)
    seconds, ess, mean = in_fresh_process(__name__, "ours", 25_000)
    peers = {"numpyro": {"JAX_NUM_CPU_DEVICES": "4", "JAX_ENABLE_X64": "1"}}
    if installed("pymc", "nutpie"):
        peers["nutpie"] = {"OMP_NUM_THREADS": "1", "RAYON_NUM_THREADS": str(os.cpu_count())}
        in_fresh_process(__name__, "nutpie", 25_000, **peers["nutpie"])
    for peer, environment in peers.items():
        theirs = in_fresh_process(__name__, peer, 25_000, **environment)
        note = (
            f"ESS {ess:.0f} in {seconds:.2f} s against {theirs[1]:.0f} in {theirs[0]:.1f} s; "
            f"mean shape {mean:.4f} against {theirs[2]:.4f}."
        )
        faster(f"1,000 ESS, {peer}", 1000 * seconds / ess, 1000 * theirs[0] / theirs[1], 20, note)
    large = in_fresh_process(__name__, "ours", 1_000_000)[0]
    at_most("1 million claims against 25,000", large, seconds, 2)
