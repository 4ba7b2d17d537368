"""The three kinds of cover: excess of loss, quota share and stop loss."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bayesloss.errors import InputError
from bayesloss.formatting import briefly
from bayesloss.treaty.clauses import Corridor, ProfitCommission, SlidingScale, Swing
from bayesloss.treaty.terms import (
    AMOUNT,
    EXPENSE,
    LIMIT,
    POSITIVE,
    SHARE,
    Clause,
    Terms,
    listed,
    rates,
    text,
)

MOST_REINSTATEMENTS = 100
# Of a reinstatement.
PRICE = rates(0, 5)


def _commission(name: str, value: Any) -> Any:
    return value if isinstance(value, SlidingScale) else EXPENSE(name, value)


def _reinstatements(name: str, value: Any) -> tuple[float, ...]:
    prices = listed(name, value, "with the price of each, such as [0, 1.0] or [] for none")
    if len(prices) > MOST_REINSTATEMENTS:
        raise InputError(f"a layer can have at most {MOST_REINSTATEMENTS} reinstatements.")
    return tuple(PRICE(name, price) for price in prices)


@dataclass(frozen=True, repr=False, kw_only=True)
class Cover(Terms):
    """The terms that any kind of cover may have."""

    name: Any = ""
    premium: Any = None
    swing: Any = None
    commission: Any = 0.0
    profit_commission: Any = None
    corridor: Any = None
    _readers = {
        "name": text,
        "premium": POSITIVE,
        "swing": Clause(Swing),
        "commission": _commission,
        "profit_commission": Clause(ProfitCommission),
        "corridor": Clause(Corridor),
        "share": SHARE,
        "attachment": AMOUNT,
        "limit": LIMIT,
        "aggregate_deductible": AMOUNT,
        "aggregate_limit": LIMIT,
        "reinstatements": _reinstatements,
    }

    def _check(self) -> None:
        if self.swing and self.premium is not None:
            raise InputError("premium and swing both set the premium. Give one of them.")


@dataclass(frozen=True, repr=False)
class ExcessOfLoss(Cover):
    """A layer on each claim: it pays the part above `attachment`, up to `limit`.

    Amounts are for 100% of the layer. Each is a number, a text such as "5m", or a percentage of
    the subject premium such as "2.5%". Each rate is a number such as 0.8, or a text such as "80%".

    Parameters
    ----------
    attachment
        The amount of a claim at which the layer starts.
    limit
        The most that it pays on one claim, or `inf` for no limit.
    share
        The share of the layer that is placed. The insurer keeps the rest.
    aggregate_deductible
        The amount of the year's total in the layer that the insurer keeps first.
    aggregate_limit
        The most that the layer pays in a year. `reinstatements` sets it too.
    reinstatements
        A list with the price of each, as a share of the upfront premium. It is paid in proportion
        to the amount that is reinstated. ``[]`` is none, and None is unlimited and free.
    name
        What tables call the cover. By default it is described by its terms.
    premium
        A quoted upfront premium, for the expected loss ratio and the chance of a loss.
    swing
        A `Swing`, in place of `premium`.
    commission
        The share of the premium that is returned to the insurer, or a `SlidingScale`.
    profit_commission
        A `ProfitCommission`.
    corridor
        A `Corridor`.

    Examples
    --------
    >>> bl.ExcessOfLoss("1m", "4m", reinstatements=["100%"])
    ExcessOfLoss(attachment=1000000.0, limit=4000000.0, reinstatements=(1.0,))
    """

    attachment: Any
    limit: Any
    _: KW_ONLY
    share: Any = 1.0
    aggregate_deductible: Any = 0.0
    aggregate_limit: Any = np.inf
    reinstatements: Any = None
    _by_claim = ("attachment", "limit")

    def _check(self) -> None:
        super()._check()
        if self.reinstatements is None:
            return
        if self.swing and any(self.reinstatements):
            raise InputError("a swing sets the whole premium, so reinstatements must be free.")
        if self.limit == np.inf:
            raise InputError("reinstatements need a finite limit, to have something to reinstate.")
        most = aggregate_terms(self)[1]
        if self.aggregate_limit < np.inf and not np.isclose(self.aggregate_limit, most, 1e-12, 0):
            raise InputError(
                f"aggregate_limit is {self.aggregate_limit:,.12g}, but reinstatements make it "
                f"{most:,.12g}. Give one of them."
            )


@dataclass(frozen=True, repr=False)
class QuotaShare(Cover):
    """A fixed share of every claim.

    Parameters
    ----------
    share
        The share that is ceded, such as 0.2 or "20%".
    aggregate_limit
        The most that is paid in a year, for 100%. As a percentage it is a cap on the loss ratio.
    premium
        The premium for 100%. By default it is the subject premium that earlier quota shares leave.
    name, swing, commission, profit_commission, corridor
        As in `ExcessOfLoss`.

    Examples
    --------
    >>> bl.QuotaShare("20%", commission="25%")
    QuotaShare(commission=0.25, share=0.2)
    """

    share: Any
    _: KW_ONLY
    aggregate_limit: Any = np.inf


@dataclass(frozen=True, repr=False)
class StopLoss(Cover):
    """A layer on the year's total: it pays the part above `attachment`, up to `limit`.

    Parameters
    ----------
    attachment
        The year's total at which it starts: an amount, or a loss ratio such as "90%".
    limit
        The most that it pays in a year, given likewise, or `inf` for no limit.
    share, name, premium, swing, commission, profit_commission, corridor
        As in `ExcessOfLoss`.

    Examples
    --------
    >>> bl.StopLoss("20m", "5m")
    StopLoss(attachment=20000000.0, limit=5000000.0)
    """

    attachment: Any
    limit: Any
    _: KW_ONLY
    share: Any = 1.0


KINDS = {"excess_of_loss": ExcessOfLoss, "quota_share": QuotaShare, "stop_loss": StopLoss}


def aggregate_terms(cover: Any) -> tuple[float, float]:
    """The deductible and the limit on a year's total."""
    if isinstance(cover, StopLoss):
        return cover.attachment, cover.limit
    if isinstance(cover, QuotaShare):
        return 0.0, cover.aggregate_limit
    if cover.reinstatements is None:
        return cover.aggregate_deductible, cover.aggregate_limit
    return cover.aggregate_deductible, (len(cover.reinstatements) + 1) * cover.limit


def label(cover: Any) -> str:
    return cover.name or described(cover)


def described(cover: Any) -> str:
    if isinstance(cover, QuotaShare):
        return f"{100 * cover.share:.10g}% quota share"
    layer = f"{briefly(cover.limit)} xs {briefly(cover.attachment)}"
    return "stop loss " * isinstance(cover, StopLoss) + layer
