"""Ways to lay work out, which differ between the threaded path and the wide one."""

import threading
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import jax

from bayesloss.compute.devices import (
    Item,
    Result,
    current_device,
    in_parallel,
    in_the_background,
    is_wide,
)

# The bytes that one wide call may hold on its device. Larger work is cut up within the call.
MEMORY_BUDGET = 2**30
# Seconds. Small work that takes longer than this is compiling.
_QUICK = 0.3


def in_groups(
    work: Callable[[list[Item]], Sequence[Result]],
    items: Sequence[Item],
    group_of: Callable[[Item], Hashable],
) -> list[Result]:
    """The result for each item, from `work` on each group. On threads, every item goes alone."""
    groups: dict[Hashable, list[int]] = {}
    for index, item in enumerate(items):
        groups.setdefault(group_of(item) if is_wide() else index, []).append(index)
    done = in_parallel(lambda group: work([items[n] for n in group]), groups.values())
    found: dict[int, Result] = {}
    for group, results in zip(groups.values(), done, strict=True):
        found.update(zip(group, results, strict=True))
    return [found[index] for index in range(len(items))]


def kept_on_device(tree: Any) -> Any:
    """For the arguments of many wide calls, so that they are sent once."""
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
