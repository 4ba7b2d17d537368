"""X'w and X'WX: from derivatives in each row's theta to derivatives in psi."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# A slab this large justifies a thread, and still fits in the processor's cache. It is not 2 ** 15,
# because rows of that length would all map to the same cache lines.
CELLS_AT_ONCE = 128 * 255
# Cut into this many pieces, a product is too small for BLAS to start threads that would compete
# with ours. A product with `_WIDE` entries or more gains from those threads, and is left whole.
_PIECES, _WIDE = 128, 1000


def in_psi(
    blocks: Sequence[Any], in_theta: Any, placed: Callable[[int, Any], Any] = lambda n, rows: rows
) -> tuple[Any, Any, Any]:
    """The total, its gradient and its Hessian, on NumPy's arrays or JAX's.

    `in_theta` has a column for each row of the design: its value, gradient and lower triangle.
    `blocks[n]` is the derivative of theta[n] in psi, by entry and row. It may leave out entries,
    if `placed(n, rows)` puts its rows in their places.
    """
    size = len(blocks)
    half: Any = 0.0
    gradients, curvatures = in_theta[1 : 1 + size], in_theta[1 + size :]
    gradient = sum(placed(n, inner(blocks[n], gradients[n : n + 1]))[:, 0] for n in range(size))
    pairs = [(late, early) for late in range(size) for early in range(late + 1)]
    for pair, curvature in zip(pairs, curvatures, strict=True):
        few, many = sorted(pair, key=lambda n: len(blocks[n]))
        product = placed(few, placed(many, inner(blocks[many], blocks[few], curvature)).T)
        half = half + product / (1 + (few == many))
    return in_theta[0].sum(), gradient, half + half.T


def inner(left: Any, right: Any, weight: Any = None) -> Any:
    """left @ (right * weight).T."""
    right = right if weight is None else right * weight
    if not isinstance(left, np.ndarray) or len(left) * len(right) >= _WIDE:
        return left @ right.T
    pieces = math.gcd(left.shape[1], _PIECES)
    cut = (pieces, left.shape[1] // pieces)
    left, right = (side.reshape(len(side), *cut).swapaxes(0, 1) for side in (left, right))
    return (left @ right.swapaxes(1, 2)).sum(axis=0)


class Slab:
    """Some cells of a design, on the host. Each parameter has only the columns that move it."""

    def __init__(self, with_ones: np.ndarray, loadings: np.ndarray) -> None:
        self.loadings, self.places = loadings, [np.flatnonzero(own) for own in loadings.T]
        # Each parameter's block has the row of ones, and then a row for each of its columns.
        wanted = (np.maximum(own + 1 - len(self.places), 0) for own in self.places)
        self.blocks = [
            with_ones[: len(rows)] if rows[-1] < len(rows) else with_ones[rows] for rows in wanted
        ]

    def thetas(self, psi: np.ndarray, offset: np.ndarray) -> np.ndarray:
        thetas, signed = offset.copy(), self.loadings.T * psi
        for n, (own, block) in enumerate(zip(self.places, self.blocks, strict=True)):
            thetas[:, n] += np.einsum("i,ij", signed[n, own], block) if len(own) > 1 else psi[n]
        return thetas

    def placed(self, parameter: int, rows: np.ndarray) -> np.ndarray:
        whole, own = np.zeros((len(self.loadings), rows.shape[1])), self.places[parameter]
        whole[own] = rows * self.loadings[own, parameter, None]
        return whole
