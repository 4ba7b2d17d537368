"""A function compiled once for each static argument, shape, device and path."""

import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from enum import Enum
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata

from bayesloss.boundary.forks import require_jax
from bayesloss.boundary.settings import own_settings, without_adding_to_jaxs_cache
from bayesloss.compute import cache
from bayesloss.compute.buffers import capacity_for, stacked
from bayesloss.compute.devices import cores, current_device, in_parallel, is_wide
from bayesloss.numerics.in_step import tracing_in_step

# A wide call has room for 4, 16, 64, ... items.
_LANES = 4


class Effort(Enum):
    """How long to spend on compiling a program for the processor."""

    # For a few numbers: it compiles in half the usual time or less, and runs four times as long.
    LEAST = "least"
    USUAL = "usual"
    # For long arrays.
    MOST = "most"
    # For a long loop of tiny steps, where launching a kernel for each would take most of the time.
    # JAX 0.12 does this unasked. The function must not sort, scatter or call LAPACK.
    ONE_KERNEL = "one kernel"


class Static(Protocol):
    @property
    def cache_key(self) -> str | None:
        """What names this across processes; None if it involves a user's code."""


class NoModel(NamedTuple):
    """The static argument of a program that depends on no model."""

    cache_key: str = "no model"


class Each:
    """An argument of `Program.each` that has a value for every item."""

    def __init__(self, values: Sequence[Any]) -> None:
        self.values = values


class Variant(NamedTuple):
    """All that one compiled program depends on."""

    program: "Program"
    static: Static
    options: tuple[tuple[str, Any], ...]
    structure: Any
    shapes: tuple[tuple[tuple[int, ...], str], ...]
    # For each argument 0 or None, if the function is mapped over items.
    axes: tuple[int | None, ...] | None
    is_wide: bool
    device: Any

    @property
    def effort(self) -> Effort:
        """The static argument may know better than the program."""
        own = None if self.is_wide else getattr(self.static, "effort", None)
        return own or self.program.effort

    @property
    def cache_key(self) -> str | None:
        name = f"{self.program.function.__module__}.{self.program.function.__name__}"
        form = (self.options, str(self.structure), self.shapes, self.axes, self.is_wide)
        own = self.static.cache_key
        return own and repr((name, self.effort, own, form))

    def traced(self) -> Any:
        """Ready to be lowered for any platform."""
        sharding = jax.sharding.make_single_device_sharding(self.device)
        abstract = [jax.ShapeDtypeStruct(*shape, sharding=sharding) for shape in self.shapes]
        function: Any = partial(self.program.function, self.static, **dict(self.options))
        if self.effort is Effort.ONE_KERNEL and jax.__version_info__ < (0, 12):
            function = partial(_as_one_kernel, function)
        if self.axes is not None:
            function = jax.vmap(function, self.axes)
        # A program that came from JAX's own cache would be stored without its machine code.
        # Under a new name it is never found there.
        function.__name__ = f"{self.program.function.__name__}_{uuid.uuid4().hex}"
        with own_settings(), tracing_in_step(self.is_wide):
            return jax.jit(function).trace(*self.structure.unflatten(abstract))


def _as_one_kernel(function: Callable[..., Any], *arguments: Any) -> Any:
    (first, *others), structure = jax.tree.flatten(jax.jit(function)(*arguments))
    # Marking one result marks the call that gives it.
    first = set_xla_metadata(first, xla_cpu_small_call="true", inlineable="false")
    return jax.tree.unflatten(structure, [first, *others])


# Every program of this process.
registry: dict[Variant, Any] = {}
_locks: dict[Variant, threading.Lock] = {}


class Program:
    """Wraps function(static, *arrays, **options). Takes and returns trees of NumPy arrays.

    Options are plain constants, and each choice of them is a program of its own.
    """

    def __init__(self, function: Callable[..., Any], effort: Effort = Effort.USUAL) -> None:
        self.function, self.effort = function, effort

    def __call__(self, static: Static, *arguments: Any, **options: bool | int) -> Any:
        return self._run(static, arguments, options, None)

    def each(self, static: Static, *arguments: Any, **options: bool | int) -> list[Any]:
        """The result for each item: from a call each on threads, or from one wide call."""
        axes = tuple(0 if isinstance(each, Each) else None for each in arguments)
        count = len(arguments[axes.index(0)].values)

        def taking(own: Callable[[Sequence[Any]], Any]) -> tuple[Any, ...]:
            return tuple(own(each.values) if isinstance(each, Each) else each for each in arguments)

        def of_item(item: int) -> Any:
            return self(static, *taking(lambda values: values[item]), **options)

        if not count or not is_wide():
            return in_parallel(of_item, range(count), shard=True)
        lanes = np.minimum(np.arange(capacity_for(count, _LANES, _LANES)), count - 1)
        wide = taking(lambda values: stacked(values[lane] for lane in lanes))
        leaves, structure = jax.tree.flatten(self._run(static, wide, options, axes))
        return [jax.tree.unflatten(structure, [leaf[n] for leaf in leaves]) for n in range(count)]

    def _run(self, static: Static, arguments: Any, options: dict[str, Any], axes: Any) -> Any:
        require_jax()
        # A program runs on one device, which a caller's mesh would contradict.
        has_mesh = not jax.sharding.get_abstract_mesh().empty
        with own_settings(), jax.set_mesh(None) if has_mesh else nullcontext():
            leaves, structure = jax.tree.flatten(arguments)
            leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
            shapes = tuple((leaf.shape, leaf.dtype.str) for leaf in leaves)
            form = (tuple(options.items()), structure, shapes, axes, is_wide(), current_device())
            variant = Variant(self, static, *form)
            placed = jax.device_put(leaves, variant.device) if variant.is_wide else leaves
            found = _compiled(variant)(*jax.tree.unflatten(structure, placed))
            # On the processor there is nothing to fetch, and asking costs as much as a small call.
            return jax.device_get(found) if variant.is_wide else jax.tree.map(np.asarray, found)


def _compiled(variant: Variant) -> Any:
    if (compiled := registry.get(variant)) is not None:
        return compiled
    key, is_new = variant.cache_key, False
    with _locks.setdefault(variant, threading.Lock()):
        if variant not in registry:
            loaded = cache.load(key, variant.device) if key else None
            registry[variant], is_new = loaded or _build(variant), loaded is None
    if key and is_new:  # the threads that waited for the program need not wait for this
        cache.store(key, variant.device, registry[variant])
    return registry[variant]


def _build(variant: Variant) -> Any:
    lowered, is_cpu = variant.traced().lower(), variant.device.platform == "cpu"
    with without_adding_to_jaxs_cache():
        return lowered.compile(cpu_options(variant.effort) if is_cpu else None)


def cpu_options(effort: Effort) -> dict[str, Any]:
    """For XLA, where they overrule XLA_FLAGS."""
    options: dict[str, Any] = {
        # Fast math would assume that no number is infinite.
        "xla_cpu_enable_fast_math": False,
        # Higher levels compile for a third longer, and the programs run no faster.
        "xla_backend_optimization_level": int(effort is not Effort.LEAST),
        # Where the processor has vectors this wide, exponentials and logarithms take half the time.
        "xla_cpu_prefer_vector_width": 512,
        # A threaded FFT waits for XLA's other threads. With an FFT on each, they would deadlock.
        "xla_cpu_multi_thread_eigen": False,
        # More pieces than cores only take longer to compile and to load.
        "xla_cpu_parallel_codegen_split_count": cores(),
    }
    if jax.__version_info__ < (0, 12) and effort is not Effort.ONE_KERNEL:
        # The first pass removes the barriers of `computed_once` too soon. The second cannot compile
        # a loop that holds one.
        options["xla_disable_hlo_passes"] = "cse_barrier_expander,small-while-loop-hoisting"
    if jax.__version_info__ < (0, 11):
        # The older code generator compiles in half the time, but does not vectorise an exponential.
        options["xla_cpu_use_fusion_emitters"] = effort is Effort.MOST
    return options
