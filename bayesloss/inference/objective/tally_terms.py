"""The terms of the likelihood of a tally, through the fixed-shape buffers that programs take."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import Array

from bayesloss.compute.buffers import capacity_for, padded
from bayesloss.compute.devices import in_parallel, is_wide
from bayesloss.compute.execution import in_groups
from bayesloss.compute.program import Each, Program
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS, LogAxis
from bayesloss.inference.model.carriers import CarrierSlot
from bayesloss.inference.model.model import Model
from bayesloss.likelihood.blocks import EXACT_BLOCK, RANGE_BLOCK, Blocks, terms, weighted

# Rows of each kind in one buffer. Only a search on more uncompressed rows needs a larger one.
_CAPACITY = 1 << 16
# The wide path's exact pass takes this many in a call, for each of up to 64 families.
_WIDE_PIECE = 1 << 19
# Beyond this many rows, a tight buffer grows by eighths.
_LARGE = 1 << 17


def on_axis(axis: LogAxis, x: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(x) if axis is LOG_AXIS else np.log(x) - np.log1p(-np.minimum(x, 1))


def room_for(exact: int, ranges: int, least: int = _CAPACITY) -> tuple[int, int]:
    """The capacities for this many rows of each kind. The wide path pays for every spare row."""
    if not is_wide():
        return (capacity_for(max(exact, ranges), least),) * 2
    # A range can cost 40 times an exact loss, and most often there is just one deductible.
    return tight(exact, EXACT_BLOCK), tight(ranges, RANGE_BLOCK if ranges > 1 else 1)


def tight(rows: int, least: int) -> int:
    """A capacity for the wide path. A kind of rows that the claims lack takes no room."""
    capacity = rows and capacity_for(rows, least, 2)
    return capacity if capacity <= _LARGE else rows + -rows % (capacity // 8)


def blocks_of(
    axis: LogAxis, exact: Any, ranges: Any = None, room: Callable[..., Any] = room_for
) -> Blocks:
    """From losses with their weights, and pairs of ends with theirs. Samples may be stacked."""
    x, weight = exact
    ends, range_weight = ranges or (np.empty((2, *x.shape[:-1], 0)), weight[..., :0])
    capacities, along = room(x.shape[-1], ends.shape[-1]), x.ndim - 1
    is_whole = is_wide()

    def filled(x: np.ndarray, weight: np.ndarray, capacity: int, block: int) -> tuple[Any, ...]:
        count = np.full(weight.shape[:-1], weight.shape[-1] * weight.any())
        read = capacity if is_whole else weight.shape[-1] + -weight.shape[-1] % block
        z = padded(on_axis(axis, x), capacity, None if is_whole else block, along, read)
        return z, padded(weight, capacity, 1, along, read), count

    of_exact = filled(x, weight, capacities[0], EXACT_BLOCK)
    of_ranges = filled(np.moveaxis(ends, 0, -1), range_weight, capacities[1], RANGE_BLOCK)
    return Blocks(*of_exact, *of_ranges)


def packed(tally: Tally, axis: LogAxis) -> Blocks:
    """The whole tally in one buffer."""
    return blocks_of(axis, tally.exact, tally.ranges())


@Program
def row_terms(model: Model, theta: Array, blocks: Blocks, choices: Any) -> Any:
    return terms(*model.chosen(choices).unit_law(theta), blocks)


def _terms(slot: CarrierSlot, theta: np.ndarray, blocks: Blocks) -> Any:
    return row_terms(slot.carrier, slot.theta(theta), blocks, slot.choices)


def _for_each(program: Program, laws: Sequence[tuple[CarrierSlot, np.ndarray]], blocks: Any) -> Any:
    """The laws share a carrier."""
    thetas, choices = zip(*((slot.theta(theta), slot.choices) for slot, theta in laws), strict=True)
    return program.each(laws[0][0].carrier, Each(thetas), blocks, Each(choices))


def _weighted_sum(values: Any, kinds: Any) -> float:
    with np.errstate(invalid="ignore", over="ignore"):
        pairs = zip(values, kinds, strict=True)
        return sum(float(np.sum(each[: len(weight)] * weight)) for each, (_, weight) in pairs)


def log_densities(
    laws: Sequence[tuple[CarrierSlot, np.ndarray]], x: np.ndarray, tally: Tally
) -> list[tuple[np.ndarray, float]]:
    """Of laws that share a carrier, each with its log-likelihood of a tally, from the same call."""
    kinds, count = (tally.exact, tally.ranges()), len(tally.exact.x)
    losses = np.append(tally.exact.x, x), np.ones(count + len(x))
    found = _for_each(row_terms, laws, blocks_of(laws[0][0].carrier.axis, losses, kinds[1]))
    return [(own[0][count : count + len(x)], _weighted_sum(own, kinds)) for own in found]


def log_survivals(slot: CarrierSlot, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    parts = []
    for some in np.array_split(x, -(-len(x) // _CAPACITY)):
        ranges = np.stack([some, np.full(len(some), np.inf)]), np.ones(len(some))
        blocks = blocks_of(slot.carrier.axis, (np.empty(0), np.empty(0)), ranges)
        parts.append(_terms(slot, theta, blocks)[1][: len(some)])
    return np.concatenate(parts)


@Program
def _total(model: Model, theta: Array, blocks: Blocks, choices: Any) -> Array:
    exact, ranges = row_terms.function(model, theta, blocks, choices)
    return weighted(blocks.exact_weight, exact).sum() + weighted(blocks.range_weight, ranges).sum()


def totals(points: Sequence[tuple[CarrierSlot, np.ndarray]], tally: Tally) -> np.ndarray:
    """The log-likelihood of each family at its theta, summed a buffer at a time."""
    kinds, axes = (tally.exact, tally.ranges()), {slot.carrier.axis for slot, _ in points}
    size = _WIDE_PIECE if is_wide() else _CAPACITY

    def of_piece(start: int) -> list[float]:
        piece = [[part[..., start : start + size] for part in kind] for kind in kinds]
        by_axis = {axis: blocks_of(axis, piece[0], piece[1]) for axis in axes}

        def of_carrier(laws: list[tuple[CarrierSlot, np.ndarray]]) -> list[float]:
            blocks = by_axis[laws[0][0].carrier.axis]
            if is_wide():
                return _for_each(_total, laws, blocks)
            # The host adds up, so that the program is the one that probes for a collapse.
            return [_weighted_sum(_terms(*laws[0], blocks), piece)]

        return in_groups(of_carrier, points, lambda point: point[0].carrier)

    starts = range(0, max(len(weight) for _, weight in kinds), size)
    return np.sum(in_parallel(of_piece, starts, shard=True), axis=0)
