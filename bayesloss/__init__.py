"""Loss distributions for actuaries: ranked fits, posteriors and risk measures.

The public interface is what ``__init__.pyi`` lists. Each name loads on first use.
"""

import os
import sys
import time
from types import FunctionType
from typing import Any

import lazy_loader

from bayesloss.boundary import forks as _forks  # noqa: F401 (it must see every later fork)

__version__ = "0.2.0"
_IMPORTED_AT = time.time()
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
