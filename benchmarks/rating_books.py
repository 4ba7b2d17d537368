"""The books of the rating backtest: their samples, their segments and the scores of a method.

A book is a file with the column `loss`, and covariates that all enter the formula. A method is a
function that takes a `Sample` and returns its `Predictions`.

    scores(semiparametric, book("vehicle"), range(10)).mean()
"""

import zlib
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bayesloss as bl
from benchmarks.portfolios import FIGURES, empirical_figures
from benchmarks.scoring import figures_of

FOLDER = Path(__file__).parents[2] / "shared/data/rating"
BOOKS = (
    "belgian_fire",
    "belgian_motor",
    "french_covers",
    "us_injury",
    "us_motor",
    "vehicle",
    "wisconsin",
)
# The body score is the mean over the first ten levels, and the tail score is that of the last.
LEVELS = np.append(np.arange(5, 100, 10) / 100, 0.99)
# The loss capped at the book's 99% point, and the layer from its 90% point to there.
COSTS = ("capped", "layer")
MEASURES = ("error", "coverage", "interval score")
_DRAWN, _UNSEEN = 1000, 3000
_LEAST_SHARE, _LEAST_CLAIMS = 0.05, 100

# The attachments and the limits of some layers.
Layers = tuple[np.ndarray, np.ndarray]


class Segment(NamedTuple):
    covariate: str
    # The class of that covariate, as `classes_of` numbers it.
    label: int
    # The covariates of every claim of the book that is in the segment.
    rows: pd.DataFrame


class Sample(NamedTuple):
    """All that a method may see in one run."""

    loss: np.ndarray
    covariates: pd.DataFrame
    # For each claim and each covariate, the level of the factor or the quarter of the book.
    classes: pd.DataFrame
    # The covariates of the claims whose quantiles are to be predicted.
    unseen: pd.DataFrame
    segments: tuple[Segment, ...]
    segment_layers: Layers
    portfolio_layers: Layers
    seed: int

    @property
    def claims(self) -> bl.Claims:
        return bl.Claims(self.loss, covariates=self.covariates)

    @property
    def formula(self) -> str:
        return " + ".join(self.covariates)


class Predictions(NamedTuple):
    """A method leaves out whatever it cannot predict."""

    # Amounts, of shape (levels, unseen claims).
    quantiles: np.ndarray | None = None
    # The estimate, the lower end and the upper end, of shape (3, segments, costs).
    costs: np.ndarray | None = None
    # The same three for the whole portfolio, of shape (3, figures).
    figures: np.ndarray | None = None


Method = Callable[[Sample], Predictions]


def is_factor(column: pd.Series) -> bool:
    return not pd.api.types.is_numeric_dtype(column)


def classes_of(column: pd.Series) -> np.ndarray:
    """Number the levels of a factor, or the quarters by a number. Tied numbers stay together."""
    if is_factor(column):
        return pd.factorize(column, sort=True)[0]
    return pd.qcut(column, 4, labels=False, duplicates="drop").to_numpy()


def layer_losses(loss: np.ndarray, layers: Layers) -> np.ndarray:
    """What each claim costs each layer, of shape (claims, layers)."""
    return np.clip(loss[:, None] - layers[0], 0, layers[1])


class Book:
    """Claims with covariates, which stand as the truth behind each sample."""

    def __init__(self, name: str, table: pd.DataFrame) -> None:
        self.name, self.table = name, table.reset_index(drop=True)
        self.loss = self.table["loss"].to_numpy(float)
        self.covariates = self.table.drop(columns="loss")
        self.classes = self.covariates.apply(classes_of)
        least = max(_LEAST_SHARE * len(table), _LEAST_CLAIMS)
        self.segments = tuple(
            Segment(covariate, int(label), rows)
            for covariate in self.covariates
            for label, rows in self.covariates.groupby(self.classes[covariate])
            if len(rows) >= least
        )
        low, *ends = np.quantile(self.loss, [0.9, 0.95, 0.99, 0.999], method="inverted_cdf")
        self.segment_layers = (np.array([0, low]), np.array([ends[1], ends[1] - low]))
        self.portfolio_layers = (np.array(ends[:-1]), np.diff(ends))
        each = layer_losses(self.loss, self.segment_layers)
        self.costs = np.array([each[own.rows.index].mean(axis=0) for own in self.segments])
        self.figures = empirical_figures(self.loss, self.portfolio_layers)

    def _generator(self, *keys: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.name.encode()), *keys])

    def shuffled(self, run: int) -> "Book":
        """The same losses in a random order, so that the covariates are pure noise."""
        loss = self._generator(1, run).permutation(self.loss)
        return Book(self.name, self.table.assign(loss=loss))

    def sample(self, run: int) -> tuple[Sample, np.ndarray]:
        """The sample of one run, and the losses of its unseen claims."""
        generator, size = self._generator(0, run), len(self.loss)
        factors = self.classes[[name for name, own in self.covariates.items() if is_factor(own)]]
        while True:
            drawn = generator.integers(size, size=min(_DRAWN, size // 3))
            if factors.iloc[drawn].nunique().equals(factors.nunique()):
                break
        unseen = generator.permutation(np.setdiff1d(np.arange(size), drawn))[:_UNSEEN]
        sample = Sample(
            self.loss[drawn],
            self.covariates.iloc[drawn].reset_index(drop=True),
            self.classes.iloc[drawn].reset_index(drop=True),
            self.covariates.iloc[unseen].reset_index(drop=True),
            self.segments,
            self.segment_layers,
            self.portfolio_layers,
            run,
        )
        return sample, self.loss[unseen]


@cache
def book(name: str) -> Book:
    return Book(name, pd.read_csv(FOLDER / f"{name}.csv.gz"))


def pinball_loss(quantiles: np.ndarray, observed: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The mean over the observations at each level. The quantiles have a row for each level."""
    excess = observed - quantiles
    return (excess * (levels[:, None] - (excess < 0))).mean(axis=1)


def claim_scores(quantiles: np.ndarray, seen: np.ndarray, unseen: np.ndarray) -> dict[str, float]:
    """The pinball loss of the log amount, over that of the sample's own quantiles."""
    own, plain = (
        pinball_loss(logs, np.log(unseen), LEVELS)
        for logs in (np.log(quantiles), np.quantile(np.log(seen), LEVELS)[:, None])
    )
    return {"body": own[:-1].mean() / plain[:-1].mean(), "tail": own[-1] / plain[-1]}


def interval_scores(found: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The error, the coverage and the interval score of each estimate and its 95% interval.

    A true cost of 0 has no ratio to an estimate, so its scores are NaN and means leave them out.
    """
    estimate, lower, upper = np.log(np.clip(found / np.where(truth > 0, truth, np.nan), 0.01, 100))
    missed = np.maximum(lower, 0) + np.maximum(-upper, 0)
    parts = np.array([np.abs(estimate), missed == 0, upper - lower + 40 * missed])
    # A method's own NaN counts as the worst possible answer, so that failing earns it nothing.
    worst = np.reshape([np.log(100), 0, 40 * np.log(100)], (3,) + (1,) * truth.ndim)
    return np.where(truth > 0, np.where(np.isnan(parts), worst, parts), np.nan)


def _named(values: np.ndarray, names: Iterable[str]) -> dict[str, float]:
    return {
        f"{measure}: {name}": value
        for measure, row in zip(MEASURES, values, strict=True)
        for name, value in zip(names, row, strict=True)
    }


def _scores_of_run(method: Method, truth: Book, run: int) -> dict[str, float]:
    sample, unseen = truth.sample(run)
    found, row = method(sample), {}
    if found.quantiles is not None:
        row |= claim_scores(np.asarray(found.quantiles), sample.loss, unseen)
    if found.costs is not None:
        row |= _named(np.nanmean(interval_scores(found.costs, truth.costs), axis=1), COSTS)
    if found.figures is not None:
        row |= _named(interval_scores(found.figures, truth.figures), FIGURES)
    return row


def scores(
    method: Method, truth: Book | str, runs: Iterable[int], noise: bool = False
) -> pd.DataFrame:
    """A row for each run, with columns such as `body`, `error: capped` and `coverage: VaR 99%`.

    A segment's score is the mean over the segments. With `noise`, each run shuffles the book anew.
    """
    truth = book(truth) if isinstance(truth, str) else truth
    rows = {n: _scores_of_run(method, truth.shuffled(n) if noise else truth, n) for n in runs}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("run")


def predictions_of(posterior: Any, sample: Sample) -> Predictions:
    tables = [
        posterior.portfolio(at=own.rows).layer(*sample.segment_layers) for own in sample.segments
    ]
    return Predictions(
        posterior.predictive(sample.unseen).icdf(LEVELS[:, None]),
        np.stack([table[["estimate", "lower", "upper"]].to_numpy().T for table in tables], axis=1),
        figures_of(posterior, sample.portfolio_layers),
    )


def semiparametric(sample: Sample) -> Predictions:
    posterior = bl.semiparametric(sample.claims, formula=sample.formula, seed=sample.seed)
    return predictions_of(posterior, sample)


def semiparametric_quantiles(sample: Sample) -> Predictions:
    """The quantiles alone, which are all that the body and tail scores need."""
    posterior = bl.semiparametric(sample.claims, formula=sample.formula, seed=sample.seed)
    return Predictions(posterior.predictive(sample.unseen).icdf(LEVELS[:, None]))


def without_formula(sample: Sample) -> Predictions:
    posterior = bl.semiparametric(bl.Claims(sample.loss), seed=sample.seed)
    return Predictions(figures=figures_of(posterior, sample.portfolio_layers))
