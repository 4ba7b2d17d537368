"""Plots on matplotlib. Each draws on `ax`, or on a new figure, and returns the axes.

A `source` is a distribution (a line for each of its batch), a Fit, a Posterior or a Bootstrap
(its median, in a pointwise 95% band), a Comparison or a Stack (its best four), claims, or a list of
these; a dict names them.
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.plots.diagnostics import pp, qq, residuals
from bayesloss.plots.distribution import box, cdf, histogram, survival
from bayesloss.plots.levels import risk
from bayesloss.plots.local_index import tail_index
from bayesloss.plots.shapes import density, hazard, min_max, surface
from bayesloss.plots.studies import profile, simulation
from bayesloss.plots.tails import hill, lorenz, mean_excess, ttt

__all__ = [
    "box",
    "cdf",
    "density",
    "hazard",
    "hill",
    "histogram",
    "lorenz",
    "mean_excess",
    "min_max",
    "pp",
    "profile",
    "qq",
    "residuals",
    "risk",
    "simulation",
    "surface",
    "survival",
    "tail_index",
    "ttt",
]
shield_exports(globals())
