"""The mean, VaR and TVaR of a year's total under aggregate terms, on finer grids in turn.

A grid needs to reach only the VaR. The tail beyond it enters through the mean, which is exact.
"""

import numpy as np

from bayesloss.inference.evaluate.annual_grids import Predictive, Reading, Totals

# The points in a transform. A draw whose error is too large goes on to the next.
SIZES = (2**9, 2**11, 2**13, 2**16)
# So few draws cost too little for the coarsest grid to save anything.
_FEW_DRAWS = 64
# The error is the change from a grid twice as coarse, which is two or three times the true one.
TOLERANCE = 1e-3
# Levels share a grid, this many at a time, if their tail probabilities are within this ratio.
_LEVELS, _SPREAD = 2, 20.0
# The first grid is the same for all draws, and is expected to reach the VaR of this share of them.
_SERVED = 0.99
# A VaR down to this share of a grid's range is read from that grid.
_RESOLVED = 1 / 16
# Figures under this share of a grid's end are rounding, and have no relative error.
_NEGLIGIBLE = 1e-8
# The square of an amount must neither overflow nor vanish.
_LARGEST = 1e140
_MOST_MOVES = 40


def _groups(levels: np.ndarray) -> list[list[int]]:
    groups: list[list[int]] = []
    for index in np.argsort(levels):
        last = groups[-1] if groups else []
        if 0 < len(last) < _LEVELS and 1 - levels[last[0]] <= _SPREAD * (1 - levels[index]):
            last.append(index)
        else:
            groups.append([index])
    return groups


def _first_ends(law: Totals | Predictive, tail: float) -> np.ndarray:
    if isinstance(law, Predictive):
        return np.max([_first_ends(own, tail).max() for _, own in law.members], keepdims=True)
    start = law.window()[0]
    ranges = np.nan_to_num(law.likely_bound(tail) - start, nan=law.large)
    return start + np.quantile(ranges, _SERVED)


def _held(ends: np.ndarray, marks: np.ndarray) -> np.ndarray:
    """Only totals between the marks matter. Where one grid has both marks, their errors cancel."""
    ends = np.maximum(ends, marks[0])
    return np.where(2 * ends < marks[1], ends, marks[1]).clip(1 / _LARGEST, _LARGEST)


def _up_to_var(
    law: Totals | Predictive, rows: np.ndarray, ends: np.ndarray, size: int, *asked: np.ndarray
) -> tuple[Reading, np.ndarray]:
    """Each grid's end is moved until it resolves the largest VaR. With those ends."""
    ends, lowest, marks = _held(ends, asked[1]), law.window(rows)[0], asked[1]
    found = law.read(rows, ends, size, *asked)
    for move in range(1, _MOST_MOVES):
        var, spans = found.value_at_risk.max(axis=(1, 2)), np.maximum(ends - lowest, 1e-3 * ends)
        is_small = (var > 0) & (var - lowest < _RESOLVED * spans) & (var > marks[0])
        moved = np.select([np.isinf(var), is_small], [ends + 2.0**move * spans, 2 * var], ends)
        moved = _held(np.where(is_small, np.minimum(moved, ends), moved), marks)
        if not (again := moved != ends).any():
            break
        ends, more = moved, law.read(rows[again], moved[again], size, *asked)
        for whole, part in zip(found, more, strict=True):
            whole[again] = part
    return found, ends


def _on_grids(
    law: Totals | Predictive, rows: np.ndarray, ends: np.ndarray, size: int, *asked: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and grid: the mean, each VaR and each TVaR. With the ends for a finer grid."""
    (var, limited), ends = _up_to_var(law, rows, ends, size, *asked)
    tails, (deductible, top) = asked
    if np.isinf(top):
        limited[..., 1] = law.mean[rows, None]
    elif (is_short := ends < top).any():
        far = np.full(is_short.sum(), min(top, _LARGEST))
        limited[is_short, :, 1] = law.read(rows[is_short], far, size, *asked).limited_mean[..., 1]
    excess = np.maximum(limited[..., 1:2] - np.delete(limited, 1, axis=-1), 0.0)
    paid = np.clip(var - deductible, 0.0, top - deductible)
    tvar = np.minimum(paid + excess[..., 1:] / tails, top - deductible)
    largest, lowest = var.max(axis=(1, 2)), law.window(rows)[0]
    tighter = np.where(largest > 0, np.fmin(ends, largest + 0.25 * np.abs(largest - lowest)), ends)
    return np.concatenate([excess[..., :1], paid, tvar], axis=-1), tighter


def figures(
    law: Totals | Predictive, levels: np.ndarray, terms: tuple[float, float] = (0.0, np.inf)
) -> tuple[np.ndarray, np.ndarray]:
    """The mean, each VaR and each TVaR, indexed by figure and draw; and each draw's error.

    `terms` is the aggregate deductible and limit.
    """
    members = [own for _, own in law.members] if isinstance(law, Predictive) else [law]
    # Without a limit, most claims are smaller than a step of the coarsest grid.
    starts_finer = sum(map(len, members)) <= _FEW_DRAWS or np.isinf(members[0].limit)
    sizes, marks = SIZES[int(starts_finer) :], np.cumsum(terms)
    values, errors = np.empty((1 + 2 * len(levels), len(law))), np.zeros(len(law))
    for group in (np.resize(group, _LEVELS) for group in _groups(levels)):
        tails, error = 1 - levels[group], np.full(len(law), np.inf)
        places = np.r_[0, 1 + group, 1 + group + len(levels)][:, None]
        with np.errstate(invalid="ignore", over="ignore"):  # some draws have no mean, or no law
            ends = _first_ends(law, tails.min())
            for size in sizes:
                if len(rows := np.flatnonzero(error > TOLERANCE)):
                    found, ends[rows] = _on_grids(law, rows, ends[rows], size, tails, marks)
                    (fine, coarse), floor = found.transpose(1, 2, 0), _NEGLIGIBLE * ends[rows]
                    change = np.where(fine == coarse, 0.0, np.abs(fine - coarse) / (fine + floor))
                    values[places, rows], error[rows] = fine, change.max(axis=0)
        errors = np.maximum(errors, error)
    return values, errors
