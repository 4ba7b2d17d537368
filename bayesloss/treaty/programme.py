"""A programme: stages of covers, with the assumptions that price them."""

from collections import Counter
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from itertools import combinations, pairwise
from typing import Any

import numpy as np

from bayesloss.errors import InputError, name_of_option
from bayesloss.treaty.clauses import SlidingScale
from bayesloss.treaty.covers import KINDS, ExcessOfLoss, QuotaShare, StopLoss, label
from bayesloss.treaty.recoveries import layout_of, retained_shares
from bayesloss.treaty.terms import (
    AMOUNT,
    EXPENSE,
    Clause,
    Terms,
    in_amounts,
    in_money,
    points,
    rates,
    text,
)
from bayesloss.treaty.timing import GROWTH, IndexClause, paid_shares

MOST_COVERS = 30
# In place of the exposure rate of a quote that was saved, which keeps no book.
NOT_SAVED = "not saved"
_WEIGHT = rates(0, 1)


def _stages(name: str, value: Any) -> tuple[tuple[Any, ...], ...]:
    def several(given: Any) -> list[Any]:
        return list(given) if isinstance(given, list | tuple) else [given]

    stages = tuple(tuple(several(stage)) for stage in several(value))
    for number, stage in enumerate(stages or [()], 1):
        if not stage:
            raise InputError(f"stage {number} has no cover.")
        for cover in stage:
            if not isinstance(cover, tuple(KINDS.values())):
                kinds = "an ExcessOfLoss, a QuotaShare or a StopLoss"
                raise InputError(f"stage {number} has {cover!r}, which is not {kinds}.")
    if sum(map(len, stages)) > MOST_COVERS:
        raise InputError(f"a programme can have at most {MOST_COVERS} covers.")
    return stages


def _weight(name: str, value: Any) -> Any:
    by_amount = points(partial(in_money, reader=AMOUNT), _WEIGHT, "[['1m', 0.8], ['5m', 0.2]]")
    return (by_amount if isinstance(value, dict | list | tuple) else _WEIGHT)(name, value)


def _check_stage(stage: tuple[Any, ...]) -> None:
    if len(stage) > 1 and (isinstance(stage[0], QuotaShare) or len(set(map(type, stage))) > 1):
        raise InputError(
            f"{' and '.join(map(label, stage))} are in one stage, but only layers of one kind can "
            "share a stage. Give each a stage of its own."
        )
    for low, high in pairwise(sorted(stage, key=lambda cover: getattr(cover, "attachment", 0))):
        if (top := low.attachment + low.limit) > high.attachment * (1 + 1e-12):
            end = "has no limit" if top == np.inf else f"ends at {top:,.12g}"
            raise InputError(
                f"the layers {label(low)} and {label(high)} overlap: the first {end}, and the "
                f"second starts at {high.attachment:,.12g}."
            )


@dataclass(frozen=True, repr=False)
class Programme(Terms):
    """A reinsurance programme, to price with `Book.price`.

    An amount is a number, or a text such as "30m". A rate is a number, or a text such as "10%".

    Parameters
    ----------
    stages
        A list, in which each stage sees what the earlier ones left with the insurer. A stage is
        an `ExcessOfLoss`, a `QuotaShare` or a `StopLoss`, or a list of layers that all see the
        same loss. So one tower is ``[[first, second]]``.
    subject_premium
        The insurer's premium for the year, on which rates are quoted.
    brokerage
        The share of all premium that goes to the broker.
    sd_load
        A load of this multiple of the standard deviation of each cover's annual loss.
    cost_of_capital
        In place of `sd_load`, a load of this share of each cover's capital.
    capital_level
        Capital is the TVaR of an annual loss at this level, less its mean.
    discount_rate
        A yearly rate of interest. With it, premiums meet the present value of the losses.
    payment_pattern
        The share of a claim that is paid in each year from inception, or by the end of each. It
        serves `discount_rate` and `index_clause`. By default it is from the listing's paid amounts.
    index_clause
        An `IndexClause`, for every excess of loss layer.
    exposure_rate
        A `Book` from `exposure_book`, to blend with the book that prices the programme.
    exposure_cv
        The coefficient of variation of the exposure rate, which sets its weight in the blend.
    experience_weight
        The weight of experience, in place of that which follows from the uncertainties. It is one
        share, or a mapping from the amount of a claim to the share there.
    title, cedant, currency
        For the head of the report.
    inputs
        The file that it came from, which `read_programme` sets for the report to list.

    Examples
    --------
    >>> tower = [bl.ExcessOfLoss("1m", "1m"), bl.ExcessOfLoss("2m", "3m", reinstatements=[1.0])]
    >>> programme = bl.Programme([tower, bl.StopLoss("80%", "20%")], subject_premium="30m")
    >>> programme.covers[-1]
    StopLoss(attachment=24000000.0, limit=6000000.0)
    """

    stages: Any
    subject_premium: Any = None
    brokerage: Any = 0.0
    sd_load: Any = 0.0
    _: KW_ONLY
    cost_of_capital: Any = 0.0
    capital_level: Any = 0.99
    discount_rate: Any = 0.0
    payment_pattern: Any = None
    index_clause: Any = None
    exposure_rate: Any = field(default=None, compare=False)
    exposure_cv: Any = 0.35
    experience_weight: Any = None
    title: Any = ""
    cedant: Any = ""
    currency: Any = ""
    # The file that it was read from.
    inputs: Any = field(default=(), compare=False)
    _readers = {
        "stages": _stages,
        "subject_premium": in_money,
        "brokerage": EXPENSE,
        "sd_load": rates(0, 3),
        "cost_of_capital": EXPENSE,
        "capital_level": rates(0.5, 0.999),
        "discount_rate": GROWTH,
        "payment_pattern": paid_shares,
        "index_clause": Clause(IndexClause),
        "exposure_rate": lambda _, book: book,  # the book that prices it checks this
        "inputs": lambda _, files: files,
        "exposure_cv": rates(0, 3, "(]"),
        "experience_weight": _weight,
        **dict.fromkeys(("title", "cedant", "currency"), text),
    }

    @property
    def covers(self) -> list[Any]:
        """All the covers, in order, with any percentages of the subject premium as amounts.

        Returns
        -------
        list
            Of `ExcessOfLoss`, `QuotaShare` and `StopLoss`.

        Examples
        --------
        >>> bl.Programme([bl.QuotaShare(0.5), bl.StopLoss("80%", "20%")], 1000).covers
        [QuotaShare(share=0.5), StopLoss(attachment=400.0, limit=100.0)]
        """
        return [cover for stage in self.stages for cover in stage]

    def _check(self) -> None:
        # A quota share that leaves nothing is refused below, by name.
        left = (share or 1.0 for share in retained_shares(layout_of(self.stages), self.covers))
        stages = tuple(
            tuple(in_amounts(cover, self.subject_premium, next(left)) for cover in stage)
            for stage in self.stages
        )
        object.__setattr__(self, "stages", stages)
        for stage in self.stages:
            _check_stage(stage)
        self._check_order()
        names = Counter(map(label, self.covers))
        for name in (cover.name for cover in self.covers if names[cover.name] > 1):
            raise InputError(f"{names[name]} covers have the name {name!r}.")
        if self.sd_load and self.cost_of_capital:
            both = " and ".join(map(name_of_option, ("sd_load", "cost_of_capital")))
            raise InputError(f"{both} are two kinds of load. Give one of them.")
        if self.index_clause and not any(isinstance(each, ExcessOfLoss) for each in self.covers):
            raise InputError("index_clause applies to excess of loss layers, and there are none.")
        if self.payment_pattern and not (self.index_clause or self.discount_rate):
            raise InputError("payment_pattern has no effect without discount_rate or index_clause.")
        for cover in self.covers:
            scale = cover.commission
            most = scale.points[0][1] if isinstance(scale, SlidingScale) else scale
            returned = cover.profit_commission
            profit = returned.share * max(1 - returned.expenses - most, 0) if returned else 0
            if most + profit + self.brokerage >= 1:
                raise InputError(
                    f"the commissions of {label(cover)} and the brokerage can take all its premium."
                )

    def _check_order(self) -> None:
        for earlier, later in combinations([stage[0] for stage in self.stages], 2):
            if isinstance(earlier, QuotaShare) and earlier.share == 1:
                raise InputError(f"{label(earlier)} leaves nothing for {label(later)}.")
            if isinstance(earlier, StopLoss) and isinstance(later, ExcessOfLoss):
                raise InputError(
                    f"{label(later)} applies to each claim, so it cannot follow "
                    f"{label(earlier)}, which applies to the year's total."
                )


def require_payments(programme: Programme, are_listed: bool) -> None:
    """`are_listed` says whether a listing's paid amounts give a pattern."""
    needing = [name for name in ("discount_rate", "index_clause") if getattr(programme, name)]
    if needing and not (programme.payment_pattern or are_listed):
        raise InputError(
            f"{needing[0]} needs a payment_pattern, since these claims came with no "
            "valuations and paid amounts to take it from."
        )


def labels(programme: Programme) -> list[str]:
    """What tables call each cover. Covers with the same terms are told apart by their stages."""
    own = [(label(cover), n) for n, stage in enumerate(programme.stages, 1) for cover in stage]
    counts = Counter(name for name, _ in own)
    return [name if counts[name] == 1 else f"{name}, stage {n}" for name, n in own]
