"""The default answer on real books that were left out of the fit of its prior.

Each book is scored with the prior that `fit_prior.py` fits to the books of all other sources.
"""

import warnings
from functools import cache
from typing import Any
from unittest import mock

import numpy as np

import bayesloss as bl
from bayesloss.inference.bayes.semiparametric import posterior
from bayesloss.inference.bayes.semiparametric.prior import TailKind
from benchmarks import fit_prior, scoring
from benchmarks.portfolios import BOOKS, LIGHT_BOOKS, PORTFOLIOS, SOURCES, Truth, capped, portfolio
from benchmarks.scoring import Scores
from benchmarks.timing import met

SIZE, DRAWS, TARGET = 500, 1000, 1.3
# These are other samples than the backtest's, and than any seen while the prior was designed.
RUNS, LIGHT_RUNS, CAPPED_RUNS = range(2000, 2040), range(2000, 2100), range(2000, 2010)
CAPS = {
    "all at the 98% point": (0.98,),
    "all at the 99% point": (0.99,),
    "all at the 99.7% point": (0.997,),
    "a third each at the 90%, 97% and 99% points": (0.9, 0.97, 0.99),
    "nine in ten at the 98% point, and the rest not": (0.98,) * 9 + (1.0,),
}
_TVAR, _TOP_LAYER = 2, 4


@cache
def without(source: str) -> dict[str, TailKind]:
    return fit_prior.fitted([book for book in BOOKS if SOURCES[book] != source])


def _quick(claims: bl.Claims, layers: Any, seed: int) -> np.ndarray:
    return scoring.figures_of(bl.semiparametric(claims, DRAWS, seed), layers)


def log_ratios(book: str, runs: range, truth: Truth | None = None) -> np.ndarray:
    with mock.patch.object(posterior, "KINDS", without(SOURCES[book])):
        return scoring.log_ratios(_quick, truth or portfolio(book), SIZE, runs)


def light_tails() -> None:
    burning = np.array(
        [
            Scores.of(scoring.burning_cost, portfolio(book), SIZE, LIGHT_RUNS).error[_TVAR]
            for book in LIGHT_BOOKS
        ]
    )
    print(f"TVaR 99% on {', '.join(LIGHT_BOOKS)}. Burning cost's error is {burning.round(3)}.")
    found = np.array([log_ratios(book, LIGHT_RUNS)[0, :, _TVAR] for book in LIGHT_BOOKS])
    error = np.abs(found).mean(axis=1)
    pooled, mean = error.mean() / burning.mean(), np.mean(error / burning)
    print(f"  too high by {np.expm1(found).mean(axis=1).round(3)}")
    print(f"  error {error.round(3)}, over burning cost's {(error / burning).round(2)}")
    print(f"  ratio of the mean errors {pooled:.2f}, target {TARGET} {met(pooled <= TARGET)}")
    print(f"  mean of the ratios {mean:.2f}, target {TARGET} {met(mean <= TARGET)}", flush=True)


def _line(ours: Scores, peer: Scores) -> str:
    return (
        f"TVaR's error {ours.error[_TVAR]:.3f} against burning cost's {peer.error[_TVAR]:.3f}, "
        f"error {ours.error.mean():.3f} against {peer.error.mean():.3f}, "
        f"interval score {ours.interval_score.mean():.2f}, coverage {ours.coverage.mean():.1%}, "
        f"in the top layer {ours.coverage[_TOP_LAYER]:.1%}"
    )


def all_books() -> None:
    books = [book for book in BOOKS if len(portfolio(book).losses) > SIZE]
    others = [book for book in books if book not in PORTFOLIOS + LIGHT_BOOKS]
    groups = {"the seven": PORTFOLIOS, "the light five": LIGHT_BOOKS, "the others": others}
    burning = {book: Scores.of(scoring.burning_cost, portfolio(book), SIZE, RUNS) for book in books}
    print("Each book, and the means over groups of them:")
    ours = {book: Scores.of_ratios(*log_ratios(book, RUNS)) for book in books}
    for name, group in ({book: [book] for book in books} | groups | {"all": books}).items():
        means = (Scores.mean(each[book] for book in group) for each in (ours, burning))
        print(f"  {name}: {_line(*means)}", flush=True)


def capped_books() -> None:
    print("The seven portfolios with undeclared caps:")
    for name, levels in CAPS.items():
        truths = {book: capped(book, levels) for book in PORTFOLIOS}
        ours = Scores.mean(
            Scores.of_ratios(*log_ratios(book, CAPPED_RUNS, truth))
            for book, truth in truths.items()
        )
        peer = Scores.mean(
            Scores.of(scoring.burning_cost, truth, SIZE, CAPPED_RUNS) for truth in truths.values()
        )
        print(f"  {name}: {_line(ours, peer)}", flush=True)


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    light_tails()
    all_books()
    capped_books()
