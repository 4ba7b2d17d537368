"""Draws of the whole law: the body, the atoms, the tail, and what lies beyond the claims."""

from itertools import pairwise
from math import gcd
from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.inference.bayes.convergence import SMALLEST_ESS, Convergence
from bayesloss.inference.bayes.semiparametric.cells import Cells, cut
from bayesloss.inference.bayes.semiparametric.prior import KINDS, IndexPrior, Processes
from bayesloss.inference.bayes.semiparametric.tail import TailCounts, TailDraws, TailSampler
from bayesloss.inference.bayes.semiparametric.truncation import Truncation
from bayesloss.inference.model.tabulated import KNOTS, theta_of

_CHAINS = 4
# These are the proposals for each draw kept. A run without a margin of convergence tries the next.
_THINNINGS, _MOST_SHORTFALL = (3, 10, 30), 0.8
# Steps in rarity beyond the claims have these proportions. They span `_REACH`, and reach `_FAR`.
_STEPS_BEYOND = np.array([1, 1, 1, 2, 2, 2, 3, 4, 4, 5, 6, 7]) / 38
_REACH, _FAR = 6.0, 13.0
# These bounds keep the knots distinct and finite. A draw outside them would be of no use.
_LEAST_SHAPE, _MOST_SHAPE = 1e-6, 15.0
# An empty cell of the body gets this pseudo-count, so that no amount is impossible.
_UNSEEN_CLAIMS = 0.1
# A law that starts at 0 has knots at these shares of its first positive edge.
_TOWARD_ZERO = np.array([1e-9, 1e-3, 1 / 32, 1 / 8, 1 / 4, 1 / 2, 3 / 4])
_MOST_PARTS_OF_A_BAND = 8
# An atom dominates its cell and the one before if it has this many times their other claims.
_DOMINANT = 100
# The prior counts an atom as at most this step in rarity.
_LONGEST_ATOM = 2.0
# Under right truncation, the cells and the number of unseen claims are updated this many times.
_ITERATIONS = 5
# An atom may be a cap if it has this many times as many claims as exceed it.
_ODDS_AT_A_CAP = 2
LEVELS_OF_LOCAL_INDICES = (0.9, 0.99, 0.999)


class Sampled(NamedTuple):
    """Posterior draws of the law, indexed by chain and draw."""

    theta: np.ndarray
    # These are the local tail indices at `LEVELS_OF_LOCAL_INDICES`, and then the law's tail index.
    indices: np.ndarray
    statistics: dict[str, np.ndarray]
    convergence: Convergence
    # The rows are rarities, and the prior's 2.5%, 50% and 97.5% points of the local index there.
    prior_band: np.ndarray
    gap: float | None  # as in `Cells`


def steps_beyond(cells: Cells) -> np.ndarray:
    return _STEPS_BEYOND * max(_REACH, _FAR - cells.rarity[-1])


def rarities(cells: Cells) -> np.ndarray:
    """The middle rarity of each tail cell, each cell beyond the claims, and the open last one."""
    seen = cells.rarity[cells.first_of_tail :]
    edges = np.append(seen, seen[-1] + np.cumsum(steps_beyond(cells)))
    return np.append((edges[1:] + edges[:-1]) / 2, edges[-1] + 0.5)


def prior_rarities(cells: Cells) -> np.ndarray:
    """Rarities with each atom's step capped, so that one huge tie does not create a far tail."""
    steps = np.log1p(cells.tied / (cells.beyond_tie + 0.5))[:-1]
    skipped = np.append(0, np.cumsum(np.maximum(steps - _LONGEST_ATOM, 0)))[cells.first_of_tail :]
    rarity = rarities(cells)
    skipped = np.pad(skipped, (0, len(rarity) - len(skipped)), "edge")
    return rarity - skipped


def _tail_prior(cells: Cells, stated: IndexPrior | None = None) -> Processes:
    """The tail's prior. It allows that a tie which stops most claims is a cap on most policies."""
    rarity, tail = prior_rarities(cells), slice(cells.first_of_tail, -1)
    prior = Processes.of(rarity, KINDS.values())
    caps = np.flatnonzero(cells.tied[tail] > _ODDS_AT_A_CAP * cells.beyond_tie[tail])
    if len(caps):
        prior = prior.allowing_cap(np.arange(len(rarity)) > caps[-1])
    return prior.with_index_prior(stated) if stated else prior


def _is_smoothed(cells: Cells) -> np.ndarray:
    """Whether each cell has the tail's prior.

    Below a very heavy atom, many claims are at risk and almost none end. If that were read as a
    local index near 0, the law would have no mean.
    """
    tied = np.maximum(cells.tied, np.append(cells.tied[1:], 0))
    return (np.arange(len(tied)) >= cells.first_of_tail) & (tied < _DOMINANT * (cells.claims + 1))


def tail_counts(cells: Cells) -> TailCounts:
    """The tail's statistics. The prior is for all claims, so nearby atoms take some hazard."""
    tail = slice(cells.first_of_tail, None)
    of_atoms = np.minimum(np.log1p(cells.tied / (cells.beyond_tie + 0.5)), 0.5)[tail]
    of_atoms[-1] *= not cells.ceiling
    of_rest = ((cells.claims + _UNSEEN_CLAIMS) / (cells.at_risk + 1))[tail]
    ends = cells.rarity[1:][tail]
    nearness = np.exp(-np.abs(ends[:, None] - ends))
    share = nearness @ of_rest / (nearness @ (of_rest + of_atoms))
    length = cells.widths[tail] * share
    claims, at_risk = ((part * _is_smoothed(cells))[tail] for part in (cells.claims, cells.at_risk))
    return TailCounts(claims, at_risk, cells.is_binned[tail], length)


def _beta_hazards(
    generator: np.random.Generator, claims: np.ndarray, survivors: np.ndarray, draws: int
) -> np.ndarray:
    """-log(1 - p), where p is Beta(claims, outlasting + 1)."""
    size = (draws, len(claims))
    return np.log1p(generator.gamma(claims, size=size) / generator.gamma(survivors + 1, size=size))


def _free_hazards(cells: Cells, draws: int, generator: np.random.Generator) -> np.ndarray:
    """Draw the hazards of the cells without the tail's prior, and then those of the atoms.

    Each is independent, under a prior flat in log hazard, as in the Bayesian bootstrap.
    Cells in which few claims are at risk have a proper prior, and are drawn together.
    """
    body = np.flatnonzero(~_is_smoothed(cells))
    claims = np.where(cells.claims[body] > 0, cells.claims[body], _UNSEEN_CLAIMS)
    at_risk = cells.at_risk[body]
    least = np.minimum(claims, 1) / 2  # no claim is at risk in a gap
    hazards = generator.gamma(claims, size=(draws, len(claims))) / np.maximum(at_risk, least)
    binned = cells.is_binned[body]
    hazards[:, binned] = _beta_hazards(generator, claims[binned], at_risk[binned], draws)
    if cells.sparse:  # sparse cells in the tail have the tail's prior
        _, places, own = np.intersect1d(body, cells.sparse.places, return_indices=True)
        hazards[:, places] = cells.sparse.hazards(draws, generator)[:, own]
    is_atom = cells.tied > 0
    jumps = _beta_hazards(generator, cells.tied[is_atom], cells.beyond_tie[is_atom], draws)
    return np.hstack([hazards, jumps])


def _parts(cells: Cells, room: int) -> np.ndarray:
    """The number of pieces for each cell. The spare knots go to the widest size bands."""
    parts = np.ones(len(cells.claims), int)
    widths = np.where(cells.is_binned & (cells.edges[:-1] > 0), cells.widths, 0.0)
    for _ in range(room):
        need = np.where(parts < _MOST_PARTS_OF_A_BAND, widths / parts, 0.0)
        if need.max() < 0.02:
            break
        parts[need.argmax()] += 1
    return parts


def _hazard_slopes(cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the slope of log hazard rate in log x, in each cell.

    The claims do not show where in a band they lie, so the slope is estimated from its neighbours.
    """
    widths = np.where(cells.edges[:-1] > 0, cells.widths, 2.0)
    hazards = np.diff(cells.rarity) + _UNSEEN_CLAIMS / (cells.at_risk + 1)
    middles, is_used = np.log(cells.edges[1:]) - widths / 2, cells.claims > 0
    is_used |= is_used.sum() < 2
    slopes = np.gradient(np.log(hazards / widths)[is_used], middles[is_used])
    slopes = np.interp(middles, middles[is_used], slopes)
    slopes = np.clip(slopes, -2 / widths, np.maximum(2 / widths, 1))
    return slopes, np.hypot(0.4 * slopes, 0.3 * hazards / widths)


def _seen_range(
    cells: Cells, hazards: np.ndarray, of_atoms: np.ndarray, generator: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The knots and hazards up to the largest claim, including atoms and the pieces of bands."""
    draws, is_atom, edges = len(hazards), cells.tied > 0, cells.edges
    jumps = np.zeros_like(hazards)
    jumps[:, is_atom] = of_atoms
    if cells.ceiling:
        jumps[generator.uniform(size=draws) < cells.ceiling, -1] = np.inf
    taken = len(edges) + is_atom.sum() + len(_TOWARD_ZERO) + len(_STEPS_BEYOND)
    parts, (mean_slope, deviation) = _parts(cells, KNOTS - taken), _hazard_slopes(cells)

    knots, pieces = [edges[:1] if edges[0] else edges[1] * _TOWARD_ZERO[:1]], []
    ends = edges[1:] / (1 + ATOM_WIDTH * is_atom)
    for cell, (low, high) in enumerate(pairwise(edges)):
        end, hazard = ends[cell], hazards[:, cell, None]
        if not low:  # near 0 the cdf is a power of x, and by default a straight line
            shares = np.append(_TOWARD_ZERO[1:], 1)
            knots.append(end * shares)
            cdf = -np.expm1(-hazard) * shares ** generator.lognormal(0.1, 0.4, (draws, 1))
            pieces.append(np.diff(-np.log1p(-np.minimum(cdf, 1 - 1e-16)), prepend=0))
        elif parts[cell] > 1:
            knots.append(np.append(np.geomspace(low, end, parts[cell] + 1)[1:-1], end))
            slope = generator.normal(mean_slope[cell], deviation[cell], (draws, 1))
            rates = np.exp(slope * np.log(knots[-1] / end))
            pieces.append(hazard * rates / rates.sum(axis=1, keepdims=True))
        elif end > low * (1 + 10 * ATOM_WIDTH):  # an atom at the deductible has nothing below it
            knots.append(np.array([end]))
            pieces.append(hazard)
        if is_atom[cell]:
            knots.append(np.array([high]))
            pieces.append(jumps[:, cell, None])
    return np.concatenate(knots), np.hstack(pieces)


def _thetas(
    cells: Cells, shapes: np.ndarray, free: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    """Each draw's theta, from the tail's shapes and the hazards that `_free_hazards` gives."""
    length, is_free = tail_counts(cells).length, ~_is_smoothed(cells)
    draws, seen, steps = len(shapes), len(length), steps_beyond(cells)
    hazards = np.hstack([np.empty((draws, cells.first_of_tail)), length / shapes[:, :seen]])
    hazards[:, is_free], of_atoms = np.hsplit(free, [is_free.sum()])
    knots, hazards = _seen_range(cells, hazards, of_atoms, generator)
    # Any spare knots extend the open tail.
    far, spare = shapes[:, -1:], np.ones(KNOTS - len(knots) - len(steps))
    padding = np.minimum(far, 1) * spare / 8
    widths = np.hstack([shapes[:, seen:-1] * steps, padding])
    knots = np.hstack([np.tile(knots, (draws, 1)), knots[-1] * np.exp(np.cumsum(widths, axis=1))])
    hazards = np.hstack([hazards, np.tile(steps, (draws, 1)), padding / far])
    return theta_of(knots, hazards, 1 / far[:, 0])


def _checked_tail(
    sampler: TailSampler, monitored: Any, shape: tuple[int, int], generator: np.random.Generator
) -> tuple[TailDraws, Convergence]:
    runs = []
    for thinning in _THINNINGS:
        tail = sampler.draws(shape, thinning, generator)
        traces = tail.log_shape[:, monitored].reshape(*shape, -1)
        runs.append((tail, Convergence.of(traces, np.zeros(len(monitored), bool), np.zeros(1))))
        if runs[-1][1].shortfall < _MOST_SHORTFALL or shape[0] * shape[1] < 2 * SMALLEST_ESS:
            break
    return min(runs, key=lambda run: run[1].shortfall)


def draw_laws(cells: Cells, draws: int, generator: np.random.Generator) -> np.ndarray:
    """A few rows of theta from one well-thinned chain, for a caller that pools many such runs."""
    sampler = TailSampler(tail_counts(cells), _tail_prior(cells))
    tail = sampler.draws((1, draws), _THINNINGS[1], generator)
    shapes = np.clip(np.exp(tail.log_shape), _LEAST_SHAPE, _MOST_SHAPE)
    return _thetas(cells, shapes, _free_hazards(cells, draws, generator), generator)


def _to_sample(tally: Tally, stated: IndexPrior | None) -> tuple[Cells, TailSampler]:
    """The cells, and the tail's sampler. Under right truncation it covers all cells."""
    if not len(tally.windows.weight):
        return (cells := cut(tally)), TailSampler(tail_counts(cells), _tail_prior(cells, stated))
    truncation = Truncation(tally)
    for _ in range(_ITERATIONS):
        cells = truncation.cells()
        tail = tail_counts(cells), _tail_prior(cells, stated)
        counts, prior = truncation.joined(cells, _is_smoothed(cells), *tail)
        sampler = TailSampler(counts, prior)
        truncation.reestimate(counts, np.exp(sampler.log_weight) @ sampler.mean)
    return cells, sampler


def sample_law(tally: Tally, draws: int, seed: int, stated: IndexPrior | None = None) -> Sampled:
    generator, chains = np.random.default_rng(seed), gcd(draws, _CHAINS)
    cells, sampler = _to_sample(tally, stated)
    shape, rarity = (chains, draws // chains), rarities(cells)
    wanted = -np.log1p(-np.array(LEVELS_OF_LOCAL_INDICES))
    monitored = np.append(np.abs(rarity[:-1, None] - wanted).argmin(axis=0) - len(rarity), -1)
    tail, convergence = _checked_tail(sampler, monitored, shape, generator)

    sampled_free, shapes = np.hsplit(np.exp(tail.log_shape), [-len(rarity)])
    free = 1 / sampled_free if sampled_free.size else _free_hazards(cells, draws, generator)
    if stated:
        shapes[:, -1] = 1 / stated.index_at(tail.log_shape[:, -1])
    shapes = np.clip(shapes, _LEAST_SHAPE, _MOST_SHAPE)
    theta, indices = _thetas(cells, shapes, free, generator), 1 / shapes[:, monitored]
    indices[np.isinf(theta).any(axis=1), -1] = np.inf
    kind = tail.kind % len(KINDS)  # after a cap, the prior holds each kind twice
    statistics = {"lp": tail.log_posterior, "acceptance_rate": tail.acceptance, "kind": kind}
    by_chain = {name: values.reshape(shape) for name, values in statistics.items()}
    theta, indices = theta.reshape(*shape, -1), indices.reshape(*shape, -1)
    band = sampler.prior.index_quantiles([0.025, 0.5, 0.975])[:, -len(rarity) :]
    return Sampled(theta, indices, by_chain, convergence, np.vstack([rarity, band]), cells.gap)
