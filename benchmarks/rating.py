"""The default answer with covariates, against its peers, on samples from seven real books.

The peers that boost trees are installed by hand, as `rating_boosting` says. The targets for known
truths and for speed are those of `known_regressions` and `rating_scale`, which also run alone.
"""

import warnings
from collections.abc import Iterable

import pandas as pd

import bayesloss as bl
from benchmarks import known_regressions, rating_books, rating_scale
from benchmarks.portfolios import FIGURES
from benchmarks.rating_books import BOOKS, COSTS, FOLDER, MEASURES, Method
from benchmarks.rating_peers import installed_peers
from benchmarks.timing import met

RUNS = range(10)
OURS = "semiparametric"


def scores(
    method: Method, books: Iterable[str] = BOOKS, runs: range = RUNS, noise: bool = False
) -> pd.DataFrame:
    """A row for each book and run. Every book has as many runs, so means weigh them equally."""
    each = {name: rating_books.scores(method, name, runs, noise) for name in books}
    return pd.concat(each, names=["book"])


def _by_book(table: pd.DataFrame) -> pd.DataFrame:
    """The means of each book, and last their mean."""
    means = table.groupby("book").mean()
    means.loc["mean"] = means.mean()
    return means


def _columns(measure: str, names: Iterable[str]) -> list[str]:
    return [f"{measure}: {name}" for name in names]


def _interval_scores(row: pd.Series, names: Iterable[str]) -> str:
    parts = (row[_columns(measure, names)] for measure in MEASURES)
    return " | ".join(" ".join(f"{value:.3f}" for value in part) for part in parts)


def _print_intervals(found: dict[str, pd.DataFrame], names: Iterable[str]) -> None:
    print(f"{' | '.join(MEASURES)}, each for: {', '.join(names)}")
    for name, table in found.items():
        if _columns("error", names)[0] in table:
            for book, row in _by_book(table).iterrows():
                print(f"  {name:16} {book:14} {_interval_scores(row, names)}")


def print_scores(found: dict[str, pd.DataFrame]) -> None:
    """The scores of each method on each book, for single claims and then for segments."""
    for score in ("body", "tail"):
        means = {name: _by_book(table)[score] for name, table in found.items() if score in table}
        table = pd.DataFrame(means).rename_axis(None).T
        print(f"{score} score\n{table.to_string(float_format='{:.4f}'.format)}")
    _print_intervals(found, COSTS)


def _verdict(what: str, value: float, most: float, source: str = "") -> None:
    print(f"{what} {value:.4f}, target at most {most:.4f}{source} {met(value <= most)}", flush=True)


def report_claims(ours: pd.DataFrame, peers: dict[str, pd.DataFrame]) -> None:
    for score in ("body", "tail"):
        if means := {name: table[score].mean() for name, table in peers.items() if score in table}:
            best = min(means, key=means.__getitem__)
            _verdict(f"{score} score", ours[score].mean(), means[best], f" ({best}, the best peer)")
    body = ours["body"].groupby("book").mean()
    _verdict(f"body score on the worst book, {body.idxmax()},", body.max(), 1.005)
    if "LightGBM" in peers:
        ratio = ours["tail"].mean() / peers["LightGBM"]["tail"].mean()
        _verdict("tail score over LightGBM's", ratio, 0.96)


def report_segments(ours: pd.DataFrame, credibility: pd.DataFrame) -> None:
    for cost in COSTS:
        share = ours[f"coverage: {cost}"].mean()
        verdict = met(0.92 <= share <= 0.98)
        print(f"segments, {cost}: coverage {share:.1%}, target 92% to 98% {verdict}")
    errors = _columns("error", COSTS)
    ratios = (ours[errors].mean() / credibility[errors].mean()).to_numpy()
    _verdict(f"segments: error over credibility's {ratios.round(3)}, mean", ratios.mean(), 0.85)


def report_portfolio(ours: pd.DataFrame, plain: pd.DataFrame) -> None:
    """The same samples give both tables, so each gap has the standard error of paired runs."""
    _print_intervals({"with a formula": ours, "without": plain}, FIGURES)
    own, base = (table[_columns("coverage", FIGURES)].mean(axis=1) for table in (ours, plain))
    # Covering more often than the nominal 95% is no merit, so the target stops there.
    verdict = met(round(own.mean(), 9) >= round(min(base.mean(), 0.95), 9))
    print(
        f"whole portfolio: coverage {own.mean():.1%} against {base.mean():.1%} without the formula"
        f" (standard error {(own - base).sem():.1%}), target that or 95% {verdict}"
    )
    errors = _columns("error", FIGURES)
    own, base = ((table[errors] / plain[errors].mean()).mean(axis=1) for table in (ours, plain))
    what = f"error over that without the formula (standard error {(own - base).sem():.3f})"
    _verdict(f"whole portfolio: {what}", own.mean(), 1)


def report_noise(shuffled: pd.DataFrame) -> None:
    *books, (_, mean) = _by_book(shuffled)["body"].items()
    print("covariates that are noise: " + ", ".join(f"{name} {body:.4f}" for name, body in books))
    _verdict("covariates that are noise: body score", mean, 1.003)


def report(ours: pd.DataFrame, peers: dict[str, pd.DataFrame]) -> None:
    """Every table must hold the same books and runs."""
    print_scores({OURS: ours} | peers)
    report_claims(ours, peers)
    if _columns("error", COSTS)[0] in ours:
        report_segments(ours, peers["credibility"])


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    if FOLDER.is_dir():
        ours = scores(rating_books.semiparametric)
        report(ours, {name: scores(method) for name, method in installed_peers().items()})
        report_portfolio(ours, scores(rating_books.without_formula))
        report_noise(scores(rating_books.semiparametric_quantiles, noise=True))
    else:
        print("skipped: the real books, which need ../shared/data/rating")
    known_regressions.run()
    rating_scale.run()
