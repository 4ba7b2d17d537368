"""Loss distributions for actuaries: ranked fits, posteriors and risk measures.

The public interface is what ``__init__.pyi`` lists. Each name loads on first use.
"""

import os
import sys

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

# Far tails need double precision. JAX reads the variable when it is first imported.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"
