"""Where work runs: on the processor's threads, or in a few wide calls on a GPU.

Work stays on the processor unless the caller has chosen a device, or a job says that it is large
enough to repay a GPU's slower compiler.
"""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache
from typing import Any, NamedTuple, TypeVar

import jax
from threadpoolctl import ThreadpoolController

from bayesloss.boundary.forks import require_jax
from bayesloss.boundary.settings import callers_device, host, own_settings
from bayesloss.errors import require_known

Item = TypeVar("Item")
Result = TypeVar("Result")

_EXECUTIONS = ("auto", "threads", "wide")
# A job's programs took up to about this many seconds to compile for an H100.
_GPU_START_SECONDS = 20.0


class _Place(NamedTuple):
    # The first is the current one. Calls that can run side by side are dealt out to them all.
    devices: list[Any]
    is_wide: bool
    # Whether this is one of several threads, which already keep the cores busy.
    is_worker: bool = False


_chosen: ContextVar[_Place | None] = ContextVar("place", default=None)
_limiting_blas = threading.Lock()


def _execution() -> str:
    setting = os.environ.get("BAYESLOSS_EXECUTION") or "auto"
    require_known("BAYESLOSS_EXECUTION", setting, _EXECUTIONS)
    return setting


def _place() -> _Place:
    if place := _chosen.get():
        return place
    setting = _execution()
    chosen = callers_device() or (None if setting == "wide" else host())
    devices: list[Any] = (
        [chosen] if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)
    )
    return _Place(devices, devices[0].platform != "cpu" if setting == "auto" else setting == "wide")


def current_device() -> Any:
    return _place().devices[0]


def is_wide() -> bool:
    return _place().is_wide


@contextmanager
def _at(place: _Place) -> Iterator[None]:
    token = _chosen.set(place)
    try:
        yield
    finally:
        _chosen.reset(token)


def _gpus() -> list[Any]:
    return [device for device in jax.local_devices() if device.platform == "gpu"]


def where_quicker(core_seconds: float, most_threads: float = float("inf")) -> Any:
    """A context for a job that suits a GPU, and would keep one core busy for about this long."""
    is_free = not (_chosen.get() or callers_device()) and _execution() == "auto"
    is_long = core_seconds / min(cores(), most_threads) > _GPU_START_SECONDS
    return _at(_Place(_gpus(), True)) if is_free and is_long and _gpus() else nullcontext()


@contextmanager
def on_the_host() -> Iterator[None]:
    """For long runs of small steps, on which a GPU is slower, whatever the caller has chosen."""
    place = _place()
    if place.devices[0].platform != "cpu":
        place = place._replace(devices=jax.local_devices(backend=host()))
    with _at(place._replace(is_wide=False)), jax.transfer_guard("allow"):
        yield


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which JAX uses too)

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS's own threads spin while they wait, and so take the cores from ours.

    The limit is the process's. Only the first of several callers sets it, and restores it.
    """
    with ExitStack() as stack:
        if _limiting_blas.acquire(blocking=False):
            stack.callback(_limiting_blas.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


def _in_a_thread(place: _Place, work: Callable[..., Result], *arguments: Any) -> Result:
    with _at(place), own_settings():  # a new thread starts with those of the process
        return work(*arguments)


def in_the_background(work: Callable[[], Any]) -> None:
    """For work that only saves time later, when any error in it will recur."""
    require_jax()
    pool = ThreadPoolExecutor(1)
    pool.submit(_in_a_thread, _place()._replace(is_worker=True), work)
    pool.shutdown(wait=False)


def in_parallel(
    work: Callable[[Item], Result], items: Iterable[Item], shard: bool = False
) -> list[Result]:
    """`work` on each item, on all cores; with `shard`, on all devices too.

    Compiling and running both release the interpreter's lock. Called from within such work, this
    runs in turn, since the cores are already busy.
    """
    require_jax()
    items = list(items)
    if len(items) < 2 or (place := _place()).is_worker:
        return [work(item) for item in items]
    devices = place.devices if shard else place.devices[:1]

    def run(index: int) -> Result:
        own = _Place([devices[index % len(devices)]], place.is_wide, is_worker=True)
        return _in_a_thread(own, work, items[index])

    pool = ThreadPoolExecutor(max(cores(), len(devices)))
    try:
        with one_blas_thread():
            return list(pool.map(run, range(len(items))))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
