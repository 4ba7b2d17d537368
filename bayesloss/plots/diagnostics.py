"""Plots of a model's errors: P-P, Q-Q, and residuals against a covariate."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, ndtri_exp

from bayesloss.checks.residuals import Ranges, residuals as claim_residuals
from bayesloss.data.claims import Claims, matched
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, require_known
from bayesloss.plots import canvas
from bayesloss.plots.canvas import CLAIMS_COLOUR, Axes
from bayesloss.plots.sample import Sample, sampling_band
from bayesloss.plots.scene import Entry, Scene, entries_and_observations, uncertainty_in

_GROUPS, _MOST_LEVELS, _MOST_DOTS = 10, 30, 5000
# In characters. A longer name, on a slant, would leave the axes no height.
_LONGEST_LEVEL = 18
# So many dots merge, and would hide the band, so a P-P plot joins them in a line.
_MERGING = 200
_BAND, _BAND_COLOUR = "95% band", "0.4"
_RESIDUALS = {
    "quantile": "quantile residual (Cox-Snell, on a normal scale)",
    "cox_snell": "Cox-Snell residual",
}


class Agreement(NamedTuple):
    """At some points: the model's log survival, the observed survival, and the claims behind it."""

    log_expected: np.ndarray
    observed: np.ndarray
    effective_count: np.ndarray

    @staticmethod
    def of(entry: Entry, observations: Observations) -> "Agreement":
        claims, result = observations.claims, entry.uncertainty
        is_own = result is not None and result.fitted.observations.claims is claims
        if entry.law is None and not is_own:
            raise InputError(f"{entry.label} is a regression: plot it against its own claims.")
        has_rows = isinstance(claims, Claims) and not len(observations.tally.bands.weight)
        if entry.law is None or (is_own and has_rows and result.fitted.tail is None):
            sample = Sample.of(Ranges(result).tally())
            hazard, observed = sample.plotting_positions()
            return Agreement(-hazard, observed, sample.count_at(hazard))
        # Without a residual for each claim, the two curves meet where the claims' own is known.
        sample = Sample.of(observations.tally)
        x, observed = sample.plotting_positions(entry.threshold)
        seen = entry.within(sample.floor, observations.tally.ceiling)
        log_sf = seen.in_batches(LossDistribution.log_sf, x)
        return Agreement(canvas.interval(log_sf)[1], observed, sample.count_at(x))


def _agreements(
    entries: list[Entry], observations: Observations | None, plot: str
) -> list[tuple[str, Agreement]]:
    if observations is None or not entries:
        raise InputError(f"the {plot} plot needs a result, or a distribution and claims=.")
    are_own = any(observations is entry.observations for entry in entries)
    behind = [(entry.observations if are_own else None) or observations for entry in entries]
    return [(e.label, Agreement.of(e, own)) for e, own in zip(entries, behind, strict=True)]


def pp(source: Any, claims: Any = None, *, ax: Axes | None = None) -> Axes:
    """Draw a P-P plot: the observed probability of each claim against the model's.

    A good fit follows the diagonal. The plot is of the Cox-Snell residuals, which place each claim
    in its own fitted law, so it allows for deductibles and for a regression's covariates. Their
    Kaplan-Meier curve allows for censoring.

    The 95% band is pointwise, and is for a model given in advance. A model that was fitted to the
    same claims strays less.

    Parameters
    ----------
    source
        The models to check: a result such as a `Fit` or a `Posterior`, a distribution, or a list of
        these. A dict's keys are the labels in the legend.
    claims
        The claims to check them against, as `Claims` or an array of losses. By default, each
        result's own. A regression takes only its own.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> claims = bl.datasets.load("danish_fire")
    >>> fits = [bl.fit(claims, family) for family in ("burr12", "lomax")]
    >>> ax = bl.plots.pp(fits)
    """
    entries, observations = entries_and_observations(source, claims)
    agreements, ax = _agreements(entries, observations, "P-P"), canvas.axes(ax)
    first = agreements[0][1]
    expected = np.exp(first.log_expected)
    upper, lower = 1 - sampling_band(expected, first.effective_count)
    canvas.band(ax, 1 - expected, lower, upper, _BAND_COLOUR, _BAND)
    start = min(-np.expm1(agreement.log_expected[0]) for _, agreement in agreements)
    canvas.line(ax, [start, 1], [start, 1], **canvas.GUIDE)
    for label, (log_expected, observed, _) in agreements:
        canvas.model(ax, -np.expm1(log_expected), 1 - observed, label, len(observed) < _MERGING)
    of = " of the Cox-Snell residual" if any(entry.law is None for entry in entries) else ""
    return canvas.finish(ax, f"model probability{of}", "observed probability")


def qq(source: Any, claims: Any = None, *, log: bool | None = None, ax: Axes | None = None) -> Axes:
    """Draw a Q-Q plot: the claims against each model's quantiles.

    A good fit follows the diagonal. Points above it, at the right, are claims larger than the model
    expects. A posterior's quantiles lie in their 95% band.

    A regression has a law for each claim. Its plot is of quantile residuals, which are Cox-Snell
    residuals on a normal scale, against normal quantiles. Its 95% band is pointwise, and is for a
    model given in advance.

    Parameters
    ----------
    source
        The models to check: a result such as a `Fit` or a `Posterior`, a distribution, or a list of
        these. A dict's keys are the labels in the legend.
    claims
        The claims to check them against, as `Claims` or an array of losses. By default, those of
        the first result. A regression takes only its own.
    log
        Whether both axes are logarithmic. By default, only if the losses span a wide range. It has
        no effect for a regression.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> ax = bl.plots.qq(fit)
    """
    entries, observations = entries_and_observations(source, claims)
    if any(entry.law is None for entry in entries):
        return _normal_qq(_agreements(entries, observations, "Q-Q"), canvas.axes(ax))
    scene = Scene.of(source, claims)
    sample, entries = scene.with_claims("Q-Q"), scene.with_models("Q-Q")
    (x, above), log, ax = sample.plotting_positions(), scene.grid(log)[1], canvas.axes(ax)
    canvas.line(ax, x[[0, -1]], x[[0, -1]], **canvas.GUIDE)
    for entry in entries:
        quantiles = entry.in_batches(LossDistribution.isf, above)
        quantiles[x < entry.threshold] = np.nan
        lower, middle, upper = canvas.interval(quantiles)
        drawn = canvas.model(ax, middle, x, entry.label, dots=True)
        if quantiles.shape[1] > 1:
            ax.fill_betweenx(x, lower, upper, color=drawn.get_color(), **canvas.SHADE)
    return canvas.finish(ax, "model quantile", scene.loss_label, log, log)


def _normal_qq(agreements: list[tuple[str, Agreement]], ax: Axes) -> Axes:
    first = agreements[0][1]
    x = -ndtri(first.observed)
    lower, upper = -ndtri(sampling_band(first.observed, first.effective_count))
    canvas.band(ax, x, upper, lower, _BAND_COLOUR, _BAND)
    canvas.line(ax, x, x, **canvas.GUIDE)
    for label, (log_expected, observed, _) in agreements:
        is_inside = log_expected < 0
        scores = -ndtri_exp(log_expected[is_inside])
        canvas.model(ax, -ndtri(observed[is_inside]), scores, label, dots=True)
    return canvas.finish(ax, "normal quantile", _RESIDUALS["quantile"])


def _covariate(claims: Claims, covariate: Any) -> tuple[str, pd.Series]:
    if np.ndim(covariate) == 0:
        if claims.covariates is None:
            raise InputError("the claims have no covariates. Give covariate one value per claim.")
        require_known("covariate", covariate, claims.covariates)
        return str(covariate), claims.covariates[covariate]
    covariate = matched(claims, "covariate", covariate)
    if np.shape(covariate) != (len(claims),):
        raise InputError(f"covariate must be a column's name, or {len(claims):,} values.")
    values = pd.Series(covariate).reset_index(drop=True)
    return str("covariate" if values.name is None else values.name), values


def _positions(values: pd.Series) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Where each claim lies, its group (-1 for a missing value), and the names of any levels."""
    if pd.api.types.is_datetime64_any_dtype(values):
        values = values.dt.year + (values.dt.dayofyear - 1) / 365.25
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values):
        x = values.to_numpy(float, na_value=np.nan)
        known = x[np.isfinite(x)]
        cuts = np.unique(known)
        if len(cuts) > _GROUPS:
            cuts = np.unique(np.quantile(known, np.arange(_GROUPS) / _GROUPS))
        return x, np.where(np.isfinite(x), cuts.searchsorted(x, "right") - 1, -1), []
    frequent = values.value_counts().index[:_MOST_LEVELS]
    levels = pd.Categorical(values.where(values.isin(frequent))).remove_unused_categories()
    codes = np.asarray(levels.codes, int)
    return codes.astype(float), codes, [str(level) for level in levels.categories]


def residuals(
    result: Any, covariate: Any = None, kind: str = "quantile", *, ax: Axes | None = None
) -> Axes:
    """Draw each claim's residual against a covariate, to see an effect that the model misses.

    The claims are grouped by the covariate's levels, or into ten groups by its size, and each
    group's median and quartiles are marked. These allow for censoring and weights. If the model is
    right they follow the dashed lines, within pointwise 95% bands that depend on the group's size.

    At most 5,000 claims are drawn, but the quartiles use all of a group. Of many levels, the 30
    commonest are shown.

    Parameters
    ----------
    result
        A result such as a `Fit` or a `Posterior`, with or without a formula.
    covariate
        The name of one of the claims' covariates, or one value for each claim. By default, the
        first that the formula uses.
    kind
        "cox_snell" for Cox-Snell residuals, which are standard exponential if the model is right,
        or "quantile" for the same on a standard normal scale.
    ax
        The matplotlib axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    These losses grow with the sum insured. A fit that leaves it out has residuals that rise:

    >>> random = np.random.default_rng(0)
    >>> insured = random.uniform(1e6, 9e6, 600)
    >>> claims = bl.Claims(insured * random.exponential(0.01, 600), covariates={"insured": insured})
    >>> ax = bl.plots.residuals(bl.fit(claims, "weibull"), "insured")
    """
    uncertainty = uncertainty_in(result)
    require_known("kind", kind, _RESIDUALS)
    hazard, ranges = claim_residuals(uncertainty, "cox_snell", 0), Ranges(uncertainty)
    design, claims = uncertainty.fitted.design, ranges.claims
    if covariate is None:
        if design is None or not (used := list(design.covariates.frame)):
            raise InputError("the residuals plot needs covariate=, since no formula names one.")
        covariate = used[0]
    name, values = _covariate(claims, covariate)
    x, group, levels = _positions(values)
    is_shown = (group >= 0) & (claims.weight > 0)

    def scale(hazard: np.ndarray) -> np.ndarray:
        return -ndtri_exp(-hazard) if kind == "quantile" else hazard

    generator, ax = np.random.default_rng(0), canvas.axes(ax)
    spread = x + generator.uniform(-0.25, 0.25, len(x)) if levels else x
    rows = np.flatnonzero(is_shown)
    rows = rows if len(rows) <= _MOST_DOTS else generator.choice(rows, _MOST_DOTS, replace=False)
    for wanted, label, marker in ((False, "claims", "o"), (True, "censored: at least this", "^")):
        if len(chosen := rows[claims.censored[rows] == wanted]):
            style = canvas.DOTS | {"marker": marker, "alpha": 0.35, "markeredgewidth": 0}
            style |= {"markersize": 4.5, "alpha": 0.8} if wanted else {}
            canvas.line(ax, spread[chosen], scale(hazard[chosen]), label, **style)

    parts = [is_shown & (group == index) for index in np.unique(group[is_shown & ~claims.censored])]
    samples = [Sample.of(ranges.tally(part)) for part in parts]
    _draw_quartiles(ax, np.array([np.median(x[part]) for part in parts]), samples, scale, levels)
    if levels:
        _name_levels(ax, levels)
    shown = x[is_shown]
    is_wide = len(shown) > 0 and 0 < shown.min() <= np.median(shown) < shown.max() / 20
    return canvas.finish(ax, name, _RESIDUALS[kind], log_x=is_wide and not levels)


def _draw_quartiles(
    ax: Axes, centres: np.ndarray, samples: list[Sample], scale: Any, levels: list[str]
) -> None:
    """Each group's quartiles, and the band in which they should lie. `scale` maps a hazard."""
    style = {"color": CLAIMS_COLOUR, "linewidth": 1, "linestyle": "none" if levels else "-"}
    guide: dict[str, Any] = canvas.GUIDE | {"color": "0.35"}
    for share in (0.5, 0.25, 0.75):
        hazard, is_median = -np.log1p(-share), share == 0.5
        found = np.array([sample.curve.value_at_risk(share) for sample in samples])
        marks = {"marker": "D", "markersize": 4} if is_median else {"marker": "_", "markersize": 9}
        canvas.line(ax, centres, scale(found), "median and quartiles", zorder=3, **style, **marks)
        ax.axhline(scale(hazard), label="expected", **guide)
        counts = np.array([sample.count_at(hazard) for sample in samples])
        x, ends = centres, scale(-np.log1p(-sampling_band(np.array(share), counts)))
        if levels:  # a block for each level, with a gap after it
            x, ends = (centres[:, None] + [-0.4, 0.4, np.nan]).ravel(), np.repeat(ends, 3, axis=1)
        # The three bands may touch, so the median's is darker.
        canvas.band(ax, x, ends[0], ends[1], "0.1" if is_median else "0.5")


def _name_levels(ax: Axes, levels: list[str]) -> None:
    levels = [canvas.shortened(level, _LONGEST_LEVEL) for level in levels]
    room = ax.bbox.width / len(levels) * 72 / ax.figure.dpi  # in points
    size, style = float(ax.xaxis.label.get_fontsize()), dict(canvas.LITERAL)
    if 0.6 * size * max(map(len, levels)) > room:
        style |= {"rotation": 45, "ha": "right"} if room > 1.6 * size else {"rotation": 90}
        style["fontsize"] = min(size, 0.9 * room)
    ax.set_xticks(range(len(levels)), levels, **style)
