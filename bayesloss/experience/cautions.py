"""Reasons not to take a forecast at face value."""

import numpy as np

from bayesloss.book.levels import StatedTrend
from bayesloss.data.listings.listing import Histories
from bayesloss.errors import Option
from bayesloss.experience.developing.ultimates import Ultimates
from bayesloss.formatting import plainly
from bayesloss.inference.objective.status import Verdict

# With a larger standard error than this, the sizes say less of the trend than the prior does.
_VAGUE_TREND = 0.025
# With more of the oldest year's amount open than this, the listing does not show how claims end.
_MOST_STILL_OPEN = 0.25
# This share of the claims within this ratio of the smallest marks a threshold.
_LOW_SHARE, _EDGE = 0.05, 1.15
_FEWEST_STEPS, _FEWEST_AT_A_CAP = 30, 3


def of_listing(histories: Histories, ultimates: Ultimates, has_pattern: bool) -> list[str]:
    found, latest, is_open = [], histories.latest, ~histories.closed[:, -1]
    if (tied := np.sum(latest == latest.max())) >= _FEWEST_AT_A_CAP:
        found.append(
            f"{tied:,} claims are tied at the largest amount, {plainly(latest.max())}. If that is "
            "a policy limit, they are not ground up, and layers near or above it are too cheap."
        )
    first = np.take_along_axis(histories.amounts, np.isnan(histories.amounts).sum(1)[:, None], 1)
    least, low = np.quantile(first, [0, _LOW_SHARE])
    if len(first) > 2 / _LOW_SHARE and _EDGE * histories.threshold < least > low / _EDGE:
        found.append(
            f"many claims start just above {plainly(least)}, and none below it. If only those that "
            f"reach some amount are listed, give it with {Option('threshold')}, or the trend "
            "will be wrong."
        )
    if has_pattern or histories.valued_at is None:
        return found
    if not histories.is_step.any():
        has = "no two valuations a year apart" if len(histories.is_step) else "only one valuation"
        return [
            f"the listing has {has}, and so shows no development. Its open claims "
            f"({is_open.sum():,}) stay as they are and no late claims are added, so the price is "
            "too low, and so is an estimated trend. Give yearly valuations, or a pattern with "
            f"{Option('pattern')}.",
            *found,
        ]
    known = np.sum((~np.isnan(histories.amounts) & ~histories.closed)[:, :-1] & histories.is_step)
    if is_open.any() and known < _FEWEST_STEPS:
        found.append(
            f"development is learnt from only {known} yearly steps of open claims, which may hold "
            "no leap. The price may be too low, and its interval too narrow."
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
        "little, as they do in a Pareto tail. The price rests on the two together, which the "
        "counts show. The split, and so the trend, rests on the prior that frequency moves slowly."
    ]


def of_family(key: str, verdicts: list[Verdict]) -> list[str]:
    ridges = [verdict for verdict in verdicts if verdict.status == "boundary"]
    if not ridges:
        return []
    return [f"the {key} fit has no interior maximum, so intervals are rough: {ridges[0].message}"]
