"""Exposure rating: the book that a risk profile, a loss ratio and a curve imply."""

from typing import Any

import numpy as np

from bayesloss.book.book import Book, assembled_book, contents_of
from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.contents import Contents
from bayesloss.book.members import Member
from bayesloss.book.policies import Policies
from bayesloss.book.profile import GROUND_UP
from bayesloss.book.projection import YearlyCount
from bayesloss.boundary.caller import warn
from bayesloss.distributions.base import LossDistribution
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.quoting.risk_profile import RiskProfile
from bayesloss.results.result import Result
from bayesloss.treaty.terms import rates


def _under(process: ClaimProcess, bands: RiskProfile, share: np.ndarray) -> ClaimProcess:
    """One loss a year, which falls in each band with its share."""
    classes, thetas, sums = np.zeros(len(share), int), process.thetas, None
    if process.model.axis.end == 1:
        if np.isinf(sums := bands.sum_insured).any():
            raise InputError(
                "a curve of destruction rates needs a finite sum insured in each band."
            )
        classes = np.arange(len(sums))
        thetas = np.broadcast_to(thetas, (len(sums), *thetas.shape[1:]))
    policies = Policies(classes, bands.deductible, bands.limit, share)
    return process._replace(thetas=thetas, counts=Counts(1.0), policies=policies, sums_insured=sums)


def _member(member: Member, bands: RiskProfile, losses: np.ndarray) -> Member:
    """In every draw, the expected losses add up to the sum of `losses`."""
    member.require_body("an exposure curve", 0.0)
    alike = _under(member.estimated, bands, np.ones(len(losses)))
    terms = alike.policies.risk_class, bands.deductible[:, None], bands.limit[:, None]
    costs = np.array([each.mean() for each in map(alike.costs, *terms)])
    for limit, cost in zip(bands.limit, costs, strict=True):
        if not 0 < cost < np.inf:
            amount = "nothing" if cost == 0 else "an infinite amount"
            raise InputError(
                f"under this curve, a claim in the band with the limit {plainly(limit)} is "
                f"expected to cost {amount}, so no number of claims gives its loss ratio."
            )
    share = losses / costs / np.sum(losses / costs)

    def rated(process: ClaimProcess) -> ClaimProcess:
        own = _under(process, bands, share)
        return own.thinned(losses.sum() / own.expected(np.zeros(1), np.full(1, np.inf))[0])

    estimated, is_fit = rated(member.estimated), member.estimated.thetas is not member.drawn.thetas
    drawn = rated(member.drawn) if is_fit else estimated.as_drawn
    return Member(member.weight, estimated, drawn)


def exposure_book(profile: Any, curve: Any, loss_ratio: Any, *, decimal: Any = None) -> Book:
    """The year's claims that a profile of risks implies, without the insurer's own experience.

    Each band's expected loss is its premium times the loss ratio, and the curve spreads that over
    the sizes of claim. The number of claims is Poisson. Price a programme with this book alone, or
    pass it to another's `price` as `exposure_rate`.

    Parameters
    ----------
    profile
        A table or a file, with a row for each band, up to 500. It has the column `premium`; and
        `limit` or `sum_insured`, or else the band's ends as `lower` and `upper`, whose middle is
        taken. It may have `deductible`.
    curve
        A distribution, or a result. A law from 0 to 1, such as ``MBBEFD.swiss_re(3)``, is of the
        share of the sum insured that a loss destroys. Any other is of the ground-up loss, which
        each band's limit caps.
    loss_ratio
        The expected losses as a share of the premium, such as 0.65 or "65%".
    decimal
        The decimal mark of a file, "." or ",", where its numbers do not show it.

    Returns
    -------
    Book
        From a result, its figures carry the uncertainty of the curve.

    Examples
    --------
    >>> profile = {"sum_insured": [1e6, 5e6], "premium": [4e6, 2e6]}
    >>> book = bl.exposure_book(profile, bl.MBBEFD.swiss_re(3), loss_ratio=0.6)
    >>> book.layer([0, 1e6], [np.inf, 4e6])["estimate"].round(-3).tolist()
    [3600000.0, 541000.0]
    """
    ratio, bands = rates(0, 5, "(]")("loss_ratio", loss_ratio), RiskProfile(profile, decimal)
    if not isinstance(curve, LossDistribution | Result):
        kinds = "a distribution, such as MBBEFD.swiss_re(3), or a result"
        raise InputError(f"curve must be {kinds}, not {curve!r}.")
    own = contents_of(curve.book(1.0, GROUND_UP) if isinstance(curve, Result) else Book(1.0, curve))
    members = [_member(member, bands, ratio * bands.premium) for member in own.members]
    if (first := members[0].drawn).floor > bands.deductible.min():
        warn(
            f"the curve has only the losses above {plainly(first.floor)}, so loss_ratio is taken "
            "to be that of those losses alone."
        )
    rate = sum(member.weight * member.estimated.mean_count.mean() for member in members)
    name = f"a fitted {first.model.key} law" if isinstance(curve, Result) else repr(curve)
    note = (
        f"The exposure rate is from a premium of {plainly(bands.premium.sum())}, a loss ratio of "
        f"{100 * ratio:.4g}% and the curve {name}."
    )
    count = YearlyCount(Counts(rate), lambda _: Counts(rate), "given", note)
    return assembled_book(Contents(members, count, averaged=own.averaged, inputs=(bands.given,)))
