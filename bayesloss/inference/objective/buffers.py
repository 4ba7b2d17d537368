"""From a tally to the fixed-shape buffers that compiled programs take."""

from collections.abc import Iterator

import numpy as np

from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS, LogAxis
from bayesloss.likelihood.blocks import EXACT_BLOCK, RANGE_BLOCK, Blocks

# Rows of each kind in one buffer. Only a search on more uncompressed rows needs a larger one.
CAPACITY = 1 << 16
_GROWTH = 8


def on_axis(axis: LogAxis, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(x) if axis is LOG_AXIS else np.log(x) - np.log1p(-np.minimum(x, 1))


def aligned_zeros(*shape: int) -> np.ndarray:
    """JAX uses a host array in place, without a copy, only if it starts on a 64-byte boundary."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def _filled(
    z: np.ndarray, weight: np.ndarray, block: int, capacity: int
) -> tuple[np.ndarray, np.ndarray, int]:
    count, filled = len(weight), -(-len(weight) // block) * block
    rows, weights = aligned_zeros(capacity, *z.shape[:-1]), aligned_zeros(capacity)
    if count:
        rows[:count], rows[count:filled], weights[:count] = z.T, z.T[-1], weight
    return rows, weights, count


def blocks_of(
    axis: LogAxis,
    exact: tuple[np.ndarray, np.ndarray],
    ranges: tuple[np.ndarray, np.ndarray] = (np.empty((2, 0)), np.empty(0)),
) -> Blocks:
    capacity = CAPACITY
    while capacity < max(len(exact[1]), len(ranges[1])):
        capacity *= _GROWTH
    return Blocks(
        *_filled(on_axis(axis, exact[0]), exact[1], EXACT_BLOCK, capacity),
        *_filled(on_axis(axis, ranges[0]), ranges[1], RANGE_BLOCK, capacity),
    )


def packed(tally: Tally, axis: LogAxis) -> Blocks:
    """The whole tally in one buffer."""
    return blocks_of(axis, tally.exact, tally.ranges())


def pieces(tally: Tally) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], ...]]:
    """The tally as arguments of `blocks_of`, each within the usual capacity."""
    ends, weight = tally.ranges()
    for start in range(0, max(len(tally.exact.x), len(weight)), CAPACITY):
        rows = slice(start, start + CAPACITY)
        yield (tally.exact.x[rows], tally.exact.weight[rows]), (ends[:, rows], weight[rows])
