"""A process forked from one that had started JAX lacks its threads, and would wait for ever.

This is imported with the package, so it must not import JAX.
"""

import os
import sys

ADVICE = (
    "this process was forked from one that had already started JAX, whose threads do not survive "
    "a fork. Start workers with spawn instead: multiprocessing.get_context('spawn').Pool(), or "
    "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
)
jax_is_lost = False


def _after_fork() -> None:
    global jax_is_lost
    # JAX's own function for this takes a lock, which a thread that is gone may hold.
    jax_is_lost = bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def require_jax() -> None:
    if jax_is_lost:
        raise RuntimeError(ADVICE)


# Of a fork that comes before this import, JAX itself warns.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
