"""A process forked from one that had started JAX lacks its threads, and would wait for ever.

This is imported with the package, so it must not import JAX.
"""

import os
import sys
import threading

ADVICE = (
    "this process was forked from one that had already started JAX, whose threads do not survive "
    "a fork. Start workers with spawn instead: multiprocessing.get_context('spawn').Pool(), or "
    "ProcessPoolExecutor(mp_context=multiprocessing.get_context('spawn'))."
)


def _jax_has_started() -> bool:
    # JAX's own function for this takes a lock, which a thread that is gone may hold.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _has_only_pythons_threads() -> bool:
    import psutil

    return psutil.Process().num_threads() <= threading.active_count()


def _after_fork() -> None:
    global jax_is_lost
    jax_is_lost = _jax_has_started()


def require_jax() -> None:
    if jax_is_lost:
        raise RuntimeError(ADVICE)


# The fork may have come before this import. JAX's threads are then missing.
jax_is_lost = _jax_has_started() and _has_only_pythons_threads()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
