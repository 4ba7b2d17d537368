"""The functions of a formula that learn from the claims: splines, polynomials and scaling.

Each takes the claims' values and weights, and returns what treats those and any new rows alike.
A weight of 3 counts as three rows. formulaic knows no weights, so it is given the knots.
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
    x: np.ndarray,
    weight: np.ndarray,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str = "raise",
) -> Transform:
    bounds = _bounds(x, lower_bound, upper_bound)
    if df and knots is None:
        least = degree + bool(include_intercept)
        if df < least:
            raise ValueError(f"df must be {least} or more.")
        inside = (x >= bounds["lower_bound"]) & (x <= bounds["upper_bound"])
        inside |= extrapolation in ("extend", "raise")
        points = Points.of(x[inside], weight[inside])
        knots = list(points.quantile(np.linspace(0, 1, df - least + 2)[1:-1]))
        df = None
    options = {"df": df, "knots": knots, "degree": degree, "include_intercept": include_intercept}
    options |= bounds | {"extrapolation": extrapolation}
    return partial(_spline, "bs", include_intercept, options)


def cr(
    x: np.ndarray,
    weight: np.ndarray,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    constraints: Any = None,
    extrapolation: str = "extend",
    cyclic: bool = False,
) -> Transform:
    """Its knots are quantiles of the distinct values, so only its centring takes weights."""
    bounds = _bounds(x, lower_bound, upper_bound)
    is_centred = isinstance(constraints, str) and constraints == "center"
    if df is not None and knots is None:
        removed = 0 if constraints is None else 1 if is_centred else len(np.atleast_2d(constraints))
        inner = df - 2 + removed + bool(cyclic)
        if inner < 0:
            raise ValueError(f"df must be {df - inner} or more.")
        distinct = np.unique(x[(x >= bounds["lower_bound"]) & (x <= bounds["upper_bound"])])
        df, knots = None, list(np.quantile(distinct, np.linspace(0, 1, inner + 2)[1:-1]))
    options = {"df": df, "knots": knots, "cyclic": cyclic} | bounds
    if is_centred:
        reach = {"extrapolation": "clip" if extrapolation == "clip" else "extend"}
        free = _spline("cr", True, options | reach, x).values()
        constraints = [np.average(column, weights=weight) for column in free]
    options |= {"constraints": constraints, "extrapolation": extrapolation}
    return partial(_spline, "cr", constraints is None, options)


def _bounds(x: np.ndarray, lower: float | None, upper: float | None) -> dict[str, Any]:
    lower, upper = x.min() if lower is None else lower, x.max() if upper is None else upper
    return {"lower_bound": lower, "upper_bound": upper}


def _spline(name: str, is_whole: bool, options: dict[str, Any], x: np.ndarray) -> dict[int, Any]:
    from formulaic.transforms import TRANSFORMS  # slow to import

    function: Any = TRANSFORMS[name]
    columns = {key: np.asarray(part, float) for key, part in function(x, **options).items()}
    return Basis(columns) if is_whole else columns


LEARNERS: dict[str, Callable[..., Transform]] = {
    learner.__name__: learner for learner in (bs, cr, poly, center, scale)
}
