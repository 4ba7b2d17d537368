"""Independent pieces of work, spread over threads and dealt out to JAX's devices."""

import os
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

import jax

from bayesloss.boundary.forks import require_jax
from bayesloss.boundary.settings import own_settings

Item = TypeVar("Item")
Result = TypeVar("Result")
_worker = threading.local()


def _chosen_devices() -> list[Any]:
    """The one that `jax.default_device` names, or else all."""
    chosen = jax.default_device.value
    if chosen is None or isinstance(chosen, str):
        return jax.local_devices(backend=chosen)
    return [chosen]


def current_device() -> Any:
    return getattr(_worker, "device", None) or _chosen_devices()[0]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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

    pool = ThreadPoolExecutor(max(_cores(), len(devices)))
    try:
        return list(pool.map(run, range(len(items))))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
