"""A function compiled once for each static argument, shape and device."""

import threading
import uuid
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, Protocol

import jax
import numpy as np

from bayesloss.boundary.forks import require_jax
from bayesloss.boundary.settings import own_settings, without_adding_to_jaxs_cache
from bayesloss.compute import cache
from bayesloss.compute.devices import current_device

# These overrule XLA_FLAGS. Fast math would assume that no number is infinite.
_CPU_OPTIONS = {"xla_cpu_enable_fast_math": False, "xla_backend_optimization_level": 3}
# For programs of many small loops, XLA's older code generator compiles in half the time. Only some
# versions have it.
_OLDER_GENERATOR = {"xla_cpu_use_fusion_emitters": False}


class Static(Protocol):
    @property
    def cache_key(self) -> str | None:
        """What names this across processes; None if it involves a user's code."""


class Program:
    """Wraps function(static, *arrays, **options). Takes and returns trees of NumPy arrays.

    Options are plain constants, and each choice of them is a program of its own.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiled: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def __call__(self, static: Static, *arguments: Any, **options: bool | int) -> Any:
        require_jax()
        # A program runs on one device, which a caller's mesh would contradict.
        has_mesh = not jax.sharding.get_abstract_mesh().empty
        with own_settings(), jax.set_mesh(None) if has_mesh else nullcontext():
            return self._run(static, tuple(options.items()), arguments)

    def _run(self, static: Static, options: Any, arguments: tuple[Any, ...]) -> Any:
        device = current_device()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        shapes = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
        key = (static, options, structure, shapes, device)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._compiled:
                self._compiled[key] = self._build(*key)
        return jax.device_get(self._compiled[key](*jax.tree.unflatten(structure, leaves)))

    def _build(self, static: Static, options: Any, structure: Any, shapes: Any, device: Any) -> Any:
        name = f"{self.function.__module__}.{self.function.__name__}"
        key = static.cache_key and repr((name, static.cache_key, options, str(structure), shapes))
        compiled = cache.load(key, device) if key else None
        if compiled is None:
            sharding = jax.sharding.make_single_device_sharding(device)
            abstract = [jax.ShapeDtypeStruct(*shape, sharding=sharding) for shape in shapes]
            function: Any = partial(self.function, static, **dict(options))
            # A program that came from JAX's own cache would be stored without its machine code.
            # Under a new name it is never found there.
            function.__name__ = f"{self.function.__name__}_{uuid.uuid4().hex}"
            with without_adding_to_jaxs_cache():
                compiled = _compile(jax.jit(function).lower(*structure.unflatten(abstract)), device)
            if key:
                cache.store(key, device, compiled)
        return compiled


def _compile(lowered: Any, device: Any) -> Any:
    if device.platform != "cpu":
        return lowered.compile()
    try:
        return lowered.compile(_CPU_OPTIONS | _OLDER_GENERATOR)
    except jax.errors.JaxRuntimeError:  # any other fault than its absence recurs below
        return lowered.compile(_CPU_OPTIONS)
