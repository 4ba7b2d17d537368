"""Each method on samples from seven real portfolios, against the whole portfolio's figures."""

import warnings

import numpy as np

import bayesloss as bl
from benchmarks import scoring
from benchmarks.portfolios import FIGURES, PORTFOLIOS, SMALL_PORTFOLIOS, portfolio
from benchmarks.prices import PriceScores
from benchmarks.scoring import SIZES, Method, Scores
from benchmarks.timing import met

RUNS = range(20)
# At the largest size, the ratio to burning cost is nearer to its target than 20 runs can tell.
FURTHER_RUNS = [range(start, start + 20) for start in range(1000, 1200, 20)]


def scores(method: Method, size: int, runs: range = RUNS) -> Scores:
    return Scores.mean(Scores.of(method, portfolio(name), size, runs) for name in PORTFOLIOS)


def score_prices(size: int, names: tuple[str, ...] = PORTFOLIOS) -> None:
    each = {name: PriceScores.of(portfolio(name), size, RUNS) for name in names}
    for name, own in each.items():
        print(f"  {name:18} {own}")
    print(f"n = {size}, {'all of them':11} {(mean := PriceScores.mean(each.values()))}")
    share = mean.exceeded[1]
    print(
        f"  the 99.5% year is exceeded {share:.2%}, target 1.2% {met(share <= 0.012)}", flush=True
    )


def repeat_the_largest_size() -> None:
    size, methods = SIZES[-1], (scoring.semiparametric, scoring.burning_cost)
    pairs = [[scores(method, size, runs) for method in methods] for runs in FURTHER_RUNS]
    ratios = np.sort([ours.over(peer)[0] for ours, peer in pairs])
    print(f"n = {size}, on further sets of runs: error over that of burning cost {ratios.round(3)}")
    coverage = np.mean([ours.coverage for ours, _ in pairs])
    print(f"  mean {ratios.mean():.3f}, coverage {coverage:.1%}", flush=True)


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    print(f"error | coverage | interval score, each for: {', '.join(FIGURES)}")
    for size in SIZES:
        methods = (scoring.semiparametric, scoring.burning_cost, scoring.peaks_over_threshold)
        ours, burning, peaks = found = [scores(method, size) for method in methods]
        for method, own in zip(methods, found, strict=True):
            print(f"n = {size}, {method.__name__:20} {own}")
        mean, least = ours.coverage.mean(), ours.coverage.min()
        print(f"  coverage {mean:.1%}, target 92% to 98% {met(0.92 <= mean <= 0.98)}")
        print(f"  the least of a figure {least:.1%}, target 88% {met(least >= 0.88)}")
        for what, ratio, target in (
            ("error over that of POT", ours.over(peaks)[0], 0.85),
            ("error over that of burning cost", ours.over(burning)[0], 0.9),
            ("interval score over that of POT", ours.over(peaks)[1], 0.85),
        ):
            print(f"  {what} {ratio:.3f}, target {target} {met(ratio <= target)}", flush=True)
        score_prices(size)
    for size in SIZES[:2]:
        score_prices(size, SMALL_PORTFOLIOS)
    repeat_the_largest_size()
    for size in SIZES:  # last, since it ranks every family in every run
        print(f"n = {size}, {'best_family':20} {scores(scoring.best_family, size)}", flush=True)
