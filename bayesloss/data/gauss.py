"""Replace many weighted points by few, so that smooth functions keep their sums."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

NODES_PER_PANEL = 5
# The extremes and the heaviest ties stay as they are: a density can collapse onto them.
KEPT_POINTS = 16
# Panels are mostly of equal width, since the error goes as width ** 10. This share of them follows
# the counts, so that an outlier cannot push the body into a single panel.
_SHARE_BY_COUNT = 0.25
# Points per vectorised step; more would fall out of the processor's cache.
_BATCH = 1 << 15


def most_points(panels: int) -> int:
    """How many points a compression onto this many panels can leave."""
    return NODES_PER_PANEL * panels + KEPT_POINTS


def gauss_points(
    t: np.ndarray, weight: np.ndarray, panels: int, breaks: Sequence[int] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Give each panel of the ascending `t` the Gauss rule of its own points.

    A panel also starts at each index in `breaks`.
    """
    panels = max(panels - len(breaks), (panels + 1) // 2)
    probe = np.linspace(0, len(t) - 1, min(len(t), 4 * panels + 1)).astype(int)
    progress = _SHARE_BY_COUNT * probe / probe[-1]
    progress += (1 - _SHARE_BY_COUNT) * (t[probe] - t[0]) / max(t[-1] - t[0], 1e-300)
    cuts = np.interp(np.arange(panels) / panels, progress, t[probe])
    edges = np.unique([*np.searchsorted(t, cuts), *breaks, len(t)])
    batches = np.append(np.unique(edges[:-1] // _BATCH, return_index=True)[1], len(edges) - 1)
    rules = []
    for first, last in pairwise(batches):
        rows = slice(edges[first], edges[last])
        rules.append(_panel_rules(t[rows], weight[rows], np.diff(edges[first : last + 1])))
    return np.concatenate([rule[0] for rule in rules]), np.concatenate([rule[1] for rule in rules])


def _panel_rules(
    t: np.ndarray, weight: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Golub-Welsch, from the Stieltjes recurrence. A panel of few points keeps them."""
    starts = np.cumsum(sizes) - sizes
    low, high = t[starts], t[starts + sizes - 1]
    middle, half = (low + high) / 2, np.maximum((high - low) / 2, 1e-300)

    def spread(per_panel: np.ndarray) -> np.ndarray:
        return np.repeat(per_panel, sizes) if len(sizes) > 1 else per_panel

    x = (t - spread(middle)) / spread(half)
    jacobi = np.zeros((len(sizes), NODES_PER_PANEL, NODES_PER_PANEL))
    mass = norm = np.add.reduceat(weight, starts)
    previous, current, ratio = np.zeros(1), np.sqrt(weight), np.zeros(len(sizes))
    for k in range(NODES_PER_PANEL):
        following = x * current
        jacobi[:, k, k] = np.add.reduceat(following * current, starts) / norm
        if k + 1 < NODES_PER_PANEL:
            following -= spread(jacobi[:, k, k]) * current
            following -= spread(ratio) * previous
            next_norm = np.maximum(np.add.reduceat(following * following, starts), 1e-300)
            previous, current, ratio, norm = current, following, next_norm / norm, next_norm
            jacobi[:, k + 1, k] = np.sqrt(ratio)

    many = sizes > NODES_PER_PANEL
    roots, vectors = np.linalg.eigh(jacobi[many])
    nodes = middle[many, None] + half[many, None] * np.clip(roots, -1, 1)
    weights = mass[many, None] * vectors[:, 0] ** 2
    kept = np.repeat(~many, sizes)
    return np.append(nodes, t[kept]), np.append(weights, weight[kept])
