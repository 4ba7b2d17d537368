"""Experience and exposure as one book, whose rate of claims above each amount lies between."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtri

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.contents import Contents
from bayesloss.book.members import Member
from bayesloss.book.tabulation import Payments, tabulated
from bayesloss.inference.evaluate.normal_draws import even_shares
from bayesloss.quoting.losses import Losses
from bayesloss.quoting.rate_curves import Curves
from bayesloss.treaty.programme import Programme


def _relative_variance(curves: Curves, amounts: np.ndarray) -> np.ndarray:
    """Of the rate above each amount, over the draws. Where no claim reaches, it is infinite."""
    rates = curves.counts.active[:, None] * curves.at(amounts)
    mean = curves.weights @ rates
    variance = curves.weights @ (rates / np.where(mean > 0, mean, 1) - 1) ** 2
    return np.where(mean > 0, variance, np.inf)


class Blend:
    def __init__(self, experience: Losses, exposure: Losses, programme: Programme) -> None:
        self._experience, self._exposure = experience, exposure
        amounts = self._amounts = experience.curves.knots
        own = np.nan_to_num(_relative_variance(exposure.drawn, amounts), posinf=0)
        self._variance = (1 + programme.exposure_cv**2) * (1 + own) - 1
        stated = programme.experience_weight
        if isinstance(stated, tuple):
            self._points = np.transpose(stated)
        elif stated is not None or experience.is_known:
            self._points = np.array([[0.0], [1.0 if stated is None else stated]])
        else:
            # Each rate counts by its precision, and experience never gains with the amount.
            relative = _relative_variance(experience.drawn, amounts)
            weights = np.minimum.accumulate(self._variance / (self._variance + relative))
            self._points = np.array([amounts, weights])

    def weight(self, amounts: np.ndarray) -> np.ndarray:
        """Of experience."""
        return np.interp(amounts, *self._points)

    def _rates(
        self, curves: Curves, rows: np.ndarray, least: float, paid: np.ndarray, draws: slice
    ) -> np.ndarray:
        """For these rows of the curves. No claim is smaller than the least of experience."""
        paid, exposure = np.maximum(paid, least), self._exposure.curves
        spread = np.sqrt(np.log1p(np.interp(paid, self._amounts, self._variance)))
        factors = np.exp(np.outer(ndtri(even_shares(1, len(rows), 7)[0]), spread))
        factors /= factors.mean(axis=0) * curves.counts.active[rows, None]
        weight = self.weight(paid)
        others = factors[draws] * exposure.mean(exposure.at(paid))
        return weight * curves.at(paid, rows[draws]) + (1 - weight) * others

    def _processes(self, curves: Curves) -> Iterator[ClaimProcess]:
        """The blend of each member's claims."""
        other, first = self._exposure.book.members[0].estimated.payments, 0
        for process in curves.processes:
            own, rows = process.payments, first + np.arange(process.draws)
            rates, first = partial(self._rates, curves, rows, own.least), first + process.draws
            if self.weight(np.array(np.inf)) < 1:
                own = own._replace(indices=np.minimum(own.indices, np.median(other.indices)))
            limits, atoms = np.r_[own.limits, other.limits], np.r_[own.atoms, other.atoms]
            payments = Payments(rates, own.indices, own.least, limits, atoms)
            thetas, rate = tabulated(payments, self._experience.unit)
            yield ClaimProcess.of_payments(thetas, process.counts._replace(rate=rate), limits.max())

    def book(self) -> Contents:
        experience = self._experience
        estimated, drawn = map(self._processes, (experience.curves, experience.drawn))
        weights = [member.weight for member in experience.book.members]
        return experience.book._replace(members=list(map(Member, weights, estimated, drawn)))

    def mean_weight(self, blended: Curves, attachment: float, limit: float) -> float:
        """Over a layer, where each amount counts by the expected loss there."""
        knots = blended.knots
        edges = np.unique(np.r_[attachment, knots.clip(attachment, attachment + limit)])
        middles = (edges[1:] + edges[:-1]) / 2
        costs = blended.mean(blended.at(middles)) * np.diff(edges)
        if not costs.any():
            return float(self.weight(np.array(attachment)))
        return float(np.average(self.weight(middles), weights=costs))
