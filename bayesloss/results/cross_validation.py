"""Regressions scored on claims that were left out of their fits."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import recorded_warnings, warn
from bayesloss.boundary.later import later
from bayesloss.checks.held_out import LEAST_PROBABILITY, Forecasts, Scale, by_tenth, judged
from bayesloss.data.claims import Claims, assembled
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.formula import LOSS, formulas_by_parameter
from bayesloss.data.observations import Observations, in_memory
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.inference.model.tabulated import theta_of
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.predictive import predictive_law
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.options import checked_seed, whole_number
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.comparison import fit_each
from bayesloss.results.result import Displayed, Overview, uncertainty_of
from bayesloss.results.semiparametric import semiparametric

BASELINE = "no covariates"
# The draws of a fold's posterior, and how many of them its forecasts mix.
_DRAWS, _MIXED_DRAWS = 1000, 125
_MOST_FOLDS, _CLAIMS_AT_ONCE = 100, 8192
# NumPy deals out no more items than this.
_MOST_DEALT = 10**9 - 1


class CrossValidation(Displayed):
    """The scores of regressions on claims that were left out, from `bayesloss.cross_validate`.

    `table` ranks the models, `tenths` has actual against expected costs, and `plot` draws both.

    Attributes
    ----------
    predictions
        A DataFrame with a row for each model, fold and row of the claims that was scored there. It
        has `model`, `fold`, `row` (its place in the claims, from 0), `weight` (how many of that
        row's claims the fold holds), `score`, the `expected` and `actual` capped cost, and
        `cdf_lower` and `cdf_upper`: the forecast's cdf just below and just above the claim.
    edges
        An array of the amounts that part the bins of the score.
    cap
        The amount at which costs are capped, which is the 99% point of the recorded amounts.
    notes
        A list of remarks, which name any claims or families that could not be scored.
    """

    def __init__(self, predictions: pd.DataFrame, scale: Scale, notes: list[str]) -> None:
        self.predictions, self.notes = predictions, notes
        self.edges, self.cap = scale.edges[1:-1], scale.cap

    @property
    def table(self) -> pd.DataFrame:
        """The scores, as a DataFrame indexed by `model`, best first.

        The models are "semiparametric", which is the default answer; "no covariates", which is the
        same without the formula; and each family. All are scored on the same claims.

        - `claims`: how many claims were scored.
        - `score`: minus the mean log probability of a claim's size bin. Lower is better.
        - `difference`, `se`: the score less that of "semiparametric", and the standard error of
          this over the claims. A difference of under two standard errors may be chance.
        - `actual_to_expected`: the claims' total capped cost, over the forecast of it.
        - `lift`: the actual cost of the tenth that was forecast dearest, over that of the cheapest.
        """
        models = dict(iter(self.predictions.groupby("model", sort=False)))
        default = models[SEMIPARAMETRIC]["score"].to_numpy()

        def row(own: pd.DataFrame) -> dict[str, float]:
            mean, count = partial(np.average, weights=own["weight"]), own["weight"].sum()
            gaps, tenths = own["score"].to_numpy() - default, by_tenth(own)["actual"].to_numpy()
            return {
                "claims": count,
                "score": mean(own["score"]),
                "difference": mean(gaps),
                "se": np.sqrt(mean((gaps - mean(gaps)) ** 2) / max(count - 1, 1)),
                "actual_to_expected": mean(own["actual"]) / mean(own["expected"]),
                "lift": tenths[-1] / tenths[0],
            }

        table = pd.DataFrame(map(row, models.values()), pd.Index(list(models), name="model"))
        table = table.sort_values("score", kind="stable")
        table.attrs["note"] = " ".join(self.notes)
        return table

    @property
    def tenths(self) -> pd.DataFrame:
        """Actual against expected cost, as a DataFrame with a row for each `model` and `tenth`.

        Each model ranks the claims by its own forecast, and tenth 1 is the cheapest. `claims` is
        their count, `expected` and `actual` are their mean capped costs, and `se` is the standard
        error of the gap between the two.
        """
        each = {key: by_tenth(own) for key, own in self.predictions.groupby("model", sort=False)}
        return pd.concat(each, names=["model"]).reset_index(level=0).reset_index(drop=True)

    def plot(self, kind: str = "lift", ax: Any = None) -> Any:
        """Draw how the models did on the claims that were left out.

        Parameters
        ----------
        kind
            "lift" has the actual cost in each tenth of the claims, from the cheapest forecast to
            the dearest. "actual_to_expected" divides that by the forecast. "calibration" shows how
            many more claims than forecast lie below each quantile of their own law.
        ax
            The matplotlib axes to draw on. By default there is a new figure.

        Returns
        -------
        Axes
            The matplotlib axes that were drawn on.

        Examples
        --------
        >>> loss = np.random.default_rng(0).lognormal([7, 8] * 100)
        >>> claims = bl.Claims(loss, covariates={"zone": ["country", "town"] * 100})
        >>> ax = bl.cross_validate(claims, "zone", folds=2).plot("calibration")
        """
        return later("plots.rating.validation").plot_validation(self, kind, ax)

    def _overview(self) -> Overview:
        return "Scores on claims that were left out", self.table.round(4), self.notes


def dealt(weight: np.ndarray, shares: Any, generator: np.random.Generator) -> np.ndarray:
    """By part and row, the weights of parts with these shares of the claims, drawn at random."""
    left = pieces = np.minimum(np.ceil(weight), _MOST_DEALT // len(weight)).astype(np.int64)
    parts = []
    for count in np.diff(np.rint(np.cumsum([0, *shares]) * pieces.sum())).astype(int):
        parts.append(generator.multivariate_hypergeometric(left, count))
        left = left - parts[-1]
    return np.array(parts) * weight / np.maximum(pieces, 1)


def _part(claims: Claims, frame: pd.DataFrame, rows: Any, weight: Any, floor: float = 0) -> Claims:
    """Some rows with these weights, as if no deductible were below the floor."""
    own = claims.deductible[rows]
    deductible, loss = np.maximum(own, floor), np.maximum(claims.loss[rows], floor)
    terms = deductible, claims.seen_below[rows], claims.limit[rows] - (deductible - own)
    return assembled(loss, claims.upper[rows], *terms, weight[rows], frame.iloc[rows])


def _forecasts(source: Uncertainty, at: pd.DataFrame) -> Forecasts:
    fitted = source.fitted
    if fitted.is_family:
        return Forecasts(fitted.model, source.thetas(fitted.risk_classes(at)))
    assert isinstance(source, Draws)
    fewer = Draws(fitted, source.thinned(_MIXED_DRAWS))
    law = predictive_law(fewer, at if fitted.design else None, fitted.floor())
    thetas = theta_of(*map(np.asarray, (law.knots, law.hazards, law.index)))
    return Forecasts(fitted.model, np.broadcast_to(thetas, (len(at), thetas.shape[-1])))


def _can_price(rows_of: Callable[[pd.DataFrame], Any], frame: pd.DataFrame) -> np.ndarray:
    """Which rows a family's formula takes: a spline, say, may end short of some."""
    try:
        rows_of(frame)
    except InputError:
        if len(frame) <= 1:
            return np.zeros(len(frame), bool)
        halves = frame.iloc[: len(frame) // 2], frame.iloc[len(frame) // 2 :]
        return np.concatenate([_can_price(rows_of, half) for half in halves])
    return np.ones(len(frame), bool)


class _Folds:
    """Fits and scores one fold after another, and keeps count of what it could not score."""

    def __init__(self, claims: Claims, formula: Any, families: Any, seed: int) -> None:
        # The default answer has no parameters to name, and takes the terms of all of them.
        self.terms = " + ".join(dict.fromkeys(formulas_by_parameter(formula, LOSS).values()))
        self.frame, tally = Covariates({LOSS: self.terms}, claims).frame, Observations(claims).tally
        if not self.frame.shape[1]:
            raise InputError("formula has no covariate, so there is no regression to score.")
        is_empty = families is None or (isinstance(families, list | tuple) and not families)
        self.models = [] if is_empty else models_to_compare(families, "auto", tally, None)[0]
        self.claims, self.formula, self.seed, self.scale = claims, formula, seed, Scale.of(tally)
        self.failures: dict[str, str] = {}
        # By reason, how many claims were not scored.
        self.unscored: dict[str, float] = {}

    def _without(self, is_lost: np.ndarray, weight: np.ndarray, reason: str) -> np.ndarray:
        if lost := weight[is_lost].sum():
            self.unscored[reason] = self.unscored.get(reason, 0.0) + lost
        return np.where(is_lost, 0.0, weight)

    def _families(self, train: Claims) -> dict[str, Uncertainty]:
        models = [model for model in self.models if model.key not in self.failures]
        if not models:
            return {}
        try:
            observations = Observations(train)
            fits = fit_each(models, observations, Covariates.of(self.formula, observations))
        except InputError as error:
            self.failures |= {model.key: str(error) for model in models}
            return {}
        found: dict[str, Any] = {fit.fitted.family: fit for fit in fits}
        self.failures |= {k: fit.verdict.message for k, fit in found.items() if not fit.is_usable}
        return {key: fit for key, fit in found.items() if fit.is_usable}

    def scored(self, fold: int, weight: np.ndarray) -> Iterator[pd.DataFrame]:
        """`weight` is that of the claims which are left out."""
        claims, frame = self.claims, self.frame
        for name, column in frame.items():
            if len(rest := column[claims.weight - weight > 1e-9 * weight].unique()) == 1:
                reason = f"without them, {name} would have one value"
                weight = self._without((column != rest[0]).to_numpy(), weight, reason)
        kept = claims.weight - weight
        train = _part(claims, frame, np.flatnonzero(kept > 1e-9 * weight), kept)
        draw = partial(semiparametric, train, _DRAWS, self.seed)
        sources = {SEMIPARAMETRIC: uncertainty_of(draw(formula=self.terms))}
        sources |= {BASELINE: uncertainty_of(draw())} | (families := self._families(train))

        floor = train.deductible.min()
        highest = np.minimum(claims.deductible + claims.limit, claims.seen_below)
        is_below = (claims.upper < floor) | (highest <= floor)
        reason = "they lie below every deductible of the other folds"
        weight = self._without(is_below, weight, reason)
        for family in list(families.values())[:1]:
            design: Any = family.fitted.design
            is_known = weight > 0
            for name in frame.select_dtypes(exclude=["number", "datetime", "datetimetz"]):
                is_known &= frame[name].isin(design.covariates.frame[name].unique()).to_numpy()
            is_known[is_known] = _can_price(design.rows, frame[is_known])
            reason = "a family cannot price a level or a value that the other folds lack"
            weight = self._without(~is_known, weight, reason)
        rows = np.flatnonzero(weight)
        for some in (rows[n : n + _CLAIMS_AT_ONCE] for n in range(0, len(rows), _CLAIMS_AT_ONCE)):
            test = _part(claims, frame, some, weight, floor)
            for key, source in sources.items():
                found = judged(_forecasts(source, frame.iloc[some]), test, self.scale)
                labels = {"model": key, "fold": fold, "row": some, "weight": test.weight}
                yield pd.DataFrame(labels).join(found)

    def notes(self, predictions: pd.DataFrame) -> Iterator[str]:
        yield (
            f"The score is minus the mean log probability of a claim's bin, of "
            f"{len(self.scale.edges) - 1} by size: lower is better. Costs are capped at "
            f"{plainly(self.scale.cap, 4)}."
        )
        for reason, count in self.unscored.items():
            yield f"No model is scored on {plainly(count)} of the claims: {reason}."
        is_floored = predictions["score"] >= -np.log(LEAST_PROBABILITY)
        for key, count in predictions[is_floored].groupby("model")["weight"].sum().items():
            yield (
                f"Under {key}, {plainly(count)} of the claims had a probability below "
                f"{LEAST_PROBABILITY:g}, and are scored at that."
            )


def cross_validate(
    claims: Any, formula: Any, families: Any = (), folds: int = 5, seed: int = 0
) -> CrossValidation:
    """Score the default answer with a formula, and any families, on claims that were left out.

    The claims are dealt at random into folds, and each fold is forecast from the others. The
    default answer is scored with and without the covariates. A claim's score is minus the log of
    the probability of its size bin, given its deductible and any `seen_below`. A censored claim or
    a size band has the probability of its own range. Bins let a law with atoms be compared with a
    density. They end at every 5% of the recorded amounts, and at 97.5% and 99%.

    A cost is the ground-up loss, capped at the claim's deductible + limit and at that 99% point.
    For an open claim or a size band, the actual cost is the model's mean within its range.

    Parameters
    ----------
    claims
        `Claims` with covariates. A row of weight 3 is three claims, which may go to three folds.
    formula
        The covariates, as in "log(insured) + region". If it names a family's parameters, the
        default answer takes the terms of all of them.
    families
        A list of keys such as "burr12", classes or compositions, to fit by maximum likelihood. A
        family cannot price a level that the other folds lack, so no model is then scored on such
        claims, and the `notes` count them. Without families, they are priced from the pool.
    folds
        How many parts to deal the claims into, from 2 to 100.
    seed
        The same seed gives the same folds and scores.

    Returns
    -------
    CrossValidation
        The scores in `table`, actual against expected costs in `tenths`, and `plot`.

    Warns
    -----
    BayeslossWarning
        If a family cannot be fitted in some fold. It is then left out of the table.

    Examples
    --------
    >>> loss = np.random.default_rng(0).lognormal([7, 8] * 100)
    >>> claims = bl.Claims(loss, covariates={"zone": ["country", "town"] * 100})
    >>> scores = bl.cross_validate(claims, "zone", ["lognormal"], folds=2)
    >>> list(scores.table.index)
    ['lognormal', 'semiparametric', 'no covariates']
    """
    folds, seed = whole_number("folds", folds, 2, _MOST_FOLDS), checked_seed(seed)
    claims = in_memory(claims, "cross-validation")
    work, parts = _Folds(claims, formula, families, seed), list[pd.DataFrame]()
    if folds > (count := np.ceil(claims.weight).sum()):
        raise InputError(f"folds is {folds}, but there are only {count:.0f} claims.")
    weights = dealt(claims.weight, [1 / folds] * folds, np.random.default_rng(seed))
    for fold, weight in enumerate(weights, 1):
        try:
            # A fold has few draws and unseen classes by design, so its warnings would mislead.
            with recorded_warnings():
                parts += work.scored(fold, weight)
        except InputError as error:
            raise InputError(f"without one of the {folds} folds, {error}") from None
    if not parts:
        raise InputError(f"no claim can be scored: {'; '.join(work.unscored)}.")
    predictions = pd.concat(parts)
    predictions = predictions[~predictions["model"].isin(work.failures)].reset_index(drop=True)
    notes = [f"Each of {folds} folds is forecast from the rest.", *work.notes(predictions)]
    for key, why in work.failures.items():
        notes.append(f"{key} is not scored, since a fold has no fit: {why}")
        warn(notes[-1])
    return CrossValidation(predictions, work.scale, notes)


def validation_of_sample(
    claims: Claims, formula: Any, families: Any, folds: int, seed: int, most: int
) -> CrossValidation:
    """On at most about so many of the claims, drawn at random."""
    assert claims.covariates is not None
    if (count := np.ceil(claims.weight).sum()) <= most or len(claims) <= most // folds:
        return cross_validate(claims, formula, families, folds, seed)
    (weight,) = dealt(claims.weight, [most / count], np.random.default_rng(seed))
    sample = _part(claims, claims.covariates, np.flatnonzero(weight), weight)
    scores = cross_validate(sample, formula, families, folds, seed)
    some, whole = map(plainly, (weight.sum(), claims.weight.sum()))
    scores.notes.insert(0, f"This is on a random sample of {some} of the {whole} claims.")
    return scores
