"""A programme's terms in the words of a slip."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np

from bayesloss.formatting import briefly
from bayesloss.treaty.clauses import SlidingScale
from bayesloss.treaty.covers import QuotaShare, described
from bayesloss.treaty.programme import Programme, labels


def percent(rate: float) -> str:
    return f"{100 * rate:.6g}%"


def _reinstatements(prices: tuple[float, ...]) -> str:
    runs = [(len(list(run)), f"at {percent(x)}" if x else "free") for x, run in groupby(prices)]
    number = f"{len(prices) or 'no'} reinstatement{'s' * (len(prices) > 1)}"
    if len(runs) > 1:
        return f"{number} ({', '.join(f'{count} {price}' for count, price in runs)})"
    return "".join([number, *(f"{',' * (price == 'free')} {price}" for _, price in runs)])


def annual_terms_in_words(cover: Any) -> Iterator[str]:
    """Those that change what the cover pays."""
    if deductible := getattr(cover, "aggregate_deductible", 0):
        yield f"aggregate deductible {briefly(deductible)}"
    if getattr(cover, "reinstatements", None) is not None:
        yield _reinstatements(cover.reinstatements)
    elif (limit := getattr(cover, "aggregate_limit", np.inf)) < np.inf:
        yield f"aggregate limit {briefly(limit)}"
    if corridor := cover.corridor:
        kept = f", {percent(corridor.share)} retained" * (corridor.share < 1)
        yield f"loss corridor {briefly(corridor.start)} to {briefly(corridor.end)}{kept}"


def _premium_terms(cover: Any) -> Iterator[str]:
    if cover.premium:
        yield f"premium {briefly(cover.premium)} for 100%"
    if swing := cover.swing:
        bounds = f"{briefly(swing.minimum)} to {briefly(swing.maximum)}"
        yield f"swing premium of {percent(swing.loading)} of the loss, from {bounds}"
    if isinstance(scale := cover.commission, SlidingScale):
        points = (f"{percent(paid)} at {percent(ratio)}" for ratio, paid in scale.points)
        yield f"sliding commission by loss ratio: {', '.join(points)}"
    elif scale:
        yield f"commission {percent(scale)}"
    if terms := cover.profit_commission:
        after = f" after expenses of {percent(terms.expenses)}" * bool(terms.expenses)
        yield f"profit commission {percent(terms.share)}{after}"


def covers_in_words(programme: Programme) -> Iterator[tuple[str, str]]:
    """Each cover's name and terms."""
    stages = [n for n, stage in enumerate(programme.stages, 1) for _ in stage]
    for name, stage, cover in zip(labels(programme), stages, programme.covers, strict=True):
        terms = [described(cover)] * (described(cover) != name)
        terms += [f"{percent(cover.share)} placed"] * (not isinstance(cover, QuotaShare))
        terms += [*annual_terms_in_words(cover), *_premium_terms(cover)]
        yield name, f"Stage {stage}: " * (stages[-1] > 1) + ("; ".join(terms) or "no other terms")


def assumptions_in_words(programme: Programme) -> Iterator[tuple[str, str]]:
    """Those that the programme states."""
    if programme.subject_premium:
        yield "Subject premium", f"{programme.subject_premium:,.12g}"
    if programme.brokerage:
        yield "Brokerage", f"{percent(programme.brokerage)} of all premium"
    if programme.sd_load:
        yield "Load", f"{percent(programme.sd_load)} of the standard deviation"
    if programme.cost_of_capital:
        capital = f"TVaR {percent(programme.capital_level)} less the expected loss"
        yield "Load", f"{percent(programme.cost_of_capital)} of the capital, which is {capital}"
    if programme.discount_rate:
        yield "Discount rate", f"{percent(programme.discount_rate)} a year"
    if clause := programme.index_clause:
        kind = "full"
        if clause.franchise is not None:
            kind = f"with a franchise of {percent(clause.franchise)}"
        elif clause.severe is not None:
            kind = f"for severe inflation, beyond {percent(clause.severe)}"
        yield "Index clause", f"{kind}; the index grows by {percent(clause.inflation)} a year"
    if isinstance(weight := programme.experience_weight, tuple):
        points = (f"{percent(share)} at {briefly(amount)}" for amount, share in weight)
        yield "Weight of experience", ", ".join(points)
    elif weight is not None:
        yield "Weight of experience", percent(weight)
