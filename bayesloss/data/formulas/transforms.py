"""The functions of a formula that learn from the claims: splines, polynomials and scaling.

Each takes the claims' values and weights, and returns what treats those and any new rows alike.
A weight of 3 counts as three rows. formulaic knows no weights, so the state that it learns from the
claims is corrected for them.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesloss.data.tally import Points

Transform = Callable[[np.ndarray], Any]


class Basis(dict[int, np.ndarray]):
    """The columns of a spline that add up to 1, like those of a category."""


def center(x: np.ndarray, weight: np.ndarray) -> Transform:
    return scale(x, weight, scale=False)


def scale(
    x: np.ndarray, weight: np.ndarray, center: Any = True, scale: Any = True, ddof: float = 1
) -> Transform:
    middle = np.average(x, weights=weight) if center is True else float(center)
    if scale is True:
        scale = np.sqrt(weight @ (x - middle) ** 2 / (weight.sum() - ddof))
    return partial(_scaled, middle, 1.0 if scale is False else float(scale))


def _scaled(middle: float, unit: float, x: np.ndarray) -> np.ndarray:
    return (x - middle) / unit


def poly(x: np.ndarray, weight: np.ndarray, degree: int = 1, raw: bool = False) -> Transform:
    """Orthonormal over the claims, as R's is, by the three-term recurrence."""
    if degree < 1:
        raise ValueError("the degree must be 1 or more.")
    shifts, norms, before, latest = [], [weight.sum()], 0 * x, 0 * x + 1
    for power in range(0 if raw else degree):
        shifts.append(weight @ (x * latest**2) / norms[-1])
        back = norms[-1] / norms[-2] if power else 0
        before, latest = latest, (x - shifts[-1]) * latest - back * before
        norms.append(weight @ latest**2)
    return partial(_polynomials, degree, raw, {"alpha": shifts, "norms2": norms})


def _polynomials(degree: int, raw: bool, state: dict[str, Any], x: np.ndarray) -> dict[int, Any]:
    """`state` is what formulaic would have learnt from the claims, if it knew their weights."""
    from formulaic import transforms  # slow to import

    return dict(enumerate(np.asarray(transforms.poly(x, degree, raw, _state=state)).T, 1))


def bs(
    x: np.ndarray, weight: np.ndarray, df: int | None = None, *arguments: Any, **options: Any
) -> Transform:
    """The knots that formulaic places for `df` are moved to the weighted quantiles."""
    state: dict[str, Any] = {}
    spline = partial(_spline, "bs", (df, *arguments), options, state)
    whole_width = max(spline(x)) + 1  # with column 0, which only a whole basis keeps
    if df:
        inside = (x >= state["lower_bound"]) & (x <= state["upper_bound"])
        inside |= "extend" in (*arguments, options.get("extrapolation"))
        # Each bound is repeated degree + 1 times, which is how far the knots outnumber the columns.
        knots = state["knots"]
        copies = len(knots) - whole_width
        shares = np.linspace(0, 1, len(knots) - 2 * copies + 2)[1:-1]
        knots[copies:-copies] = Points.of(x[inside], weight[inside]).quantile(shares)
    return spline


def cr(
    x: np.ndarray, weight: np.ndarray, df: int | None = None, *arguments: Any, **options: Any
) -> Transform:
    """Its knots are quantiles of the distinct values, so only its centring takes weights."""
    state: dict[str, Any] = {}
    if options.get("constraints") == "center":
        # Centring takes one column from a spline without constraints, which has the same knots.
        beyond = "clip" if options.get("extrapolation") == "clip" else "extend"
        free = options | {"constraints": None, "extrapolation": beyond}
        columns = _spline("cr", (df and df + 1, *arguments), free, state, x).values()
        state["constraints"] = np.array([[np.average(each, weights=weight) for each in columns]])
    return partial(_spline, "cr", (df, *arguments), options, state)


def _spline(
    name: str, arguments: tuple, options: dict[str, Any], state: dict[str, Any], x: np.ndarray
) -> dict[int, Any]:
    """The first call fills `state` with the bounds and the knots, and later calls use those."""
    from formulaic.transforms import TRANSFORMS  # slow to import

    function: Any = TRANSFORMS[name]
    found = function(x, *arguments, **options, _state=state)
    columns = {key: np.asarray(part, float) for key, part in found.items()}
    is_whole = 0 in columns if name == "bs" else state["constraints"] is None
    return Basis(columns) if is_whole else columns


LEARNERS: dict[str, Callable[..., Transform]] = {
    learner.__name__: learner for learner in (bs, cr, poly, center, scale)
}
