"""Parameters that are arrays to their users, and something else besides.

NumPyro calls ``d.shape(sample_shape)`` for the shape of a draw, while actuaries expect ``d.shape``
to be the shape parameter. A mixture's weights are a tuple, with one entry for each part.
"""

import copy
import operator
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import register_pytree_node
from numpy.lib.mixins import NDArrayOperatorsMixin


class _StandIn:
    """Attributes and ufuncs act on `value`, and give a plain result. Operators call the ufuncs."""

    value: Any

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "value":
            raise AttributeError(name)
        return getattr(self.value, name)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if isinstance(options.get("out", [None])[0], _StandIn):
            del options["out"]  # an operator such as *= must leave the law as it is
        plain = [unwrapped(each) for each in inputs]
        is_for_jax = any(isinstance(each, jax.Array) for each in plain)
        function = getattr(jnp, ufunc.__name__, ufunc) if is_for_jax else ufunc
        return getattr(function, method)(*plain, **options)


def unwrapped(value: Any) -> Any:
    return value.value if isinstance(value, _StandIn) else value


class _Shape(_StandIn):
    _method: Callable[..., tuple[int, ...]]

    def __call__(self, sample_shape: tuple[int, ...] = ()) -> tuple[int, ...]:
        return self._method(sample_shape)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.value.__reduce_ex__(protocol)


def _on_the_value(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *arguments: function(self.value, *arguments)


for _function in (bool, format, hash, iter, len, repr, round, copy.deepcopy, operator.getitem):
    setattr(_Shape, f"__{_function.__name__}__", _on_the_value(_function))


class _KnownShape(_Shape, np.ndarray):
    """A real array, since `jax.lax` and much else accept no imitation."""

    @property
    def value(self) -> Any:
        return np.asarray(self)[()]


class _TracedShape(_Shape, NDArrayOperatorsMixin):
    """A tracer cannot be subclassed. This enters a JAX transformation as the tracer itself."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __jax_array__(self) -> Any:
        return self.value


def shape_attribute(value: Any, method: Callable[..., tuple[int, ...]]) -> Any:
    """The parameter, which when called is the method. Its `value` is the parameter alone."""
    is_traced = isinstance(value, jax.core.Tracer)
    shape: _Shape = _TracedShape(value) if is_traced else np.asarray(value).view(_KnownShape)
    shape._method = method
    return shape


class Entries(_StandIn, NDArrayOperatorsMixin, tuple[Any, ...]):
    """A tuple of one value for each part. In arithmetic it is an array, with parts on axis 0."""

    __hash__, __format__ = tuple.__hash__, _on_the_value(format)

    @property
    def value(self) -> Any:
        library = jnp if any(isinstance(entry, jax.core.Tracer) for entry in self) else np
        return library.stack(library.broadcast_arrays(*self))

    def __jax_array__(self) -> Any:
        return jnp.asarray(self.value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.value, dtype)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Entries(tuple(self)[index])
        return tuple(self)[index] if isinstance(index, int) else self.value[index]

    # It compares with another tuple as a tuple.

    def __eq__(self, other: Any) -> Any:
        return tuple(self) == tuple(other) if isinstance(other, tuple) else self.value == other

    def __ne__(self, other: Any) -> Any:
        return tuple(self) != tuple(other) if isinstance(other, tuple) else self.value != other


register_pytree_node(_TracedShape, lambda shape: ([shape.value], None), lambda _, leaves: leaves[0])
register_pytree_node(Entries, lambda entries: (tuple(entries), None), lambda _, own: Entries(own))


def entries_attribute(name: str) -> property:
    """For a field that holds a plain tuple."""

    def read(law: Any) -> Entries:
        return Entries(vars(law)[name])

    read.__doc__ = (
        f"The {name}, as a tuple with one entry for each part.\n\n"
        "In arithmetic it acts as an array, with the parts on the first axis."
    )
    return property(read)
