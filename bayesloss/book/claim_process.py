"""A year's claims in each draw: how many there are, the law of each, and what policies pay."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.book.policies import Policies
from bayesloss.book.tabulation import Payments, tabulated
from bayesloss.distributions.payouts.counts import Counts
from bayesloss.errors import InputError, Remedy
from bayesloss.inference.evaluate import batches
from bayesloss.inference.evaluate.annual_grids import Totals
from bayesloss.inference.evaluate.far_tail import FarTail, tail_indices
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.uncertainty.draws import in_parts
from bayesloss.measures.registry import CUMULATIVE_HAZARD, LAYER_COST, QUANTILE

_MOST_ROWS = 100_000_000
# Simulated losses of one draw go in blocks, so that its law is set up once for each block.
_BLOCK, _BLOCKS_AT_ONCE = 256, 4096
# A limit of so many deductibles says nothing of the size of the claims. A large payment is then
# taken as a multiple of their 99% point, in a few of the draws.
_HIGH_LIMIT, _LARGE, _PILOT_DRAWS = 2.0**10, 2.0**13, 64


class ClaimProcess(NamedTuple):
    model: Model
    # By risk class, draw and parameter.
    thetas: np.ndarray
    # Of the losses above the floor, by draw or for all draws.
    counts: Counts
    floor: float
    policies: Policies = Policies.single()
    far_tail: FarTail = FarTail()
    # The losses that have a probability of their own.
    atoms: Any = ()
    # For laws of a destruction rate: by risk class, the sum insured that multiplies it.
    sums_insured: np.ndarray | None = None
    # A ranked family's place in the programs that it shares with others.
    slot: CarrierSlot | None = None

    @property
    def draws(self) -> int:
        return self.thetas.shape[1]

    @property
    def mean_count(self) -> np.ndarray:
        return np.asarray(self.counts.active * self.counts.rate)

    @property
    def paying_count(self) -> np.ndarray:
        """By draw, the mean number of losses that pass their deductibles."""
        return self.mean_count * self.payments.survival(np.zeros(1), slice(None))[:, 0]

    @property
    def as_drawn(self) -> "ClaimProcess":
        return self._replace(far_tail=FarTail())

    @property
    def layer(self) -> tuple[float, float, float]:
        """Under one policy: the attachment and the limit of what it pays, and the floor."""
        return self.policies.deductible.item(), self.policies.limit.item(), self.floor

    def totals(self) -> Totals:
        """Under one policy, the law of a year's total in each draw."""
        deductible, limit, floor = self.layer
        large = limit = min(limit, max(self.model.axis.end - deductible, 0) or limit)
        if limit > _HIGH_LIMIT * deductible:
            some, above = self.with_draws(_PILOT_DRAWS).thetas[0], max(deductible, floor)
            payments = batches.values(QUANTILE, self.model, some, 0.99, above)[0] - deductible
            payments = payments[(payments > 0) & (payments < np.inf)]
            large = min(limit, _LARGE * (np.median(payments) if len(payments) else above or 1.0))

        def costs(draws: np.ndarray, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
            own = self if len(draws) == self.draws else self._replace(thetas=self.thetas[:, draws])
            # A draw without claims need not have a law for them.
            return np.where(counts.rate[draws] == 0, 0.0, own.costs(0, deductible + starts, widths))

        counts = self.counts_of(slice(None))
        counts = counts if counts.contagion.any() else counts._replace(contagion=None)
        return Totals(costs, counts, deductible, limit, large)

    def thinned(self, share: Any) -> "ClaimProcess":
        return self._replace(counts=self.counts._replace(rate=self.counts.rate * share))

    def counts_of(self, draws: np.ndarray | slice) -> Counts:
        """Each part is an array, with an entry for each of these draws."""
        parts = self.counts._replace(contagion=self.counts.excess)
        return Counts(*(np.full(self.draws, part, float)[draws] for part in parts))

    def with_draws(self, most: int) -> "ClaimProcess":
        """No more than so many of them, evenly spaced."""
        rows = slice(None, None, -(-self.draws // most))
        return self._replace(thetas=self.thetas[:, rows], counts=self.counts_of(rows))

    def _scale(self, risk_class: int) -> float:
        return 1.0 if self.sums_insured is None else self.sums_insured[risk_class]

    def hazard(self, x: np.ndarray, draws: slice = slice(None), risk_class: int = 0) -> np.ndarray:
        """From the floor up to amounts that are indexed by draw and point, or by point alone."""
        thetas, (start, index) = self.thetas[risk_class, draws, None], self.far_tail
        x = x / self._scale(risk_class)
        own = batches.values(CUMULATIVE_HAZARD, self.model, thetas, np.fmin(x, start), self.floor)
        # NaN is from a law that ends below the floor.
        return np.fmin(own[0], np.inf) + index * np.log(np.maximum(x / start, 1))

    def costs(self, risk_class: int, attachment: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """Of one loss of the class, by layer and draw."""
        scale = self._scale(risk_class)
        attachment, limit = attachment / scale, limit / scale
        law, below = (self.model, self.thetas[risk_class]), self.far_tail.below(attachment, limit)
        layers = attachment[:, None], below[:, None], self.floor
        costs = batches.values(LAYER_COST, *law, *layers, slot=self.slot)[0]
        if (is_far := below < limit).any():
            layers = attachment[is_far], limit[is_far], self.floor
            costs[is_far] += self.far_tail.beyond(LAYER_COST, *law, *layers)
        return scale * costs

    def expected(self, attachment: np.ndarray, limit: np.ndarray) -> np.ndarray:
        """The year's expected loss, by layer and draw."""
        policies, total = self.policies, np.zeros((len(attachment), self.draws))
        starts, widths = policies.in_layers(attachment, limit)
        for risk_class in np.unique(policies.risk_class):
            paying = np.argwhere((widths > 0) & (policies.risk_class == risk_class))
            for some in filter(len, in_parts(len(paying), self.draws)):
                layer, row = paying[some].T
                costs = self.costs(risk_class, starts[layer, row], widths[layer, row])
                np.add.at(total, layer, costs * policies.share[row, None])
        return self.mean_count * np.where(self.mean_count > 0, total, 0.0)

    def in_layer(self, attachment: float, limit: float) -> "ClaimProcess":
        """The claims of the layer, under one law and one policy. Several are tabulated as one."""
        classes, starts, widths, shares = own = self.policies.in_layer(attachment, limit)
        if not len(shares):
            return self._replace(thetas=self.thetas[:1], policies=Policies.single(0, 1)).thinned(0)
        if len(shares) == 1 and self.sums_insured is None:
            policy = Policies.single(starts[0], widths[0])
            return self._replace(thetas=self.thetas[classes], policies=policy).thinned(shares[0])
        thetas, paying = tabulated(self._replace(policies=own).payments)
        return ClaimProcess.of_payments(thetas, self.counts, widths.max()).thinned(paying)

    @staticmethod
    def of_payments(thetas: np.ndarray, counts: Counts, limit: float) -> "ClaimProcess":
        """From a tabulated law of the payment for each draw."""
        policy = Policies.single(0.0, limit)
        return ClaimProcess(Tabulated.with_knots(), thetas[None], counts, 0.0, policy)

    @property
    def payments(self) -> Payments:
        indices = np.full(self.thetas.shape[:2], self.far_tail.index)
        if self.far_tail.start == np.inf and np.isinf(self.policies.limit).any():
            indices = tail_indices(self.model, self.thetas)
        scales = list(map(self._scale, self.policies.risk_class))
        marks = np.outer(np.r_[self.floor, self.atoms], scales)
        return Payments.of(self.policies, self.hazard, indices, marks)

    def simulated(
        self, draw: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Under one policy, for years with these draws: each paying claim's year, and payment."""
        (deductible, limit, floor), (far, index) = self.layer, self.far_tail
        lowest = max(deductible, floor)
        counts = self.thinned(np.exp(-self.hazard(np.array([lowest]))[:, 0])).counts_of(draw)
        if (expected := np.sum(counts.rate * counts.active)) > _MOST_ROWS:
            raise InputError(
                f"{len(draw):,} years would have about {expected:,.0f} claims, and the limit is "
                f"{_MOST_ROWS:,}.",
                Remedy.of("Ask for fewer years, or for only the claims over {}.", above=None),
            )
        claims = _drawn_counts(counts, generator)
        order = np.argsort(draw, kind="stable")
        by_draw = np.bincount(draw, claims, self.draws).astype(int)
        owners = np.repeat(np.arange(self.draws), -(-by_draw // _BLOCK))
        left = by_draw[owners] - _BLOCK * (np.arange(len(owners)) - owners.searchsorted(owners))
        parts = [np.empty(0)]
        for first in range(0, len(owners), _BLOCKS_AT_ONCE):
            some = slice(first, first + _BLOCKS_AT_ONCE)
            thetas = self.thetas[0, owners[some], None]
            levels = generator.uniform(1e-300, 1, (len(thetas), _BLOCK))
            losses = batches.values(QUANTILE, self.model, thetas, levels, min(lowest, far))[0]
            parts.append(losses[np.arange(_BLOCK) < left[some, None]])
        losses = np.concatenate(parts)
        is_far = (losses > far) | (lowest > far)
        losses[is_far] = max(far, lowest) * (1 + generator.pareto(index, is_far.sum()))
        return np.repeat(order, claims[order]), np.clip(losses - deductible, 0, limit)


def _drawn_counts(counts: Counts, generator: np.random.Generator) -> np.ndarray:
    rate, contagion = counts.rate, counts.contagion
    if (contagion < 0).any():
        found = generator.binomial(np.rint(-1 / contagion).astype(int), -contagion * rate)
    else:
        variance = np.maximum(contagion, 1e-30)
        found = generator.poisson(rate * generator.gamma(1 / variance, variance))
    return found * (generator.uniform(size=len(rate)) < counts.active)
