"""Open claims develop as claims like them did.

Each year, a claim repeats the step of a precedent: an earlier claim of the same status, close to
it in age and in size at one cost level. So a small claim keeps its chance of a leap, a claim may
close at nil, and a closed one may reopen. Each version of the future learns from a random half of
the claims, which has the variance of a bootstrap, and has its own years of high or low inflation.

A claim at its limit follows others that were at theirs, and so stays there or falls.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from bayesloss.data.listings.listing import Histories
from bayesloss.experience.coverage import Coverage
from bayesloss.experience.developing.calendar_effects import CalendarEffects
from bayesloss.experience.developing.ultimates import Changes

# A claim's kind is the sum of those that apply.
_CLOSED, _NIL, _CAPPED, _KINDS = 1, 2, 4, 8
# A step of 1 in log(1 + age) is as far as this in log size.
_AGE_DISTANCE = 1.5
# So far is a claim that has just been listed, and so has a first reserve or has just leapt.
_NEW_DISTANCE = 1.0
# A claim has at least so many precedents, and otherwise this power of those at its age.
_FEWEST_PRECEDENTS, _PRECEDENTS_POWER = 20, 0.6
# Precedents are looked up from the nearest of these sizes: some by rank, and some evenly spaced.
_BY_RANK, _EVENLY = 128, 48
# In log size. It parts the claims that sit at one standard reserve.
_JITTER = 0.03
_LEAP = np.log(2)
# A step larger than this is a fresh look at the claim, and says little of the year's inflation.
_ROUTINE = 0.25
# Beyond the oldest age on record, steps fade by a factor in this range, and stop after so many.
_FADING, _YEARS_BEYOND = (0.6, 1.0), 12
# Where no precedent shows it, a step that reached a limit went so much further in logs.
_OVERSHOOT = 0.5
_TRIES, _AT_ONCE = 12, 1 << 20


class _Steps(NamedTuple):
    """Every year of every claim's past. Amounts are at the cost level of the whole history."""

    claim: np.ndarray
    age: np.ndarray
    is_new: np.ndarray
    # Counted from the first valuation.
    calendar: np.ndarray
    kind: np.ndarray
    before: np.ndarray
    after: np.ndarray
    closes: np.ndarray
    # Whether the amount moved, or the claim was open after it.
    is_active: np.ndarray
    # Whether the step ended at the claim's limit.
    is_censored: np.ndarray

    @staticmethod
    def of(histories: Histories, cap: np.ndarray, cost_level: np.ndarray) -> "_Steps":
        amounts, closed = histories.amounts / cost_level[:, None], histories.closed
        claim, step = np.nonzero(~np.isnan(amounts[:, :-1]) & histories.is_step)
        age = np.maximum(histories.first_valued + step - histories.origin[claim], 0)
        before, after = amounts[claim, step], amounts[claim, step + 1]
        cap, closes = (cap / cost_level)[claim], closed[claim, step + 1]
        kind, is_active = _kind(before, closed[claim, step], cap), (before != after) | ~closes
        when = age, _is_new(histories)[claim, step], step
        return _Steps(claim, *when, kind, before, after, closes, is_active, after >= cap)


def _is_new(histories: Histories) -> np.ndarray:
    """By claim and valuation, whether it is first listed there, as far as the listing shows."""
    is_new = np.diff(~np.isnan(histories.amounts), axis=1, prepend=False)
    is_new[:, 0] &= histories.origin >= histories.first_valued
    return is_new


def _kind(amount: np.ndarray, closed: np.ndarray, cap: np.ndarray) -> np.ndarray:
    return _CLOSED * closed + _NIL * (amount == 0) + _CAPPED * (amount >= cap)


def _place(amount: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    jitter = generator.uniform(-_JITTER, _JITTER, len(amount))
    return np.log(np.where(amount > 0, amount, 1.0)) + jitter


class _Precedents(NamedTuple):
    """For one kind of claim, by newness, age and size. `steps` is then indexed by nearness."""

    between_sizes: np.ndarray
    steps: np.ndarray
    counts: np.ndarray
    # The share of those steps in which anything happened.
    activity: np.ndarray

    @staticmethod
    def of(steps: _Steps, own: np.ndarray, generator: np.random.Generator) -> "_Precedents":
        z, age = _place(steps.before[own], generator), steps.age[own]
        by_rank = np.quantile(z, np.linspace(0, 1, _BY_RANK))
        sizes = np.unique(np.append(by_rank, np.linspace(z.min(), z.max(), _EVENLY)))
        ages = np.arange(steps.age.max() + 1)
        # Toward either end the neighbours would all lie on one side, so there are fewer.
        smaller = np.array([np.sort(z[age == each]).searchsorted(sizes) for each in ages])
        total = np.bincount(age, minlength=len(ages))[:, None]
        counts = np.minimum(total**_PRECEDENTS_POWER, 2 * np.minimum(smaller, total - smaller))
        counts = np.minimum(np.maximum(counts.astype(int), _FEWEST_PRECEDENTS), len(own))
        counts = np.array([counts, counts])
        tree = KDTree(np.c_[_NEW_DISTANCE * steps.is_new[own], _AGE_DISTANCE * np.log1p(age), z])
        axes = [0, _NEW_DISTANCE], _AGE_DISTANCE * np.log1p(ages), sizes
        wanted = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        nearest = own[tree.query(wanted, range(1, counts.max() + 1))[1]]
        activity = _means(steps.is_active[nearest], counts)
        return _Precedents((sizes[1:] + sizes[:-1]) / 2, nearest, counts, activity)

    def cells(self, is_new: np.ndarray, age: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, ...]:
        oldest = self.counts.shape[1] - 1
        return is_new.astype(int), np.clip(age, 0, oldest), self.between_sizes.searchsorted(z)

    def cells_of(
        self, steps: _Steps, own: np.ndarray, generator: np.random.Generator
    ) -> tuple[np.ndarray, ...]:
        return self.cells(steps.is_new[own], steps.age[own], _place(steps.before[own], generator))


def _means(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Of the first `counts` along the last axis."""
    return np.take_along_axis(values.cumsum(axis=-1), counts[..., None] - 1, -1)[..., 0] / counts


def _uncensored(
    steps: _Steps, precedents: dict[int, _Precedents], generator: np.random.Generator
) -> _Steps:
    """A step up to a limit gets an end beyond it, for the claims with higher limits that repeat it.

    The overshoot in logs is exponential, with the mean that the larger steps nearby show.
    """
    after = steps.after.copy()
    with np.errstate(divide="ignore"):
        change = np.log(steps.after / np.where(steps.before > 0, steps.before, 1))
    for kind, alike in precedents.items():
        own = np.flatnonzero((steps.kind == kind) & steps.is_censored & (not kind & _CAPPED))
        near = alike.steps[alike.cells_of(steps, own, generator)]
        beyond = np.maximum(change[near] - change[own, None], 0)
        ended = np.sum((beyond > 0) & ~steps.is_censored[near], axis=1)
        mean = (beyond.sum(axis=1) + _OVERSHOOT) / (ended + 1)
        after[own] *= np.exp(generator.exponential(np.minimum(mean, 2 * _OVERSHOOT)))
    return steps._replace(after=after)


def _leap_slope(steps: _Steps) -> float:
    """How far the end of a leap follows its start. From a token reserve, hardly at all."""
    leaps = (steps.before > 0) & (steps.after > steps.before * np.exp(_LEAP))
    start, end = (np.log(part[leaps]) for part in (steps.before, steps.after))
    start = start - start.sum() / max(len(start), 1)
    return float(np.clip((start @ end + 0.5) / (start @ start + 1), 0, 1))


class Development:
    def __init__(
        self, histories: Histories, cost_level: np.ndarray, generator: np.random.Generator
    ) -> None:
        """`cost_level` is that of each claim's year."""
        self._histories, self._cap = histories, Coverage.of(histories).cap
        steps, self._precedents = _Steps.of(histories, self._cap, cost_level), {}
        for kind in range(_KINDS):
            own = np.flatnonzero(steps.kind == kind)
            if len(own) and (steps.is_active[own].any() or not kind & _CLOSED):
                self._precedents[kind] = _Precedents.of(steps, own, generator)
        self._steps = steps = _uncensored(steps, self._precedents, generator)
        self._oldest, self._leap_slope = steps.age.max(initial=0), _leap_slope(steps)
        self._calendar = self._calendar_effects(generator)

    def _calendar_effects(self, generator: np.random.Generator) -> CalendarEffects:
        steps, count = self._steps, len(self._histories.is_step)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.nan_to_num(np.log(steps.after / steps.before))
        routine, own = np.clip(change, -_ROUTINE, _ROUTINE), np.flatnonzero(steps.kind == 0)
        if not len(own):
            return CalendarEffects.of(own, np.empty(0), count)
        alike = self._precedents[0]
        cells = alike.cells_of(steps, own, generator)
        surprise = routine[own] - _means(routine[alike.steps], alike.counts)[cells]
        felt = max(np.mean(np.abs(change[own]) < _ROUTINE), 0.25)
        return CalendarEffects.of(steps.calendar[own], surprise / felt, count)

    def _chosen(
        self,
        alike: _Precedents,
        cells: tuple[np.ndarray, ...],
        version: np.ndarray,
        halves: np.ndarray,
        generator: np.random.Generator,
    ) -> np.ndarray:
        """A precedent for each claim, from the half that its version knows."""
        chosen, waiting = np.empty(len(version), int), np.arange(len(version))
        for _ in range(_TRIES):
            own = tuple(part[waiting] for part in cells)
            nearness = (generator.uniform(size=len(waiting)) * alike.counts[own]).astype(int)
            chosen[waiting] = found = alike.steps[*own, nearness]
            waiting = waiting[~halves[version[waiting], self._steps.claim[found]]]
            if not len(waiting):
                break
        return chosen

    def _stepped(self, amount: np.ndarray, chosen: np.ndarray, strength: np.ndarray) -> np.ndarray:
        before, after = self._steps.before[chosen], self._steps.after[chosen]
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.log(after / before)
            leap = np.maximum(change - (1 - self._leap_slope) * np.log(amount / before), 0)
            moved = amount * np.exp(strength * np.where(change > _LEAP, leap, change))
        return np.where((amount > 0) & (after > 0), moved, after)

    def _of_some(self, cost_levels: np.ndarray, generator: np.random.Generator) -> Changes:
        histories, versions = self._histories, len(cost_levels)
        halves = generator.integers(2, size=cost_levels.shape, dtype=bool)
        inflation = self._calendar.future(versions, self._oldest + _YEARS_BEYOND + 2, generator)
        fading = generator.uniform(*_FADING, versions)
        ages, closed = histories.last_valued - histories.origin, histories.closed[:, -1]
        may_move = np.isin(_kind(histories.latest, closed, self._cap), list(self._precedents))
        claims = np.flatnonzero(may_move & (~closed | (ages <= self._oldest + 1)))
        version, claim = np.repeat(np.arange(versions), len(claims)), np.tile(claims, versions)
        start, cap = (x[claim] / cost_levels[version, claim] for x in (histories.latest, self._cap))
        amount, closed, age = start.copy(), closed[claim], ages[claim]
        # After an early last valuation, a claim is either side of its true age by chance.
        if histories.last_step < 1:
            age = np.maximum(age - (generator.uniform(size=len(age)) > histories.last_step), 0)
        live, is_new = np.arange(len(claim)), _is_new(histories)[claim, -1]
        for ahead in range(inflation.shape[1]):
            live = live[age[live] + ahead <= self._oldest + _YEARS_BEYOND * ~closed[live]]
            kinds = _kind(amount[live], closed[live], cap[live])
            live, kinds = (part[np.isin(kinds, list(self._precedents))] for part in (live, kinds))
            for kind, alike in self._precedents.items():
                own = live[kinds == kind]
                when = is_new[own] & (ahead == 0), age[own] + ahead
                cells = alike.cells(*when, _place(amount[own], generator))
                if kind & _CLOSED:
                    own, *rest = (part[alike.activity[cells] > 0] for part in (own, *cells))
                    cells = tuple(rest)
                chosen = self._chosen(alike, cells, version[own], halves, generator)
                strength = fading[version[own]] ** np.maximum(age[own] + ahead - self._oldest, 0)
                amount[own] = self._stepped(amount[own], chosen, strength)
                if not kind & (_CLOSED | _CAPPED):
                    amount[own] *= np.exp(strength * inflation[version[own], ahead])
                amount[own] = np.minimum(amount[own], cap[own])
                closed[own] = self._steps.closes[chosen]
        moved = np.flatnonzero(amount != start)
        version, claim = version[moved], claim[moved]
        return Changes.of(version, claim, amount[moved] * cost_levels[version, claim])

    def changes(
        self, levels: np.ndarray, year: np.ndarray, generator: np.random.Generator
    ) -> Changes:
        """`levels` has the log cost level by version and year, and `year` each claim's column."""
        parts, width = [], max(_AT_ONCE // len(year), 1)
        for first in range(0, len(levels), width):
            part = self._of_some(np.exp(levels[first : first + width])[:, year], generator)
            parts.append(part._replace(version=part.version + first))
        return Changes.joined(parts)
