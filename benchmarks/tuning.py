"""Variants of the semiparametric prior, and what choosing among them is worth on new portfolios.

For each portfolio in turn, the variant that scores best on all the others is scored on it.
"""

import warnings
from contextlib import ExitStack
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import bayesloss as bl
from bayesloss.inference.bayes.semiparametric import cells, posterior
from bayesloss.inference.bayes.semiparametric.prior import KINDS
from benchmarks import scoring
from benchmarks.portfolios import PORTFOLIOS, SMALL_PORTFOLIOS, known_law, portfolio
from benchmarks.scoring import SIZES, Scores

# Other samples than the backtest's.
RUNS = range(100, 120)
_HARD_LAWS = ("two regimes", "scaled beta")


class _OneProcess(NamedTuple):
    """A single process, whose mean falls in a straight line: the plainest prior of this sort."""

    weight: float = 1.0

    def moments(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = 0.8**2 + 0.4**2 * np.exp(-np.abs(t[:, None] - t) / 1.5)
        return np.log(0.5) - 0.12 * (np.minimum(t, 9) - 4.6), covariance + 1e-6 * np.eye(len(t))


def _without(word: str) -> dict[str, Any]:
    return {"KINDS": {name: kind for name, kind in KINDS.items() if word not in name}}


def _scaled(field: str, factor: float) -> dict[str, Any]:
    def scaled(kind: Any) -> Any:
        return kind._replace(**{field: getattr(kind, field) * factor})

    return {"KINDS": {name: scaled(kind) for name, kind in KINDS.items()}}


VARIANTS = {
    "as shipped": {},
    "one process, a fifth": {"KINDS": {"only": _OneProcess()}, "_TAIL_SHARE": 0.2},
    "the usual kind alone": {"KINDS": {"usual": KINDS["usual"]}},
    "no second regime": _without("regime"),
    "no bounded kind": _without("bounded"),
    "no kind without a mean": _without("no mean"),
    "no atoms": {"_MOST_ATOMS": 0, "_LEAST_CEILING": 2},
    "a fifth in the tail": {"_TAIL_SHARE": 0.2},
    "smoother": _scaled("wiggle", 0.7),
    "rougher": _scaled("wiggle", 1.4),
    "lighter": _scaled("shape", 0.85),
    "heavier": _scaled("shape", 1.15),
}


def _quick(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    return scoring.figures_of(bl.semiparametric(claims, 600, seed), layers)


def _table(method: scoring.Method, truths: list) -> np.ndarray:
    """Indexed by truth, size, score and figure."""
    return np.array([[Scores.of(method, truth, size, RUNS) for size in SIZES] for truth in truths])


def _line(found: np.ndarray, burning: np.ndarray) -> str:
    ours, peer = found.mean(axis=0), burning.mean(axis=0)
    error, _, interval = (ours / peer).mean(axis=(0, 2))
    return f"error {error:.3f}, interval score {interval:.3f}, coverage {ours[:, 1].mean():.1%}"


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    truths, seven = list(map(portfolio, PORTFOLIOS + SMALL_PORTFOLIOS)), slice(len(PORTFOLIOS))
    burning, found = _table(scoring.burning_cost, truths), {}
    print("Error and interval score are over burning cost's, on the seven portfolios.")
    for name, changes in VARIANTS.items():
        with ExitStack() as patches:
            for constant, value in changes.items():
                module = posterior if constant == "KINDS" else cells
                patches.enter_context(mock.patch.object(module, constant, value))
            found[name], laws = (
                _table(_quick, truths),
                _table(_quick, [*map(known_law, _HARD_LAWS)]),
            )
        line = f"{name}: {_line(found[name][seven], burning[seven])}"
        line += f"; the small four {found[name][seven.stop :, :, 1].mean():.1%}"
        held = zip(_HARD_LAWS, laws[:, :, 1].mean(axis=(1, 2)), strict=True)
        print(line + "".join(f"; {law} {share:.1%}" for law, share in held), flush=True)

    each = np.array(list(found.values()))
    loss = np.log(each[:, :, :, [0, 2]].mean(axis=-1)).mean(axis=(2, 3))
    chosen = (loss.sum(axis=1, keepdims=True) - loss).argmin(axis=0)
    left_out = each[chosen, np.arange(len(truths))]
    for truth, variant, own, peer in zip(truths, chosen, left_out, burning, strict=True):
        print(f"without {truth.name}, {list(found)[variant]}: {_line(own[None], peer[None])}")
    print(f"the seven, each left out: {_line(left_out[seven], burning[seven])}")
    print(f"all eleven, each left out: {_line(left_out, burning)}")
