"""Independent pieces of work, spread over threads and dealt out to JAX's devices."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

import jax
from threadpoolctl import ThreadpoolController

from bayesloss.boundary.forks import require_jax
from bayesloss.boundary.settings import own_settings

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker, _limiting = threading.local(), threading.Lock()


def _chosen_devices() -> list[Any]:
    """The one that `jax.default_device` names, or else all."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def current_device() -> Any:
    return getattr(_worker, "device", None) or _chosen_devices()[0]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which JAX uses too)

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """BLAS's own threads spin while they wait, and so take the cores from ours.

    The limit is the process's. Only the first of several callers sets it, and restores it.
    """
    is_first = _limiting.acquire(blocking=False)
    with ExitStack() as stack:
        if is_first:
            stack.callback(_limiting.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


def _in_a_worker(device: Any, work: Callable[..., Result], *arguments: Any) -> Result:
    _worker.device = device
    with own_settings():  # a new thread starts with those of the process
        return work(*arguments)


def in_the_background(work: Callable[[], Result]) -> Future[Result]:
    require_jax()
    pool = ThreadPoolExecutor(1)
    future = pool.submit(_in_a_worker, current_device(), work)
    pool.shutdown(wait=False)
    return future


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], shard: bool = False
) -> list[Result]:
    """`work` on each item, on all cores; with `shard`, on all devices too.

    Compiling and running both release the interpreter's lock. Called from within such work, this
    runs in turn, since the cores are already busy.
    """
    require_jax()
    items = list(items)
    if len(items) < 2 or hasattr(_worker, "device"):
        return [work(item) for item in items]
    devices = _chosen_devices() if shard else [current_device()]

    def run(index: int) -> Result:
        return _in_a_worker(devices[index % len(devices)], work, items[index])

    pool = ThreadPoolExecutor(max(cores(), len(devices)))
    try:
        with _one_blas_thread():
            return list(pool.map(run, range(len(items))))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
