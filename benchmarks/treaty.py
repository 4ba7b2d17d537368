"""A five-layer tower with inuring, over a million years of 200 claims, against PAL and GEMAct.

Half of the layer 750k xs 250k inures to the tower. That takes 375k off every claim that reaches the
tower, so each layer has an exact twin on the gross claims, which gives the truth. GEMAct has no
inuring, and is given those twins as its tower. The peers take the years in blocks, at which they
are fastest.
"""

import importlib
import warnings

import numpy as np

import bayesloss as bl
from benchmarks.timing import faster, in_fresh_process, installed, met, peak_gigabytes, timed

RATE, SCALE, INDEX, YEARS, BLOCK, TAKEN = 200, 1e5, 2.2, 1_000_000, 10_000, 375e3
EDGES, REINSTATEMENTS = np.array([0.75, 1.25, 2, 5, 10, 20]) * 1e6, np.array([4, 2, 1, 1, 1])
STARTS, LIMITS = EDGES[:-1], np.diff(EDGES)


def tower(shift: float = 0.0) -> list[bl.ExcessOfLoss]:
    terms = zip(STARTS + shift, LIMITS, REINSTATEMENTS, strict=True)
    return [bl.ExcessOfLoss(start, limit, reinstatements=[1.0] * n) for start, limit, n in terms]


def ours(years: int = YEARS) -> np.ndarray:
    """The whole quote, with the gross, ceded and net results."""
    stages = [bl.ExcessOfLoss(250e3, 750e3, share=0.5), tower()]
    quote = bl.Book(RATE, bl.Lomax(SCALE, INDEX)).price(stages, years=years)
    quote.totals()
    return quote.table["expected_loss"].to_numpy()[1:]


def with_pal(block: int) -> list[float]:
    from pal import config, distributions
    from pal.contracts import XoL, XoLTower
    from pal.frequency_severity import FrequencySeverityModel

    config.n_sims, config.rng = BLOCK, np.random.default_rng(block)
    law = distributions.GPD(1 / INDEX, SCALE / INDEX, 0)
    claims = FrequencySeverityModel(distributions.Poisson(RATE), law).generate()
    net = claims - 0.5 * XoL("inuring", 750e3, 250e3, 1).apply(claims).recoveries
    terms = {"aggregate_limit": [*LIMITS * (REINSTATEMENTS + 1)]}
    layers = XoLTower([*LIMITS], [*STARTS], [1] * len(LIMITS), **terms)
    layers.apply(net)
    return [layer.summary["mean"] for layer in layers.layers]


def with_gemact(block: int) -> list[float]:
    from gemact import Frequency, Layer, LayerTower, LossModel, PolicyStructure, Severity

    terms = zip(STARTS + TAKEN, LIMITS, LIMITS * (REINSTATEMENTS + 1), strict=True)
    layers = [Layer(deductible=start, cover=limit, aggr_cover=most) for start, limit, most in terms]
    model = LossModel(
        Severity(dist="genpareto", par={"c": 1 / INDEX, "scale": SCALE / INDEX}),
        Frequency(dist="poisson", par={"mu": RATE}),
        PolicyStructure(LayerTower(*layers)),
        aggr_loss_dist_method="mc",
        n_sim=BLOCK,
        random_state=block,
    )
    return [law.mean() for law in model.dist[1:]]


def memory(years: int) -> float:
    ours(years)
    return peak_gigabytes()


def blend(runs: int = 60) -> None:
    """Experience is 500 claims, and the exposure rate is the truth times an error of 35%."""
    law, layers, errors = (
        bl.Lomax(SCALE, INDEX),
        [bl.ExcessOfLoss(x, x) for x in (1e5, 5e5, 2e6)],
        [],
    )
    truth = bl.Book(50, law).price([layers]).table["expected_loss"]
    spread = np.sqrt(np.log1p(0.35**2))
    for seed in range(runs):
        draw = np.random.default_rng(seed)
        market = bl.Book(50 * draw.lognormal(-(spread**2) / 2, spread), law)
        with warnings.catch_warnings(action="ignore", category=bl.BayeslossWarning):
            book = bl.semiparametric(SCALE * draw.pareto(INDEX, 500), 128, seed=seed).book(50)
        table = book.price([layers], market).table
        found = table[["experience_loss", "exposure_loss", "expected_loss"]].div(truth, axis=0) - 1
        errors.append(np.c_[found, table["lower"].le(truth) & table["upper"].ge(truth)])
    sizes, means = np.sqrt(np.mean(np.square(errors), axis=0)), np.mean(errors, axis=0)
    for layer, size, mean in zip(layers, sizes, means, strict=True):
        print(
            f"blend at {layer.attachment:,.0f}: root mean square errors of {size[0]:.0%} by "
            f"experience, {size[1]:.0%} by exposure and {size[2]:.0%} blended, whose bias is "
            f"{mean[2]:+.0%} and whose intervals hold {mean[3]:.0%}."
        )


def run() -> None:
    exact = bl.Book(RATE, bl.Lomax(SCALE, INDEX)).price([tower(TAKEN)]).table
    truth, error = exact["expected_loss"].to_numpy(), exact["sd"].to_numpy() / np.sqrt(YEARS)

    def worst(found: np.ndarray) -> str:
        return f"{np.abs((found - truth) / error).max():.1f}"

    seconds, found = timed(ours, 3)
    for name, module, peer in (("PAL", "pal", with_pal), ("GEMAct", "gemact", with_gemact)):
        if installed(module):
            if importlib.import_module(module).__name__ == "gemact":  # it logs every call
                importlib.import_module("twiggy").emitters.clear()
            theirs, means = timed(lambda peer=peer: [*map(peer, range(YEARS // BLOCK))], 1)
            note = f"Worst errors: {worst(found)} and {worst(np.mean(means, 0))} standard errors."
            faster(f"a tower against {name}", seconds, theirs, 10, note)
    for years in (YEARS, 100 * YEARS):
        peak = in_fresh_process("benchmarks.treaty", "memory", years)
        print(f"{years:,} years: a peak of {peak:.2f} GB, target under 2 GB {met(peak < 2)}.")
    blend()
