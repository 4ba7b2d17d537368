"""Plots of claims, distributions and results, drawn with matplotlib.

Each function draws on the axes given as `ax`, or on a new figure, and returns the axes. Most take a
`source`, which may be:

- a distribution, with a line for each law of its batch, up to 24;
- a `Fit`, with the claims that it was fitted to;
- a `Posterior` or a `Bootstrap`, as the median of up to 200 draws in a pointwise 95% band;
- a `Comparison` or a `Stack`, of which the best four are drawn;
- claims, as `Claims` or an array of losses;
- a list of these, or a dict whose keys are their labels.

Where there are claims, the models are drawn for a loss above the smallest deductible, as the axis
says. A regression has a law for each claim, so it takes only `pp`, `qq` and `residuals`, and its
own `relativities` and `effect_by_size`.

Models differ in their dashes or markers as well as in colour, unless your own cycle of styles sets
those. On an axis, k is a thousand, m a million and bn a billion. A new figure saves at 300 dots
to the inch, unless your style sets another resolution. Its legend takes an empty part of the axes,
or else goes under them; ``ax.get_legend().set_loc("upper left")`` gives it a fixed place. Make a
figure of your own with ``layout="constrained"``, which leaves room for labels and legends.

Examples
--------
>>> import matplotlib.pyplot as plt
>>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
>>> figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
>>> ax = bl.plots.histogram(fit, ax=left)
>>> ax = bl.plots.survival(fit, ax=right)
"""

from bayesloss.boundary.shield import shield_exports
from bayesloss.plots.diagnostics import pp as pp, qq as qq, residuals as residuals
from bayesloss.plots.distribution import (
    box as box,
    cdf as cdf,
    histogram as histogram,
    survival as survival,
)
from bayesloss.plots.levels import risk as risk
from bayesloss.plots.local_index import tail_index as tail_index
from bayesloss.plots.rating.covariates import (
    effect_by_size as effect_by_size,
    relativities as relativities,
)
from bayesloss.plots.shapes import (
    density as density,
    hazard as hazard,
    min_max as min_max,
    surface as surface,
)
from bayesloss.plots.studies import profile as profile, simulation as simulation
from bayesloss.plots.tails import (
    hill as hill,
    lorenz as lorenz,
    mean_excess as mean_excess,
    ttt as ttt,
)

shield_exports(globals())
