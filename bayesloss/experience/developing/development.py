"""Developing open claims by resampling the yearly steps of their nearest neighbours.

Each year, a claim repeats the step of a precedent: an earlier claim of the same status, close to it
in age and in size at one cost level. So a small claim keeps its chance of a large jump, a claim may
close at nil, and a closed one may reopen. Each simulated future, or version, uses a random half of
the claims, which gives the variance of a bootstrap. It also has its own calendar year effects.

A claim at its limit follows others that were at theirs, and so stays there or falls.
"""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from bayesloss.data.listings.listing import Histories
from bayesloss.experience.developing.calendar_effects import CalendarEffects
from bayesloss.experience.developing.ultimates import Changes

# A claim's kind is the sum of the flags that apply to it.
_CLOSED, _NIL, _CAPPED, _KINDS = np.array([1, 2, 4, 8], np.int8)
# In the search for neighbours, a difference of 1 in log(1 + age) equals this one in log size.
_AGE_DISTANCE = 1.5
# Newly listed claims are this far from the rest, as they have a first reserve or have just jumped.
_NEW_DISTANCE = 1.0
# The number of precedents is this power of the number of steps at that age, with a minimum.
_FEWEST_PRECEDENTS, _PRECEDENTS_POWER = 20, 0.6
# Precedents are tabulated on a grid of sizes, of which some are quantiles and some evenly spaced.
_BY_RANK, _EVENLY = 128, 48
# This jitter in log size breaks ties among the claims that sit at one standard reserve.
_JITTER = 0.03
_JUMP = np.log(2)
# A larger step in logs is a reassessment of the claim, and carries little evidence of inflation.
_ROUTINE = 0.25
# Beyond the oldest age on record, steps decay by a factor in this range, for this many years.
_DECAY, _YEARS_BEYOND = (0.6, 1.0), 12
# This is the prior mean, in logs, of how far a step that reached a limit would have gone past it.
_OVERSHOOT = 0.5
_TRIES, _AT_ONCE = 12, 1 << 20
# A search for many neighbours is quickest in a tree with large leaves.
_LEAF_SIZE = 64
_SLOTS = 1 << 14


class _Steps:
    """Every yearly step of every claim. Amounts are adjusted to one cost level."""

    def __init__(self, histories: Histories, cost_level: np.ndarray) -> None:
        amounts, closed = histories.amounts / cost_level[:, None], histories.closed
        claim, step = np.nonzero(~np.isnan(amounts[:, :-1]) & histories.is_step)
        # The calendar year is counted from the first valuation.
        self.claim, self.calendar = claim, step
        self.age = np.maximum(histories.first_valued + step - histories.origin[claim], 0)
        self.before, self.after = amounts[claim, step], amounts[claim, step + 1]
        is_new = _is_new(histories)
        self.is_new, self.closes = is_new[claim, step], closed[claim, step + 1]
        # The ages from which new claims step, in the past or next. The latter may be rounded down.
        latest = (histories.last_valued - histories.origin)[is_new[:, -1]]
        ages = np.r_[self.age[self.is_new], latest, latest - (histories.last_step < 1)]
        self.new_ages = np.unique(ages.clip(0, self.age.max(initial=0)))
        cap = (histories.coverage.cap / cost_level)[claim]
        self.kind = _kind(self.before, closed[claim, step], cap)
        # A step is active if the amount moved, or the claim was open after it.
        self.is_active = (self.before != self.after) | ~self.closes
        # A step is censored if it ended at the claim's limit.
        self.is_censored = self.after >= cap


def _is_new(histories: Histories) -> np.ndarray:
    """By claim and valuation, whether it is first listed there, as far as the listing shows."""
    is_new = np.diff(~np.isnan(histories.amounts), axis=1, prepend=False)
    is_new[:, 0] &= histories.origin >= histories.first_valued
    return is_new


def _kind(amount: np.ndarray, closed: np.ndarray, cap: np.ndarray) -> np.ndarray:
    return _CLOSED * closed + _NIL * (amount == 0) + _CAPPED * (amount >= cap)


def _log(amount: np.ndarray) -> np.ndarray:
    return np.log(np.where(amount > 0, amount, 1.0))


def _jittered(z: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    return 2 * _JITTER * generator.random(len(z)) - _JITTER + z


def places_among(edges: np.ndarray, z: np.ndarray) -> np.ndarray:
    """`edges.searchsorted(z)`. Among many values, an even table finds most far more quickly."""
    if len(z) < _SLOTS or len(edges) < 2:
        return edges.searchsorted(z)
    scale = (_SLOTS - 1) / np.ptp(edges)
    of_edges, slots = (((x - edges[0]) * scale).astype(int) for x in (edges, z))
    table = np.bincount(of_edges, minlength=_SLOTS).cumsum()
    # A slot that holds an edge is left to the search, and so is all that lies outside the table.
    table[of_edges] = table[-1] = -1
    places = table.take(slots, mode="clip")
    unsure = np.flatnonzero(places < 0)
    places[unsure] = edges.searchsorted(z[unsure])
    return places


class _Precedents:
    """The nearest steps for one kind of claim, by cell and nearness.

    There is a cell for each newness, age and size, in that order.
    """

    def __init__(self, steps: _Steps, own: np.ndarray, generator: np.random.Generator) -> None:
        self._generator = generator
        z, age = _jittered(_log(steps.before[own]), generator), steps.age[own]
        by_rank = np.quantile(z, np.linspace(0, 1, _BY_RANK))
        sizes = np.unique(np.append(by_rank, np.linspace(z.min(), z.max(), _EVENLY)))
        self._size_edges, self._oldest = (sizes[1:] + sizes[:-1]) / 2, steps.age.max()
        ages = np.arange(self._oldest + 1)
        # Toward either end the neighbours would all lie on one side, so there are fewer.
        smaller = np.array([np.sort(z[age == each]).searchsorted(sizes) for each in ages])
        total = np.bincount(age, minlength=len(ages))[:, None]
        counts = np.minimum(total**_PRECEDENTS_POWER, 2 * np.minimum(smaller, total - smaller))
        counts = np.minimum(np.maximum(counts.astype(int), _FEWEST_PRECEDENTS), len(own))
        self.counts = np.tile(counts.ravel(), 2)
        points = np.c_[_NEW_DISTANCE * steps.is_new[own], _AGE_DISTANCE * np.log1p(age), z]
        axes = [0, _NEW_DISTANCE], _AGE_DISTANCE * np.log1p(ages), sizes
        wanted = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
        # Claims are new at only some ages, and the other cells would be the slowest to search.
        is_used = np.append(np.ones(len(ages), bool), np.isin(ages, steps.new_ages))
        is_used, ranks = is_used.repeat(len(sizes)), range(1, counts.max() + 1)
        nearest = np.zeros((len(wanted), len(ranks)), int)
        nearest[is_used] = KDTree(points, _LEAF_SIZE).query(wanted[is_used], ranks, workers=2)[1]
        self.steps = own[nearest]
        # This is the share of those steps that are active.
        self.activity = _means(steps.is_active[self.steps], self.counts)

    def cells(self, is_new: Any, age: np.ndarray, z: np.ndarray) -> np.ndarray:
        row = np.clip(age, 0, self._oldest) + is_new * (self._oldest + 1)
        place = places_among(self._size_edges, _jittered(z, self._generator))
        return row * (len(self._size_edges) + 1) + place

    def cells_of(self, steps: _Steps, own: np.ndarray) -> np.ndarray:
        return self.cells(steps.is_new[own], steps.age[own], _log(steps.before[own]))


def _means(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The mean of the first `counts` values along the last axis."""
    return np.take_along_axis(values.cumsum(axis=-1), counts[..., None] - 1, -1)[..., 0] / counts


def _uncensored(
    steps: _Steps, precedents: dict[int, _Precedents], generator: np.random.Generator
) -> np.ndarray:
    """The steps' ends. Each that a limit censored is imputed, for higher limits to repeat.

    The overshoot in logs is exponential, with the mean that the larger steps nearby show.
    """
    after = steps.after.copy()
    with np.errstate(divide="ignore"):
        change = np.log(steps.after / np.where(steps.before > 0, steps.before, 1))
    for kind, neighbours in precedents.items():
        own = np.flatnonzero((steps.kind == kind) & steps.is_censored & (not kind & _CAPPED))
        near = neighbours.steps[neighbours.cells_of(steps, own)]
        beyond = np.maximum(change[near] - change[own, None], 0)
        ended = np.sum((beyond > 0) & ~steps.is_censored[near], axis=1)
        mean = (beyond.sum(axis=1) + _OVERSHOOT) / (ended + 1)
        after[own] *= np.exp(generator.exponential(np.minimum(mean, 2 * _OVERSHOOT)))
    return after


def _jump_slope(steps: _Steps) -> float:
    """The regression slope of a jump's log end on its log start. Token reserves make it near 0."""
    is_jump = (steps.before > 0) & (steps.after > steps.before * np.exp(_JUMP))
    start, end = (np.log(part[is_jump]) for part in (steps.before, steps.after))
    start = start - start.sum() / max(len(start), 1)
    return float(np.clip((start @ end + 0.5) / (start @ start + 1), 0, 1))


class Development:
    def __init__(
        self, histories: Histories, cost_level: np.ndarray, generator: np.random.Generator
    ) -> None:
        """`cost_level` is the cost level of each claim's year."""
        self._histories, self._cap, self._generator = histories, histories.coverage.cap, generator
        steps, self._precedents = _Steps(histories, cost_level), {}
        for kind in range(_KINDS):
            own = np.flatnonzero(steps.kind == kind)
            if len(own) and (steps.is_active[own].any() or not kind & _CLOSED):
                self._precedents[kind] = _Precedents(steps, own, generator)
        steps.after = _uncensored(steps, self._precedents, generator)
        self._steps, self._oldest = steps, steps.age.max(initial=0)
        self._jump_slope, self._calendar = _jump_slope(steps), self._calendar_effects()

    def _calendar_effects(self) -> CalendarEffects:
        steps, count = self._steps, len(self._histories.is_step)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.nan_to_num(np.log(steps.after / steps.before))
        routine, own = np.clip(change, -_ROUTINE, _ROUTINE), np.flatnonzero(steps.kind == 0)
        if not len(own):
            return CalendarEffects(own, np.empty(0), count)
        neighbours = self._precedents[0]
        cells = neighbours.cells_of(steps, own)
        residual = routine[own] - _means(routine[neighbours.steps], neighbours.counts)[cells]
        routine_share = max(np.mean(np.abs(change[own]) < _ROUTINE), 0.25)
        return CalendarEffects(steps.calendar[own], residual / routine_share, count)

    def _draw_precedents(
        self, neighbours: _Precedents, cells: np.ndarray, version: np.ndarray, halves: np.ndarray
    ) -> np.ndarray:
        """Draw a precedent for each claim, from the half of the claims that its version uses."""

        def drawn(cells: np.ndarray) -> np.ndarray:
            nearness = (self._generator.random(len(cells)) * neighbours.counts[cells]).astype(int)
            return neighbours.steps.take(cells * neighbours.steps.shape[1] + nearness)

        chosen, starts = drawn(cells), version * halves.shape[1]
        waiting = np.flatnonzero(~halves.take(starts + self._steps.claim[chosen]))
        for _ in range(_TRIES - 1):
            if not len(waiting):
                break
            chosen[waiting] = found = drawn(cells[waiting])
            waiting = waiting.compress(~halves.take(starts[waiting] + self._steps.claim[found]))
        return chosen

    def _stepped(self, amount: np.ndarray, chosen: np.ndarray, strength: np.ndarray) -> np.ndarray:
        before, after = self._steps.before[chosen], self._steps.after[chosen]
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.log(after / before)
            jump = np.maximum(change - (1 - self._jump_slope) * np.log(amount / before), 0)
            moved = amount * np.exp(strength * np.where(change > _JUMP, jump, change))
        return np.where((amount > 0) & (after > 0), moved, after)

    def _simulate_batch(self, cost_levels: np.ndarray) -> Changes:
        histories, generator, versions = self._histories, self._generator, len(cost_levels)
        halves = generator.integers(2, size=cost_levels.shape, dtype=bool)
        inflation = self._calendar.future(versions, self._oldest + _YEARS_BEYOND + 2, generator)
        decay = generator.uniform(*_DECAY, versions)
        ages, closed = histories.last_valued - histories.origin, histories.closed[:, -1]
        may_move = np.isin(_kind(histories.latest, closed, self._cap), list(self._precedents))
        claims = np.flatnonzero(may_move & (~closed | (ages <= self._oldest + 1)))
        version, claim = np.repeat(np.arange(versions), len(claims)), np.tile(claims, versions)
        levels = cost_levels.take(claims, axis=1)
        start, cap = ((x[claims] / levels).ravel() for x in (histories.latest, self._cap))
        amount, z, age = start.copy(), _log(start), ages.astype(np.int16)[claim]
        # After a valuation part way through a year, each age is rounded up or down at random.
        if histories.last_step < 1:
            age = np.maximum(age - (generator.uniform(size=len(age)) > histories.last_step), 0)
        kinds, is_new = _kind(amount, closed[claim], cap), _is_new(histories)[:, -1]
        for ahead in range(inflation.shape[1]):
            kinds_before = kinds.copy()
            for kind, neighbours in self._precedents.items():
                oldest = int(self._oldest) - ahead + (0 if kind & _CLOSED else _YEARS_BEYOND)
                if oldest < 0:
                    continue
                own = np.flatnonzero((kinds_before == kind) & (age <= oldest))
                if not len(own):
                    continue
                when = not ahead and is_new[claim[own]], age[own] + ahead
                cells = neighbours.cells(*when, z[own])
                if kind & _CLOSED:
                    may_reopen = np.flatnonzero((neighbours.activity > 0)[cells])
                    own, cells = own[may_reopen], cells[may_reopen]
                chosen = self._draw_precedents(neighbours, cells, version[own], halves)
                if kind & _CLOSED:  # nearly all of these stay as they are
                    active = np.flatnonzero(self._steps.is_active[chosen])
                    own, chosen = own[active], chosen[active]
                strength = decay[version[own]] ** np.maximum(age[own] + ahead - self._oldest, 0)
                after = self._stepped(amount[own], chosen, strength)
                if not kind & (_CLOSED | _CAPPED):
                    after *= np.exp(strength * inflation[version[own], ahead])
                amount[own] = after = np.minimum(after, cap[own])
                kinds[own], z[own] = _kind(after, self._steps.closes[chosen], cap[own]), _log(after)
        moved = np.flatnonzero(amount != start)
        return Changes.of(version[moved], claim[moved], amount[moved] * levels.take(moved))

    def changes(self, levels: np.ndarray, year: np.ndarray) -> Changes:
        """`levels` has the log cost level by version and year, and `year` each claim's column."""
        parts, width = [], max(_AT_ONCE // len(year), 1)
        for first in range(0, len(levels), width):
            cost_levels = np.exp(levels[first : first + width]).take(year, axis=1)
            part = self._simulate_batch(cost_levels)
            parts.append(part._replace(version=part.version + first))
        return Changes.of(*map(np.concatenate, zip(*parts, strict=True)))
