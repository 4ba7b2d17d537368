"""Periods without a row. They had no claims, unless that is implausible at the book's rate."""

from typing import Any

import numpy as np
from scipy.special import betainc

from bayesloss.errors import InputError, Remedy

_IMPLAUSIBLE = 1e-3
# The rate is judged from so many periods nearby, since books grow and shrink.
_NEIGHBOURS = 6
# With under this share of the usual rate, a period's few rows may be strays.
_NEARLY_EMPTY = 0.1


def expected_if_missing(counts: np.ndarray, exposure: np.ndarray, run: np.ndarray) -> float:
    """The claims that these periods should have had, if theirs are implausibly few; or else 0."""
    others = np.setdiff1d(np.flatnonzero((counts > 0) & (exposure > 0)), run)
    if not len(others) or not exposure[run].sum():
        return 0.0
    near = others[np.argsort(np.abs(others - run.mean()), kind="stable")[:_NEIGHBOURS]]
    seen, volume = counts[near], exposure[near]
    # Other gaps must not vouch for this one, so the counts are fitted as a zero-truncated Poisson.
    rate = seen.sum() / volume.sum()
    for _ in range(50):
        rate = seen.sum() / np.sum(volume / -np.expm1(-rate * volume))
    means = rate * volume
    contagion = max(np.sum((seen - means) ** 2 - seen) / (means @ means), 1e-6) / len(run)
    # The next period may be far below the others, as in a new book.
    expected = min(rate, (seen[0] + 2) / volume[0]) * exposure[run].sum()
    chance = betainc(1 / contagion, counts[run].sum() + 1, 1 / (1 + contagion * expected))
    return float(expected) if chance < _IMPLAUSIBLE else 0.0


def refuse_gaps(
    periods: Any, counts: np.ndarray, exposure: np.ndarray, suspect: Any = None
) -> None:
    """`suspect` marks the periods to check. By default they are those with few claims or none."""
    if suspect is None:
        is_used = (counts > 0) & (exposure > 0)
        usual = np.median(counts[is_used] / exposure[is_used]) if is_used.any() else 0
        suspect = counts <= _NEARLY_EMPTY * usual * exposure
    places = np.flatnonzero(suspect)
    for run in np.split(places, np.flatnonzero(np.diff(places) > 1) + 1):
        if expected := expected_if_missing(counts, exposure, run):
            first, last = (periods[end] for end in run[exposure[run] > 0][[0, -1]])
            when, found = f"{first}" + f" to {last}" * (first != last), float(counts[run].sum())
            remedy = "If its rows are missing, or the book was closed, leave that time out with "
            raise InputError(
                f"there {'is' if found == 1 else 'are'} {f'only {found:g}' if found else 'no'} "
                f"claim{'s' * (found != 1)} for {when}, where the book's rate would give about "
                f"{expected:,.0f}.{' Check the dates, or take such claims out.' * bool(found)}",
                Remedy.of(remedy + "an exposure of 0, in {}.", exposure=None),
            )
