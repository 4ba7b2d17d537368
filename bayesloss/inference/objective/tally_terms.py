"""The terms of the likelihood of a tally, through the fixed-shape buffers that programs take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.devices import in_parallel
from bayesloss.compute.execution import HostProgram
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS, LogAxis
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.likelihood.blocks import EXACT_BLOCK, RANGE_BLOCK, Blocks, terms

# A buffer has this many rows of each kind. Only a search on more uncompressed rows needs more.
CAPACITY = 1 << 16
# Beyond this many rows, a tight buffer grows by eighths.
_LARGE = 1 << 17


def on_axis(axis: LogAxis, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(x) if axis is LOG_AXIS else np.log(x) - np.log1p(-np.minimum(x, 1))


def tight(rows: int, least: int) -> int:
    """A capacity for the wide path, which computes every row. It is 0 if there are no rows."""
    capacity = rows and capacity_for(rows, least, 2)
    return capacity if capacity <= _LARGE else rows + -rows % (capacity // 8)


def tightened(blocks: Blocks) -> Blocks:
    """The same rows, in the buffers that the wide path takes."""

    def filled(z: np.ndarray, weight: np.ndarray, count: Any, least: int) -> tuple[Any, ...]:
        capacity = tight(int(count), least)
        return padded(z[:count], capacity), padded(weight[:count], capacity, 1), count

    # A range can cost 40 times an exact loss, and most often there is just one deductible.
    ranges = filled(*blocks[3:], RANGE_BLOCK if blocks.range_rows > 1 else 1)
    return Blocks(*filled(*blocks[:3], EXACT_BLOCK), *ranges)


def blocks_of(axis: LogAxis, exact: Any, ranges: Any = None, least: int = CAPACITY) -> Blocks:
    """Buffers of weighted losses and weighted ranges. A leading axis may run over samples."""
    x, weight = exact
    ends, range_weight = ranges or (np.empty((2, *x.shape[:-1], 0)), weight[..., :0])
    capacity, along = capacity_for(max(x.shape[-1], ends.shape[-1]), least), x.ndim - 1

    def filled(x: np.ndarray, weight: np.ndarray, block: int) -> tuple[Any, ...]:
        count = np.full(weight.shape[:-1], weight.shape[-1] * weight.any())
        read = weight.shape[-1] + -weight.shape[-1] % block
        z = padded(on_axis(axis, x), capacity, block, along, read)
        return z, padded(weight, capacity, 1, along, read), count

    of_ranges = filled(np.moveaxis(ends, 0, -1), range_weight, RANGE_BLOCK)
    return Blocks(*filled(x, weight, EXACT_BLOCK), *of_ranges)


def packed(tally: Tally, axis: LogAxis) -> Blocks:
    """The whole tally in one buffer."""
    return blocks_of(axis, tally.exact, tally.ranges())


@HostProgram
def row_terms(model: Model, theta: Array, blocks: Blocks, choices: Any) -> Any:
    return terms(*model.chosen(choices).unit_law(theta), blocks)


def _terms(slot: CarrierSlot, theta: np.ndarray, blocks: Blocks) -> Any:
    return row_terms(slot.carrier, slot.theta(theta), blocks, slot.choices)


def _weighted_sum(values: Any, kinds: Any) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        pairs = zip(values, kinds, strict=True)
        return sum(float(np.sum(each[: len(weight)] * weight)) for each, (_, weight) in pairs)


def log_densities(
    slot: CarrierSlot, theta: np.ndarray, x: np.ndarray, tally: Tally
) -> tuple[np.ndarray, float]:
    """The log density at each x, and from the same call the log-likelihood of a tally."""
    kinds, count = (tally.exact, tally.ranges()), len(tally.exact.x)
    losses = np.append(tally.exact.x, x), np.ones(count + len(x))
    found = _terms(slot, theta, blocks_of(slot.carrier.axis, losses, kinds[1]))
    return found[0][count : count + len(x)], _weighted_sum(found, kinds)


def log_survivals(slot: CarrierSlot, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    parts = []
    for some in np.array_split(x, -(-len(x) // CAPACITY)):
        ranges = np.stack([some, np.full(len(some), np.inf)]), np.ones(len(some))
        blocks = blocks_of(slot.carrier.axis, (np.empty(0), np.empty(0)), ranges)
        parts.append(_terms(slot, theta, blocks)[1][: len(some)])
    return np.concatenate(parts)


def totals(points: Sequence[tuple[CarrierSlot, np.ndarray]], tally: Tally) -> np.ndarray:
    """The log-likelihood of each family at its theta, summed a buffer at a time."""
    kinds, axes = (tally.exact, tally.ranges()), {slot.carrier.axis for slot, _ in points}

    def of_piece(start: int) -> list[float]:
        piece = [[part[..., start : start + CAPACITY] for part in kind] for kind in kinds]
        by_axis = {axis: blocks_of(axis, piece[0], piece[1]) for axis in axes}

        def of_point(point: tuple[CarrierSlot, np.ndarray]) -> float:
            # NumPy adds the terms up, so that the test for a collapse can use the same program.
            return _weighted_sum(_terms(*point, by_axis[point[0].carrier.axis]), piece)

        return in_parallel(of_point, points)

    starts = range(0, max(len(weight) for _, weight in kinds), CAPACITY)
    return np.sum(in_parallel(of_piece, starts, shard=True), axis=0)
