"""Warnings about a forecast's data and assumptions."""

import numpy as np

from bayesloss.book.levels import StatedTrend
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import InputError, Option, Remedy
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.formatting import plainly

# With a larger standard error, the sizes give less information on the trend than the prior does.
_VAGUE_TREND = 0.025
# If more of the oldest year's amount is open, the listing does not show how claims settle.
_MOST_STILL_OPEN = 0.25
# An undeclared threshold is suspected if this share of claims is within this ratio of the least.
_LOW_SHARE, _EDGE = 0.05, 1.15
_FEWEST_STEPS, _FEWEST_AT_A_CAP = 30, 3
# A tie is reported if it holds `_NOTABLE_SHARE` of the claims that reach it. It is clearly a limit
# if it has the count and share in `_CLEAR_TIE`, and at most `_LARGE_SHARE` of claims exceed it.
_NOTABLE_SHARE, _CLEAR_TIE, _LARGE_SHARE = 0.1, (8, 0.15), 0.2
_NEIGHBOURS, _LISTED = 5, 4


def _ties(amounts: np.ndarray, fewest: int, least_share: float) -> list[tuple[float, int, float]]:
    """Each heavily tied amount, with its number of claims and the share of all claims above it."""
    x, tied = np.unique(amounts[amounts > 0], return_counts=True)
    reaching, found = np.cumsum(tied[::-1])[::-1], []
    for place in np.flatnonzero((tied >= fewest) & (tied >= least_share * reaching)):
        beside = np.delete(tied, place)[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
        above = (reaching[place] - tied[place]) / reaching[0]
        # Rounded amounts are all tied, so a tie must also stand out from its neighbours.
        if above <= 0.5 and len(beside) and tied[place] >= _FEWEST_AT_A_CAP * np.median(beside):
            found.append((x[place], tied[place], above))
    return found


def of_ties(histories: Histories) -> list[str]:
    """Warn of heavy ties among large claims, which suggest limits. The clearest raise an error."""
    if histories.is_unlimited:
        return []
    coverage, closed = histories.coverage, histories.closed[:, -1]
    # Claims at known limits are perturbed, so that they stay at risk but do not count as ties.
    apart = 1 + 1e-9 * np.cumsum(is_capped := histories.latest >= coverage.cap) * is_capped
    recorded = coverage.recorded(histories.latest) * apart
    # Open claims may share a standard reserve.
    settled = recorded[closed] if closed.any() else recorded
    ties = [tie for tie in _ties(settled, *_CLEAR_TIE) if tie[2] <= _LARGE_SHARE]
    is_clear, ties = bool(ties), ties or _ties(recorded, _FEWEST_AT_A_CAP, _NOTABLE_SHARE)
    if not ties:
        return []
    listed = ", ".join(f"{tied:,} at {plainly(amount)}" for amount, tied, _ in ties[-_LISTED:])
    problem = (
        f"large claims are tied: {listed}. If policy limits capped them, layers near or above "
        "those amounts would be too cheap."
    )
    remedy = Remedy(
        "Read the listing with {}, a column or an amount; or with {} if the ties are real.",
        (Option("limit"), Option("limit", "unlimited")),
    )
    if np.isfinite(coverage.cap).any():
        text = (
            "Give those claims that limit, without any deductible. For amounts net of it, pass {}."
        )
        remedy = Remedy.of(text, payments=True)
    if is_clear:
        raise InputError(problem, remedy)
    return [f"{problem} {remedy}"]


def of_listing(histories: Histories, ultimates: Ultimates, is_development_given: bool) -> list[str]:
    """`is_development_given` is true if the user gave a pattern, or called the amounts final."""
    found, latest, is_open = [], histories.latest, ~histories.closed[:, -1]
    first = np.take_along_axis(histories.amounts, np.isnan(histories.amounts).sum(1)[:, None], 1)
    least, low = np.quantile(first, [0, _LOW_SHARE])
    if len(first) > 2 / _LOW_SHARE and _EDGE * ultimates.coverage.lowest < least > low / _EDGE:
        found.append(
            f"many claims start just above {plainly(least)}, and none below it. If only those that "
            f"reach some amount are listed, give it with {Option('threshold')}, or the trend "
            "will be wrong."
        )
    if is_development_given or histories.valued_at is None:
        return found
    if not histories.is_step.any():
        return [
            "the listing shows no development, and has only closed claims. If its last years lack "
            "claims that are open or not yet reported, the price is too low. Give those too, with "
            f"yearly valuations or {Option('pattern')}.",
            *found,
        ]
    known = np.sum((~np.isnan(histories.amounts) & ~histories.closed)[:, :-1] & histories.is_step)
    if is_open.any() and known < _FEWEST_STEPS:
        found.append(
            f"development is learnt from only {known} yearly steps of open claims, which may hold "
            "no large jump. The price may be too low, and its interval too narrow."
        )
    oldest = ultimates.year == ultimates.year.min()
    if (share := latest @ (oldest & is_open) / max(latest @ oldest, 1e-300)) > _MOST_STILL_OPEN:
        found.append(
            f"{share:.0%} of the oldest year's amount is still open, so the listing does not show "
            "how claims end. Beyond that age, development and late claims are taken to fade, which "
            f"is a guess. If you know a pattern, give it with {Option('pattern')}."
        )
    return found


def of_trend(trend: StatedTrend, error_from_sizes: float, years: int) -> list[str]:
    if trend.words != "estimated" or error_from_sizes < _VAGUE_TREND:
        return []
    if years < 3:
        return [
            f"{years} year{'s' * (years > 1)} of claims show no trend, so it is mostly the prior's."
        ]
    return [
        "inflation and a change in frequency cannot be told apart here: the sizes alone say too "
        "little, as they do in a Pareto tail. The price depends on the two together, which the "
        "counts show. The split, and so the trend, comes from a prior that frequency moves slowly."
    ]
