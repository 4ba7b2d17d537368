"""Ways to lay work out, which differ between the threaded path and the wide one."""

import threading
from collections.abc import Callable
from typing import Any

import jax

from bayesloss.compute.devices import (
    Result,
    current_device,
    in_the_background,
    is_wide,
    on_the_host,
)
from bayesloss.compute.program import Program, Static

# The bytes that one wide call may hold on its device. Larger work is cut up within the call.
MEMORY_BUDGET = 2**30
# Small work that takes more seconds than this is compiling.
_QUICK = 0.3


class HostProgram(Program):
    """A program that gains nothing on a GPU, and so always runs in its threaded form."""

    def __call__(self, static: Static, *arguments: Any, **options: bool | int) -> Any:
        with on_the_host():
            return super().__call__(static, *arguments, **options)


def kept_on_device(tree: Any) -> Any:
    """Send the arguments of many wide calls to the device once."""
    return jax.device_put(tree, current_device()) if is_wide() else tree


def with_a_head_start(work: Callable[[], Result], next_stage: Callable[[], Any]) -> Result:
    """The result of `work`. If that has to compile, another core compiles what is likely next."""
    if is_wide():
        return work()
    is_done = threading.Event()
    ahead = in_the_background(lambda: is_done.wait(_QUICK) or next_stage())
    try:
        return work()
    finally:
        is_done.set()
        ahead.exception()  # this waits for it. Any error recurs if that stage is reached
