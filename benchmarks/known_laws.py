"""How often the semiparametric 95% intervals hold the figures of eight known laws."""

import warnings

import numpy as np

import bayesloss as bl
from benchmarks import scoring
from benchmarks.portfolios import LAWS, known_law
from benchmarks.scoring import SIZES, Scores
from benchmarks.timing import met

RUNS = range(40)


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    for name in LAWS:
        for truth in (known_law(name), known_law(name, True)):
            found = [Scores.of(scoring.semiparametric, truth, size, RUNS) for size in SIZES]
            coverage = np.array([own.coverage for own in found])
            line = f"{truth.name}: {coverage.mean():.1%}, target 90% {met(coverage.mean() >= 0.9)}"
            line += f"; by size {coverage.mean(axis=1).round(2)}"
            line += f"; by figure {coverage.mean(axis=0).round(2)}"
            if truth.name == name:
                peers = [Scores.of(scoring.burning_cost, truth, size, RUNS) for size in SIZES]
                ratios = [a.error[2] / b.error[2] for a, b in zip(found, peers, strict=True)]
                line += f"; TVaR's error over burning cost's {np.round(ratios, 2)}"
            print(line, flush=True)
