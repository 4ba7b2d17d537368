"""A function compiled once for each static argument, shape and device."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import jax
import numpy as np

from bayesloss.compute import cache
from bayesloss.compute.devices import current_device

# For programs of many small loops, XLA's older code generator compiles in half the time.
_CPU_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 3}


class Static(Protocol):
    @property
    def cache_key(self) -> str | None:
        """What names this across processes; None if it involves a user's code."""


class Program:
    """Wraps function(static, *arrays). Takes and returns trees of NumPy arrays."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._compiled: dict[Any, Any] = {}
        self._locks: dict[Any, threading.Lock] = {}

    def __call__(self, static: Static, *arguments: Any) -> Any:
        device = current_device()
        leaves, structure = jax.tree.flatten(arguments)
        leaves = [leaf if isinstance(leaf, jax.Array) else np.asarray(leaf) for leaf in leaves]
        shapes = tuple((leaf.shape, leaf.dtype.name) for leaf in leaves)
        key = (static, structure, shapes, device)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._compiled:
                self._compiled[key] = self._build(*key)
        return jax.device_get(self._compiled[key](*jax.tree.unflatten(structure, leaves)))

    def _build(self, static: Static, structure: Any, shapes: Any, device: Any) -> Any:
        name = f"{self.function.__module__}.{self.function.__name__}"
        key = static.cache_key and repr((name, static.cache_key, str(structure), shapes))
        compiled = cache.load(key, device) if key else None
        if compiled is None:
            sharding = jax.sharding.make_single_device_sharding(device)
            abstract = [jax.ShapeDtypeStruct(*shape, sharding=sharding) for shape in shapes]
            lowered = jax.jit(partial(self.function, static)).lower(*structure.unflatten(abstract))
            compiled = _compile(lowered, device)
            if key:
                cache.store(key, device, compiled)
        return compiled


def _compile(lowered: Any, device: Any) -> Any:
    if device.platform == "cpu":
        try:
            return lowered.compile(_CPU_OPTIONS)
        except jax.errors.JaxRuntimeError:
            pass  # this XLA no longer has the option; any other fault recurs below
    return lowered.compile()
