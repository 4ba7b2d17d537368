"""The rating backtest's two peers that boost trees. Both work on the log amount.

Install them by hand, in an environment of their own, since LightGBMLSS brings PyTorch and holds
back NumPy, SciPy and pandas: ``pip install lightgbm lightgbmlss``.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.rating_books import LEVELS, Predictions, Sample, is_factor

# Small trees with random splits suit a thousand claims. Of six settings that were tried on runs
# that are not scored, these did best for the two peers together.
SETTINGS = {
    "learning_rate": 0.05,
    "num_leaves": 4,
    "extra_trees": True,
    "min_data_in_leaf": 20,
    "min_data_per_group": 20,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
}
_FOLDS, _MOST_ROUNDS, _PATIENCE = 5, 400, 20


def _features(sample: Sample) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The covariates of the seen and of the unseen claims, with the factors as categories."""
    kinds = {
        name: pd.CategoricalDtype(sorted(set(column)))
        for name, column in sample.covariates.items()
        if is_factor(column)
    }
    return sample.covariates.astype(kinds), sample.unseen.astype(kinds)


def folds(sample: Sample) -> list[tuple[np.ndarray, np.ndarray]]:
    """A claim that was drawn twice stays in one fold, or its copy would reward overfitting."""
    table = sample.covariates.assign(loss=sample.loss)
    claim = table.groupby(list(table)).ngroup().to_numpy()
    fold = np.random.default_rng(sample.seed).permutation(claim.max() + 1)[claim] % _FOLDS
    return [(np.flatnonzero(fold != n), np.flatnonzero(fold == n)) for n in range(_FOLDS)]


def _best_rounds(history: dict[str, list[float]]) -> int:
    means = next(values for name, values in history.items() if name.endswith("-mean"))
    return int(np.argmin(means)) + 1


def lightgbm_quantiles(sample: Sample) -> Predictions:
    """A model for each level, with its own number of rounds from cross-validation."""
    import lightgbm

    (seen, unseen), splits, logs = _features(sample), folds(sample), []
    data = lightgbm.Dataset(seen, np.log(sample.loss), free_raw_data=False)
    for level in LEVELS:
        settings = SETTINGS | {"objective": "quantile", "alpha": level, "seed": sample.seed}
        stopping = [lightgbm.early_stopping(_PATIENCE, verbose=False)]
        history = lightgbm.cv(settings, data, _MOST_ROUNDS, splits, callbacks=stopping)
        model = lightgbm.train(settings, data, _best_rounds(history))
        logs.append(model.predict(unseen, num_threads=1))
    # Sorting removes any crossing of the quantiles, and cannot raise their total pinball loss.
    return Predictions(np.exp(np.sort(logs, axis=0)))


def lightgbm_lss(sample: Sample) -> Predictions:
    """A normal law whose mean and standard deviation are both boosted, with cross-validation."""
    import lightgbm
    from lightgbmlss.distributions.Gaussian import Gaussian
    from lightgbmlss.model import LightGBMLSS

    (seen, unseen), logs = _features(sample), np.log(sample.loss)
    model = LightGBMLSS(Gaussian(response_fn="exp"))
    # The amounts are standardised, so a mean and a log standard deviation of 0 fit them best.
    model.start_values = np.zeros(2)
    data = lightgbm.Dataset(seen, (logs - logs.mean()) / logs.std(), free_raw_data=False)
    # The second derivative in the log standard deviation can be near 0, so steps need a bound.
    settings = SETTINGS | {"max_delta_step": 1.0}
    stopping = [lightgbm.early_stopping(_PATIENCE, verbose=False)]
    history = model.cv(dict(settings), data, _MOST_ROUNDS, folds(sample), callbacks=stopping)
    model.train(dict(settings), data, _best_rounds(history))
    found = model.predict(unseen, "parameters", n_samples=1)
    standard = found["loc"].to_numpy() + found["scale"].to_numpy() * ndtri(LEVELS[:, None])
    return Predictions(np.exp(logs.mean() + logs.std() * standard))
