"""Loss distributions for actuaries: ranked fits, posteriors and risk measures.

The price per claim of the layer 10 xs 10 on the Danish fire losses, in million kroner:

>>> import bayesloss as bl
>>> answer = bl.semiparametric(bl.datasets.load("danish_fire"))
>>> answer.layer(attachment=10, limit=10)["estimate"].round(2).tolist()
[0.29]

Claims
    `read_claims` reads a file, and `Claims` takes arrays. `describe` summarises them, `trend`
    brings them to one cost level, and `datasets` has some to try.
Fitting
    `analyse` is the whole job in one call. Its parts are `semiparametric`, which assumes no family;
    `fit` and `compare`, by maximum likelihood; and `sample` and `stack`, for the posteriors of
    families. `Between` and `MarketCurve` state priors.
Results
    `Fit`, `Posterior`, `Bootstrap`, `Comparison` and `Stack` all have `risk`, `layer`, `annual`,
    `plot`, `report` and `save`. `load` opens a saved one.
A year's losses
    A result's `book()` is next year's `Book`, with its prices and bad years. `read_listing` and
    `forecast` make one from open, developing claims. `fit_frequency` fits counts of claims, and
    `annual_loss` gives the law of a year's total.
Treaties
    A book's `price` gives a `Quote` for a `Programme` of `ExcessOfLoss`, `QuotaShare` and
    `StopLoss` covers. `read_programme` reads one from a file. `exposure_book` rates by exposure.
Distributions
    `families()` lists the named ones, such as `Lognormal` and `Burr12`. `Spliced` and `Mixture`
    join them. The modules `risk`, `pricing` and `properties` measure any distribution, and `plots`
    draws it.
Checks
    `prior_predictive`, `likelihood_ratio_test` and `simulation_study` test priors, models and
    estimators, and `cross_validate` scores regressions on claims that were left out. Bad input
    raises `InputError`, and a result that may be unreliable gives a `BayeslossWarning`.

Each name loads on first use, and has its own help, as in ``help(bl.fit)``.
"""

import os
import sys
import time
from types import FunctionType
from typing import Any

import lazy_loader

from bayesloss.boundary import forks as _forks  # noqa: F401 (it must see every later fork)

__version__ = "0.3.0"
_IMPORTED_AT = time.time()
# The public interface is what __init__.pyi lists.
_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    item = _load(name)
    if isinstance(item, FunctionType) and not item.__module__.startswith("bayesloss.data."):
        from bayesloss.boundary.shield import exported

        item = globals()[name] = exported(item, __name__)
    return item


# A caller's own jit, grad or NumPyro model needs double precision to hold our distributions. JAX
# reads the variable when it is first imported.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
# Otherwise JAX takes 75% of a GPU's memory when it starts, and a second process finds too little.
if not os.environ.keys() & {"XLA_PYTHON_CLIENT_MEM_FRACTION", "XLA_CLIENT_MEM_FRACTION"}:
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
