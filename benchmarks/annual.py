"""Annual VaR 99.5% and TVaR 99% over posterior draws, against a loop over aggregate or GEMAct.

Each peer gets a span chosen from the true answer, the exact mean for its TVaR, and the smallest
grid on which it is within 0.1%. Ours chooses its own grid, and is checked against the same 0.1%.
"""

import importlib
from collections.abc import Callable
from functools import partial

import numpy as np

import bayesloss as bl
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.inference.evaluate import annual_figures
from bayesloss.inference.model.model import Model
from benchmarks.timing import faster, installed, timed

RATE, ACCURACY, CHECKED = 100.0, 1e-3, 8
Peer = Callable[[float, float, int, float], np.ndarray]


def ours(thetas: np.ndarray) -> np.ndarray:
    totals = ClaimProcess(Model.of("lognormal"), thetas[None], Counts(RATE), 0.0).totals()
    return annual_figures.figures(totals, np.array([0.99, 0.995]))[0][2:4].T


def with_aggregate(scale: float, shape: float, size: int, step: float) -> np.ndarray:
    from aggregate import Aggregate

    total = Aggregate(
        "year", exp_en=RATE, sev_name="lognorm", sev_a=shape, sev_scale=scale, freq_name="poisson"
    )
    total.update(log2=size.bit_length() - 1, bs=step, normalize=False)
    return np.cumsum(total.agg_density)


def with_gemact(method: str, scale: float, shape: float, size: int, step: float) -> np.ndarray:
    from gemact import Frequency, LossModel, Severity

    total = LossModel(
        Severity(dist="lognormal", par={"scale": scale, "shape": shape}),
        Frequency(dist="poisson", par={"mu": RATE}),
        aggr_loss_dist_method="fft",
        tilt=True,
        n_aggr_dist_nodes=size,
        n_sev_discr_nodes=size,
        sev_discr_step=step,
        sev_discr_method=method,
    )
    return total.dist[0].cumprobs


def looped(peer: Peer, thetas: np.ndarray, size: int, span: float) -> np.ndarray:
    figures, step = [], span / size
    for scale, shape in np.exp(thetas).tolist():
        cdf = peer(scale, shape, size, step)
        low, high = np.searchsorted(cdf, [0.99, 0.995])
        excess = RATE * scale * np.exp(shape**2 / 2) - step * np.sum(1 - cdf[:low])
        figures.append((step * high, step * low + excess / 0.01))
    return np.array(figures)


def run(draws: int = 1000) -> None:
    if not installed("aggregate", "gemact"):
        return
    # GEMAct logs three lines a call, through a library of its own.
    importlib.import_module("gemact")
    importlib.import_module("twiggy").emitters.clear()
    # The posterior of a lognormal(0, 2) after 2,000 claims.
    thetas = np.random.default_rng(0).normal([0, np.log(2)], [0.045, 0.016], (draws, 2))
    severity = bl.Lognormal(*np.exp(thetas[:CHECKED].T))
    year = bl.annual_loss(RATE, severity)
    truth = np.c_[bl.risk.value_at_risk(year, 0.995), bl.risk.tail_value_at_risk(year, 0.99)]

    def error(figures: np.ndarray) -> float:
        return float(np.abs(figures[:CHECKED] / truth - 1).max())

    own, figures = timed(partial(ours, thetas))
    assert error(figures) <= ACCURACY
    span = 1.25 * float(figures[:, 0].max())
    peers: dict[str, Peer] = {
        "aggregate": with_aggregate,
        "GEMAct, local moments": partial(with_gemact, "localmoments"),
        "GEMAct, rounding": partial(with_gemact, "massdispersal"),
    }
    for name, peer in peers.items():
        for size in (2**power for power in range(10, 21)):
            if (theirs := error(looped(peer, thetas[:CHECKED], size, span))) <= ACCURACY:
                break
        # A loop's time is in proportion to its length.
        some = thetas[:100]
        seconds = timed(partial(looped, peer, some, size, span), 1)[0] * draws / len(some)
        note = f"Errors {error(figures):.1g} and {theirs:.1g}; the peer has {size:,} points."
        faster(f"{draws:,} draws, {name}", own, seconds, 5, note)
