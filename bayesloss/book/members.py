"""One family's part in a book: its draws, which give intervals, and the laws of its estimates."""

from dataclasses import dataclass

import numpy as np

from bayesloss.book.claim_process import ClaimProcess
from bayesloss.book.policies import Policies
from bayesloss.boundary.caller import warn
from bayesloss.inference.uncertainty import intervals
from bayesloss.inference.uncertainty.fitted import Scope
from bayesloss.inference.uncertainty.intervals import EACH_DRAW, ENDS, IS_OPEN, Intervals
from bayesloss.inference.uncertainty.uncertainty import SeverityDraws, Uncertainty
from bayesloss.tables.prices import layer_costs


@dataclass
class Member:
    weight: float
    # For a posterior, the draws with its far tail. For a fit, the one law of its estimate.
    estimated: ClaimProcess
    drawn: ClaimProcess

    @staticmethod
    def of(process: ClaimProcess) -> "Member":
        return Member(1.0, process, process.as_drawn)

    def needs_estimates(self, attachment: np.ndarray | float, limit: np.ndarray | float) -> bool:
        """Whether, in any of these layers, the laws of the estimates differ from the draws."""
        own = self.estimated
        top = np.add(*own.policies.in_layers(np.ravel(attachment), np.ravel(limit))).max()
        return own.thetas is not self.drawn.thetas or top > own.far_tail.start

    def require_body(self, what: str, attachment: float) -> None:
        """Refuse an amount for which there is no law."""

    def drawn_from(self, attachment: float) -> ClaimProcess:
        """The draws, for the layers that start here."""
        return self.drawn

    def summarised(self, draws: np.ndarray, outside: float, most: float = np.inf) -> Intervals:
        """A draw that is NaN has no law of a loss above the floor, and could give any figure."""
        is_lost = np.isnan(draws).any(axis=0)
        if is_lost.mean() > outside:
            warn(f"{is_lost.mean():.0%} of the draws give no annual total, so intervals are open.")
        draws = intervals.with_lost_draws(draws, is_lost, 0.0, most)
        infinite = np.isinf(draws).mean(axis=1)
        return intervals.over_draws(draws, outside) | {"p_infinite": infinite, EACH_DRAW: draws}

    def expected(self, attachment: np.ndarray, limit: np.ndarray, outside: float) -> Intervals:
        """The year's expected loss in each layer."""
        draws = own = self.drawn.expected(attachment, limit)
        if self.needs_estimates(attachment, limit):
            own = self.estimated.expected(attachment, limit)
        return self.summarised(draws, outside) | {"estimate": own.mean(axis=1)}


def policy_costs(
    law: Uncertainty, scope: Scope, policies: Policies, attachment: np.ndarray, limit: np.ndarray
) -> Intervals:
    """Each layer's cost per claim, under one law. The policies' errors move together."""
    starts, widths = policies.in_layers(attachment, limit)
    layers, place = np.unique(np.c_[starts.ravel(), widths.ravel()], axis=0, return_inverse=True)
    found = layer_costs(law, scope, *layers.T)
    names = found.keys() & {"estimate", *ENDS, IS_OPEN}
    return {name: found[name][0, place.reshape(starts.shape)] @ policies.share for name in names}


@dataclass
class ResultMember(Member):
    """It keeps what a result knows beyond its draws: a threshold, a ridge, or a delta method."""

    # Of a claim from the book's whole mix of risks, with the covariates to ask it about.
    law: Uncertainty
    scope: Scope
    # Where the draws are that law's own, and the rate's are independent of them.
    severity: SeverityDraws | None

    def _lowest(self, attachment: np.ndarray | float) -> float:
        return max(np.min(attachment) + self.drawn.policies.deductible.min(), self.scope.floor)

    def require_body(self, what: str, attachment: float) -> None:
        self.law.fitted.require_body(what, self._lowest(attachment))

    def drawn_from(self, attachment: float) -> ClaimProcess:
        if self.severity is None:
            return self.drawn
        logs = self.severity.log_corrections(self._lowest(attachment), self.scope.floor)
        return self.drawn.thinned(np.exp(logs))

    def summarised(self, draws: np.ndarray, outside: float, most: float = np.inf) -> Intervals:
        found = super().summarised(draws, outside, most)
        if self.law.kind == "delta":  # its draws only stand for a normal approximation
            del found["p_infinite"]
        return found

    def expected(self, attachment: np.ndarray, limit: np.ndarray, outside: float) -> Intervals:
        found = super().expected(attachment, limit, outside)
        in_body = np.array([self.law.fitted.reaches_body(self._lowest(x)) for x in attachment])
        if self.law.kind == "posterior" and not in_body.any():
            return found
        scope, policies = self.scope._replace(outside=outside), self.drawn.policies
        cost = policy_costs(self.law, scope, policies, attachment, limit)
        found[IS_OPEN] = cost.pop(IS_OPEN, 0 * attachment) > 0
        cost = {name: np.clip(values, 0, limit) for name, values in cost.items()}

        # The expected loss is the mean count times the cost of a claim, whose interval is known.
        count, central = self.drawn.mean_count, self.estimated.mean_count
        draws = count * np.where(count > 0, intervals.spread(cost, outside, self.drawn.draws), 0.0)
        known = intervals.over_draws(draws, outside) | {EACH_DRAW: draws}
        for name in ("estimate", *ENDS * (not count.ndim)):
            known[name] = central.mean() * np.where(central.any(), cost[name], 0.0)
        is_linear = self.law.kind == "delta" and self.severity and self.severity.steps is not None
        is_known = in_body | found[IS_OPEN] | bool(is_linear)
        for name, values in known.items():
            is_taken = in_body if name == "estimate" else is_known
            found[name][is_taken] = values[is_taken]
        return found
