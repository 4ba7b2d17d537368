"""Reducing claims to the posterior's sufficient statistics, in cells of log x.

Rarity is the cumulative hazard t = -log S, as estimated from the claims.
"""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.data.empirical import claims_at_risk, exposure_beyond, gap_starts
from bayesloss.data.tally import Points, Tally
from bayesloss.distributions.composite.semiparametric import ATOM_WIDTH
from bayesloss.errors import InputError
from bayesloss.inference.bayes.semiparametric.bands import across, placed, steps_in_rarity
from bayesloss.inference.bayes.semiparametric.sparse_ranges import SparseCells, sparse_ranges
from bayesloss.inference.bayes.semiparametric.tail import TailCounts

_FEWEST_CLAIMS, _FEWEST_AMOUNTS = 20, 6
# The tail holds this share of the claims, but at least this number of them and at most half.
_TAIL_SHARE, _FEWEST_IN_TAIL = 0.125, 30
_TAIL_STEP = 0.25  # in rarity
# With the cells beyond the claims, these need no more than `KNOTS` knots.
_MOST_IN_BODY, _MOST_IN_TAIL, _MOST_ATOMS = 56, 52, 16
_CLAIMS_PER_BODY_CELL = 2
# A tie is an atom if it reaches this count, this many standard errors of the curve and this hazard.
_FEWEST_TIED, _TIED_ERRORS, _LEAST_TIED_HAZARD = 4, 0.25, 0.002
# Amounts within this relative distance are tied. Edges this far apart have room for an atom.
_SAME, _APART = 1e-12, 1e-7
# The odds of a ceiling are these, divided by the chance of so large a top tie without a ceiling. A
# tie of only a few claims gets lower odds, since a real cap usually holds more.
_CEILING_ODDS, _FEW_TIED, _ODDS_OF_A_FEW = 0.08, 3, 0.012
# That chance is estimated from this many of the next amounts down, for atoms and for repeats.
_COMPARED_AMOUNTS, _NEAREST_AMOUNTS = 100, 30
# This is the prior share of claims that repeat another's amount. It has the weight of one claim.
_PRIOR_REPEATS = 0.2
# A clear ceiling may still not bind every policy, and an unlikely one is treated as a tie.
_LEAST_CEILING, _MOST_CEILING = 0.25, 0.9
# A pair may be one row entered twice, which must not bring the median price above it to 0.
_MOST_FROM_A_PAIR = 0.4


class Cells(NamedTuple):
    """The statistics by cell. Cell j is (edge j, edge j + 1], with any atom at its upper edge.

    With h its hazard apart from the atom, a cell adds claims * log h - at_risk * h to the
    log-likelihood; or, if `is_binned`, claims * log(1 - exp(-h)) - at_risk * h.
    """

    edges: np.ndarray
    rarity: np.ndarray  # at each edge
    claims: np.ndarray
    at_risk: np.ndarray
    is_binned: np.ndarray
    tied: np.ndarray
    beyond_tie: np.ndarray  # the claims that are known to exceed the atom
    first_of_tail: int
    # This is the probability that no claim can exceed the last edge.
    ceiling: float
    # No claim is at risk at this amount, though there are claims above it.
    gap: float | None
    # These are the cells in which few claims are at risk, if there are any.
    sparse: SparseCells | None = None

    @property
    def widths(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.diff(np.log(self.edges))


def _exact_losses(tally: Tally) -> Points:
    """The exact losses with near ties merged. One at the least deductible is moved just above."""
    x = np.maximum(tally.exact.x, tally.smallest_deductible * (1 + ATOM_WIDTH))
    is_last = np.append(x[1:] > x[:-1] * (1 + _SAME), True)[: len(x)]
    if is_last.all():
        return Points(x, tally.exact.weight)
    firsts = np.flatnonzero(np.append(True, is_last[:-1]))
    return Points(x[is_last], np.add.reduceat(tally.exact.weight, firsts))


class _Curve:
    def __init__(self, tally: Tally, losses: Points) -> None:
        self.losses, self.at_risk = losses, claims_at_risk(tally, losses)
        # These two are cumulative. They have an entry before the first loss, and one after each.
        self.count = np.append(0, np.cumsum(losses.weight))
        self.rarity = np.append(0, np.cumsum(steps_in_rarity(losses.weight, self.at_risk)))

    def place(self, x: np.ndarray) -> np.ndarray:
        return self.losses.x.searchsorted(x, "right")

    def at_risk_near(self, x: np.ndarray) -> np.ndarray:
        return self.at_risk[np.minimum(self.losses.x.searchsorted(x), len(self.at_risk) - 1)]


def _possible_edges(
    tally: Tally, exact: Points, curve: _Curve
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Candidate edges, their indices in the curve, and the share of claims whose side is known.

    Where possible, no edge splits a band whose weight exceeds the sampling noise.
    """
    lower, upper, weight = tally.bands
    if not len(weight):
        return exact.x, np.arange(1, len(exact.x) + 1), np.ones(len(exact.x))
    x = np.unique(np.r_[exact.x, lower, upper])
    x = x[x > tally.smallest_deductible]
    noise = 0.5 * np.sqrt(np.maximum(curve.at_risk_near(x), 0)) + 1e-9 * tally.count
    is_clean = across(tally.bands, x, weight) <= noise
    if is_clean.sum() < _FEWEST_AMOUNTS <= len(x):
        within = curve.count[curve.place(upper)] - curve.count[curve.place(lower)]
        guessed = across(tally.bands, x, weight / np.maximum(within, weight))
        return x, curve.place(x), np.clip(1 - guessed, 1 / tally.count, 1)
    return x[is_clean], curve.place(x[is_clean]), np.ones(is_clean.sum())


def _chance_of_repeats(tied: float, others: np.ndarray) -> float:
    """The chance that one amount has `tied` claims or more, if such counts are geometric.

    The law is fitted to `others` censored at `tied`, so that one heavy tie has little influence.
    """
    repeats = np.sum(np.clip(others, 1, tied) - 1)
    return ((repeats + _PRIOR_REPEATS) / (repeats + np.sum(others < tied) + 1)) ** (tied - 1)


def _chance_of_an_atom(weights: np.ndarray) -> float:
    """The rate, per unit of rarity, of atoms that would stop all the claims at the top amount.

    The weights run from the largest amount down. A tie is judged by its share of the claims that
    reach it, since a standard amount in the body has many claims and yet stops few of them.
    """
    at_risk = np.cumsum(weights)
    hazards = np.maximum(weights[1:] - 1, 0) / at_risk[1:]
    return np.sum(hazards ** weights[0]) / max(np.log(at_risk[-1] / weights[0]), 1)


def _ceiling(tally: Tally, exact: Points) -> float:
    """The probability that a tie at the largest amount is a ceiling, given the ties below it."""
    if len(exact.x) < 2 or exact.x[-1] < tally.largest or exact.x[-1] in tally.censored.x[-1:]:
        return 0.0
    weights = exact.weight[: -2 - _COMPARED_AMOUNTS : -1]
    if (weights % 1).any():  # such weights are not counts, and one claim can weigh much
        weights = weights / weights[1:].max()
    tied, nearest = weights[0], weights[1 : 1 + _NEAREST_AMOUNTS]
    if tied < 2:
        return 0.0
    by_chance = _chance_of_repeats(tied, nearest) + _chance_of_an_atom(weights)
    odds = _CEILING_ODDS if tied > _FEW_TIED else _ODDS_OF_A_FEW
    probability = odds / (odds + by_chance)
    most = _MOST_CEILING if tied > 2 else _MOST_FROM_A_PAIR
    return float(min(probability, most)) if probability >= _LEAST_CEILING else 0.0


def _atoms(exact: Points, curve: _Curve, has_ceiling: bool) -> Points:
    is_tied = exact.weight >= _FEWEST_TIED
    is_tied[-1:] |= has_ceiling
    x, tied = exact.x[is_tied], exact.weight[is_tied]
    at_risk = np.maximum(curve.at_risk_near(x), tied)
    errors = np.where(tied >= _LEAST_TIED_HAZARD * at_risk, tied / np.sqrt(at_risk), 0.0)
    if has_ceiling:
        errors[-1] = np.inf
    heaviest = np.argsort(-errors, kind="stable")[:_MOST_ATOMS]
    heaviest = np.sort(heaviest[errors[heaviest] >= _TIED_ERRORS])
    return Points(x[heaviest], tied[heaviest])


def _nearest(values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target, the index of the nearest of these rising values."""
    return ((values[1:] + values[:-1]) / 2).searchsorted(targets, "right")


def _edges(
    x: np.ndarray, count: np.ndarray, rarity: np.ndarray, most_in_body: int
) -> tuple[np.ndarray, float]:
    """Choose edges among the amounts `x`, and the amount at which the tail starts."""
    in_tail = min(max(_TAIL_SHARE * count[-1], _FEWEST_IN_TAIL), count[-1] / 2)
    by_count = count.searchsorted(count[-1] - in_tail + 1e-9 * count[-1], "right") - 1
    start = min(by_count, rarity.searchsorted(-np.log(_TAIL_SHARE)))
    start = int(np.clip(start, 0, len(x) - 3))
    step = max(_TAIL_STEP, (rarity[-1] - rarity[start]) / (_MOST_IN_TAIL - 2))
    tail = _nearest(rarity, np.arange(rarity[start] + step, rarity[-1], step))

    # Edges go mostly by count. Rarity and log x keep small claims and gaps out of wide cells.
    probe = np.unique(np.r_[np.linspace(0, start, 512), np.geomspace(1, start + 1, 64) - 1] // 1)
    probe = probe.astype(int)
    parts = (count[probe], rarity[probe], np.log(x[probe]))
    progress: Any = sum(
        share * (part - part[0]) / max(part[-1] - part[0], 1e-300)
        for share, part in zip((0.4, 0.35, 0.25), parts, strict=True)
    )
    size = int(np.clip(count[start] / _CLAIMS_PER_BODY_CELL, 2, most_in_body))
    body = probe[_nearest(progress, np.linspace(0, 1, size))] if start >= size else range(start)
    return x[np.unique(np.r_[0, body, start, tail, len(x) - 1].astype(int))], float(x[start])


def _with_sparse_cells(cells: Cells, ranges: list[np.ndarray]) -> Cells:
    """Replace the rarity across these ranges by its posterior estimate under their own prior."""
    middles = (cells.edges[1:] + cells.edges[:-1]) / 2
    is_sparse = np.any([(own[0] < middles) & (middles < own[-1]) for own in ranges], axis=0)
    is_sparse[0] |= is_sparse[1] and not cells.edges[0]
    counts = TailCounts(cells.claims, cells.at_risk, cells.is_binned, np.ones(len(middles)))
    sparse = SparseCells(cells.edges, counts, np.flatnonzero(is_sparse))
    steps = np.diff(cells.rarity)
    of_atoms = steps_in_rarity(cells.tied, cells.tied + cells.beyond_tie)
    steps[is_sparse] = sparse.weight @ np.exp(sparse.mean) + of_atoms[is_sparse]
    return cells._replace(rarity=np.append(0, np.cumsum(steps)), sparse=sparse)


def cut(tally: Tally, most_in_body: int = _MOST_IN_BODY) -> Cells:
    """Cut claims into cells. `truncation.py` does this for claims with right truncation."""
    floor, exact = tally.smallest_deductible, _exact_losses(tally)
    if (count := round(exact.weight.sum() + tally.bands.weight.sum(), 6)) < _FEWEST_CLAIMS:
        raise InputError(
            f"the semiparametric law needs {_FEWEST_CLAIMS} claims that are not censored, and "
            f"there are {count:,.12g}."
        )
    curve = _Curve(tally, placed(tally, exact))
    x, places, known_share = _possible_edges(tally, exact, curve)
    if len(x) < _FEWEST_AMOUNTS:
        raise InputError(
            f"the semiparametric law needs {_FEWEST_AMOUNTS} distinct amounts or size "
            f"bands, and there are {len(x)}."
        )
    ceiling = _ceiling(tally, exact)
    atoms = _atoms(exact, curve, ceiling > 0)

    ranges = sparse_ranges(tally, curve.losses)
    added = np.sort(np.concatenate([[], *ranges]))
    added = added[across(tally.bands, added, np.ones(len(tally.bands.weight))) == 0]
    room = min(_MOST_IN_BODY - len(added), most_in_body)
    chosen, tail_start = _edges(x, curve.count[places], curve.rarity[places], room)
    chosen = np.append(chosen, added)
    edges = np.unique(np.r_[chosen[chosen > floor * (1 + _APART)], atoms.x, tally.largest])
    edges = np.append(floor, edges[np.append(edges[1:] > edges[:-1] * (1 + _APART), True)])
    places, size = curve.place(edges), len(edges) - 1
    total, rarity = np.diff(curve.count[places]), curve.rarity[places]
    tied = np.bincount(edges.searchsorted(atoms.x) - 1, atoms.weight, size)
    reaching = np.maximum(curve.at_risk_near(edges[1:] * (1 - _APART / 2)), tied)
    claims = np.where(total - tied > 1e-9 * total, total - tied, 0.0)

    # A cell is binned if it starts at 0, or if most of its claims are known only by their band.
    known = np.diff(np.append(0, np.cumsum(exact.weight))[exact.x.searchsorted(edges, "right")])
    is_binned = (known - tied < claims / 2 - 1e-9 * total) | (edges[:-1] == 0)
    rarity_step = np.maximum(np.diff(rarity) - steps_in_rarity(tied, reaching), 1e-300)
    positive = np.where(edges > 0, edges, edges[1] / 2)
    exposure = -np.diff(exposure_beyond(tally, curve.losses, positive)) / np.diff(np.log(positive))
    survivors = np.where(claims > 0, claims / np.expm1(rarity_step) - 0.5, exposure)

    # Where bands overlap, a cell counts only the claims that are surely inside or outside it.
    known_share = np.interp(edges, x, known_share)
    weights = np.minimum(known_share[:-1], known_share[1:])
    gaps = gap_starts(tally, curve.losses, floor)
    cells = Cells(
        edges,
        rarity,
        weights * claims,
        weights * np.maximum(np.where(is_binned, survivors, exposure), 0.0),
        is_binned,
        tied,
        reaching - tied,
        int(np.clip(edges.searchsorted(tail_start), 1, size - 1)),
        ceiling,
        float(gaps[-1]) if len(gaps) else None,
    )
    return _with_sparse_cells(cells, ranges) if ranges else cells
