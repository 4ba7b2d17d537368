"""Ways to lay work out, which differ between the threaded path and the wide one."""

from typing import Any

import jax

from bayesloss.compute.devices import current_device, is_wide, on_the_host
from bayesloss.compute.program import Program, Static

# The bytes that one wide call may hold on its device. Larger work is cut up within the call.
MEMORY_BUDGET = 2**30


class HostProgram(Program):
    """A program that gains nothing on a GPU, and so always runs in its threaded form."""

    def __call__(self, static: Static, *arguments: Any, **options: bool | int) -> Any:
        with on_the_host():
            return super().__call__(static, *arguments, **options)


def kept_on_device(tree: Any) -> Any:
    """Send the arguments of many wide calls to the device once."""
    return jax.device_put(tree, current_device()) if is_wide() else tree
