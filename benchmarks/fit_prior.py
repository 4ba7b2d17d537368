"""Fit the default answer's prior to real books, by empirical Bayes, and write its data file.

    python -m benchmarks.fit_prior

`METHOD` describes the fit, and becomes the header of that file. `left_out.py` scores it.
"""

import textwrap
import zlib
from collections.abc import Collection, Iterable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.posterior import prior_rarities, tail_counts
from bayesloss.inference.bayes.semiparametric.prior import KINDS_FILE, TailKind
from benchmarks.portfolios import BOOKS, distinct_claims, portfolio

_CALMING = {"far_fall": 0.03, "far_calming": 0.1}
_SECOND_REGIME = TailKind(0.07, 0.5, 0.0, 0.3, 0.35, 0.4, far_fall=0.1, far_calming=0.1)
# The fit is shrunk toward these. They were set by judgement, while looking at scores on the books.
START = {
    "usual": TailKind(0.14, 0.49, 0.6, 0.2, 0.39, 0.75, **_CALMING),
    "mild": TailKind(0.15, 0.38, 0.55, 0.1, 0.25, 0.6, **_CALMING),
    "severe": TailKind(0.11, 0.62, 0.3, 0.1, 0.25, 0.6, **_CALMING),
    "heavy": TailKind(0.08, 0.82, 0.2, 0.15, 0.15, 0.6, far_fall=0.06, far_calming=0.1),
    "thinning": TailKind(0.05, 0.36, 0.95, 0.25, 0.25, 0.6, **_CALMING),
    "irregular": TailKind(0.04, 0.6, 0.2, 0.3, 0.7, 0.4, far_fall=0.14, far_calming=0.1),
    "power": TailKind(0.06, 0.57, 0.0, 0.3, 0.15),
    "no mean": TailKind(0.02, 1.4, 0.0, 0.4, 0.05),
    "light": TailKind(0.09, 0.2, 0.8, 0.45, 0.25),
    "bounded": TailKind(0.03, 0.2, 0.7, 0.6, 0.3, closing=0.45, closing_deviation=0.25),
    "sums insured": TailKind(0.05, 0.5, 0.4, 0.3, 0.3, 0.6, 0.0, 0.1, 0.7, 0.25)._replace(
        closing_from=3.6, closing_to=5.6
    ),
    "early second regime": _SECOND_REGIME._replace(weight=0.12, thin_at=3.4),
    "second regime": _SECOND_REGIME._replace(thin_at=4.5),
    "late second regime": TailKind(0.07, 0.42, 0.3, 0.3, 0.35, 0.4, **_CALMING, thin_at=6.5),
}
# The prior deviations of the coefficients of a kind's mean about their starting values. The first
# is of log shape. A coefficient that starts at 0 stays there, so that a level kind stays level.
DEVIATIONS = {"shape": 0.1, "decline": 0.2, "far_fall": 0.05, "closing": 0.15}
# The starting weights count as this many books.
BOOKS_IN_START = 20
# A finite book cannot show that a tail has no mean, so this kind keeps its starting mean.
FIXED = "no mean"
# The size of a sample, and how many are drawn from each book. A smaller book is taken whole.
SAMPLES = {500: 8, 2000: 3, 10_000: 1}
_MOST_STEPS, _SETTLED = 200, 1e-4
METHOD = f"""\
The kinds of tail in the default answer's prior. `TailKind` in prior.py defines the fields. This
file is written by `python -m benchmarks.fit_prior`, so change that script and not this file.

Each kind's weight and mean ({", ".join(DEVIATIONS)}) maximise the marginal likelihood of the tails
of real books, times a penalty. Each book counts once: its log marginal likelihood is averaged over
samples of {", ".join(map(str, SAMPLES))} claims, drawn without replacement. A variational normal
approximation gives the marginal likelihood.

The penalty shrinks the fit toward that script's starting values, which were set by judgement while
looking at scores on the same books. The starting weights count as {BOOKS_IN_START} books. The means
have normal priors, with deviations {", ".join(map(str, DEVIATIONS.values()))}. The other fields are
not fitted, and nor is the mean of the kind "{FIXED}".

The {len(BOOKS)} books are {", ".join(BOOKS)}. docs/explanation/backtest.md gives their sources, and
the scores on books left out of the fit."""


class Sample(NamedTuple):
    """One sample's tail. At log shapes f, its log-likelihood is -claims f - exposure exp(-f)."""

    weight: float
    rarity: np.ndarray
    claims: np.ndarray
    exposure: np.ndarray


@cache
def samples_of(book: str) -> list[Sample]:
    generator, found = np.random.default_rng(zlib.crc32(book.encode())), []
    whole = len(portfolio(book).losses)
    for size, wanted in SAMPLES.items():
        repeats = wanted if size < whole else 1
        for _ in range(repeats):
            cells = cut(Tally.of(distinct_claims(book, min(size, whole), generator)))
            counts = tail_counts(cells)
            rarity = prior_rarities(cells)[: len(counts.claims)]
            weight = 1 / (len(SAMPLES) * repeats)
            found.append(Sample(weight, rarity, counts.claims, counts.at_risk * counts.length))
    return found


def coefficients_of(kind: TailKind) -> np.ndarray:
    return np.array([np.log(kind.shape), kind.decline, kind.far_fall, kind.closing])


def with_coefficients(kind: TailKind, values: np.ndarray) -> TailKind:
    return kind._replace(**dict(zip(DEVIATIONS, [np.exp(values[0]), *values[1:]], strict=True)))


class Evidence(NamedTuple):
    """A sample's log marginal likelihood under each kind, to second order in the coefficients."""

    value: np.ndarray
    gradient: np.ndarray
    information: np.ndarray

    @staticmethod
    def of(sample: Sample, kinds: Collection[TailKind]) -> "Evidence":
        """The variational lower bound, from the normal law that is nearest to the posterior."""
        _, rarity, claims, exposure = sample
        centre, prior = map(np.array, zip(*(kind.moments(rarity) for kind in kinds), strict=True))
        precision, identity = np.linalg.inv(prior), np.eye(len(rarity))
        mean = np.log((exposure + np.exp(centre)) / (claims + 1))
        variance = np.zeros_like(mean)
        for _ in range(_MOST_STEPS):
            expected = exposure * np.exp(variance / 2 - mean)
            covariance = np.linalg.inv(precision + expected[..., None] * identity)
            score = np.einsum("kij,kj->ki", precision, mean - centre)
            step = np.einsum("kij,kj->ki", covariance, expected - claims - score)
            mean, variance = mean + np.clip(step, -1, 1), np.einsum("kii->ki", covariance)
            if np.abs(step).max() < _SETTLED:
                break
        ratio = precision @ covariance
        divergence = np.einsum("kii->k", ratio) - len(rarity) - np.linalg.slogdet(ratio)[1]
        divergence += np.sum(score * (mean - centre), axis=1)
        design = np.array([kind.trends(rarity) for kind in kinds])
        return Evidence(
            -mean @ claims - expected.sum(axis=1) - divergence / 2,
            np.einsum("kr,kri->ki", score, design),
            design.swapaxes(1, 2) @ (precision - ratio @ precision) @ design,
        )


def fitted(books: Iterable[str]) -> dict[str, TailKind]:
    """The posterior mode of the weights and means, by expectation-maximisation.

    The inner loop works on a quadratic model of each sample's evidence, and the outer renews it.
    """
    samples = [sample for book in books for sample in samples_of(book)]
    sample_weights = np.array([[sample.weight] for sample in samples])
    first = np.array([coefficients_of(kind) for kind in START.values()])
    first_weights = np.array([kind.weight for kind in START.values()])
    first_weights /= first_weights.sum()
    is_free = (first != 0) & np.array([[name != FIXED] for name in START])
    precision = np.where(is_free, np.array(list(DEVIATIONS.values())) ** -2.0, 1e12)
    kinds, weights = list(START.values()), first_weights
    for _ in range(_MOST_STEPS):
        around = coefficients = np.array([coefficients_of(kind) for kind in kinds])
        each = zip(*(Evidence.of(sample, kinds) for sample in samples), strict=True)
        value, gradient, information = map(np.array, each)
        for _ in range(_MOST_STEPS):
            moved = coefficients - around
            slope = gradient - np.einsum("skij,kj->ski", information, moved)
            evidence = value + np.einsum("ski,ki->sk", gradient + slope, moved) / 2
            shares = sample_weights * softmax(evidence + np.log(weights), axis=1)
            counts = shares.sum(axis=0) + BOOKS_IN_START * first_weights
            weights = counts / counts.sum()
            total = np.einsum("sk,ski->ki", shares, slope) - precision * (coefficients - first)
            curvature = np.einsum("sk,skij->kij", shares, information)
            curvature += precision[..., None] * np.eye(len(DEVIATIONS))
            step = np.linalg.solve(curvature, total[..., None])[..., 0]
            coefficients = coefficients + is_free * step
        kinds = [
            with_coefficients(kind, values)._replace(weight=weight)
            for kind, values, weight in zip(kinds, coefficients, weights, strict=True)
        ]
        if np.abs(coefficients - around).max() < 100 * _SETTLED:
            break
    return dict(zip(START, kinds, strict=True))


def as_toml(kinds: dict[str, TailKind]) -> str:
    paragraphs = (
        textwrap.fill(paragraph, 100, initial_indent="# ", subsequent_indent="# ")
        for paragraph in METHOD.split("\n\n")
    )
    lines = ["\n#\n".join(paragraphs)]
    for name, kind in kinds.items():
        lines.append(f'\n["{name}"]')
        for field, value in kind._asdict().items():
            if value != TailKind._field_defaults.get(field):
                lines.append(f"{field} = {round(float(value), 4)}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    KINDS_FILE.write_text(as_toml(fitted(BOOKS)), "utf-8")
    print(f"wrote {KINDS_FILE}")
