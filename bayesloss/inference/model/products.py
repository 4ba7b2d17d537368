"""X'w and X'WX over a slab of cells, small enough to stay in the processor's cache."""

import numpy as np

CELLS_AT_ONCE = 16_384
# In this many pieces a product is too small for BLAS to start threads, which would hinder ours.
# A wide product is worth those threads.
_PIECES, _WIDE = 64, 1000


class Slab:
    """Some cells of a design. `places` has, for each parameter, its entries of psi."""

    def __init__(
        self, standardised: np.ndarray, cells: np.ndarray, places: list[np.ndarray]
    ) -> None:
        self.places = places
        # For each parameter, a row of ones and then a row for each of its columns.
        self.blocks = [np.ones((len(own), len(cells))) for own in places]
        for block, own in zip(self.blocks, places, strict=True):
            for row, column in zip(block[1:], own[1:] - len(places), strict=True):
                row[:] = standardised[:, column][cells]

    def thetas(self, psi: np.ndarray) -> np.ndarray:
        parts = zip(self.places, self.blocks, strict=True)
        return np.column_stack([np.einsum("i,ij", psi[own], block) for own, block in parts])

    def in_psi(self, in_theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and Hessian, from each cell's gradient and lower triangle in its theta."""
        places, blocks, size = self.places, self.blocks, sum(map(len, self.places))
        slopes, bends = np.split(in_theta, [len(places)])
        gradient, hessian = np.zeros(size), np.zeros((size, size))
        for own, block, slope in zip(places, blocks, slopes, strict=True):
            gradient[own] = np.einsum("ij,j", block, slope)
        for late, early, bend in zip(*np.tril_indices(len(places)), bends, strict=True):
            product = inner(blocks[late], blocks[early] * bend)
            hessian[np.ix_(places[late], places[early])] = product
            hessian[np.ix_(places[early], places[late])] = product.T
        return gradient, hessian


def inner(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """left @ right.T."""
    pieces = np.gcd(left.shape[1], _PIECES) if len(left) * len(right) < _WIDE else 1
    cut = (pieces, left.shape[1] // pieces)
    left, right = (side.reshape(len(side), *cut).swapaxes(0, 1) for side in (left, right))
    return (left @ right.swapaxes(1, 2)).sum(axis=0)
