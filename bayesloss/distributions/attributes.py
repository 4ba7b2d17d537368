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

_ARITHMETIC = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul")
_OPERATORS = ("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "getitem")


class _StandIn:
    """Every operation is done on `value`, and gives a plain result."""

    value: Any

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "value":
            raise AttributeError(name)
        return getattr(self.value, name)


def unwrapped(value: Any) -> Any:
    return value.value if isinstance(value, _StandIn) else value


def _library(values: Any) -> Any:
    return jnp if any(isinstance(value, jax.core.Tracer) for value in values) else np


def _ufunc(self: Any, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    """NumPyro applies NumPy's functions to whatever is no JAX array, even if it holds a tracer."""
    plain = [unwrapped(each) for each in inputs]
    function = ufunc if _library(plain) is np else getattr(jnp, ufunc.__name__)
    return getattr(function, method)(*plain, **options)


def _forward(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    order = -1 if reflected else 1
    return lambda *operands: function(*[unwrapped(operand) for operand in operands][::order])


for _name in _ARITHMETIC:
    setattr(_StandIn, f"__r{_name}__", _forward(getattr(operator, _name), reflected=True))
    setattr(_StandIn, f"__i{_name}__", _forward(getattr(operator, _name)))
for _name in (*_ARITHMETIC, *_OPERATORS):
    setattr(_StandIn, f"__{_name}__", _forward(getattr(operator, _name)))
for _builtin in (bool, float, format, hash, int, repr, round, str):
    setattr(_StandIn, f"__{_builtin.__name__}__", _forward(_builtin))


class _Shape(_StandIn):
    _parameter: Any
    _method: Callable[..., tuple[int, ...]]

    @property
    def value(self) -> Any:
        # NumPy's own methods make further views, which have neither attribute.
        return self._parameter if "_parameter" in vars(self) else np.asarray(self)[()]

    def __call__(self, sample_shape: tuple[int, ...] = ()) -> tuple[int, ...]:
        return self._method(sample_shape)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return operator.getitem, ([self.value], 0)

    def __deepcopy__(self, memo: Any) -> Any:
        return copy.deepcopy(self.value, memo)


class _KnownShape(_Shape, np.ndarray):
    """A real array, since `jax.lax` and much else accept no imitation."""

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]


@jax.tree_util.register_pytree_node_class
class _TracedShape(_Shape):
    """A tracer cannot be subclassed. This enters a JAX transformation as the tracer itself."""

    __array_ufunc__ = _ufunc

    def __jax_array__(self) -> Any:
        return self.value

    def __len__(self) -> int:
        return len(self.value)

    def __iter__(self) -> Any:
        return iter(self.value)

    def tree_flatten(self) -> tuple[tuple[Any], None]:
        return (self.value,), None

    @classmethod
    def tree_unflatten(cls, aux_data: None, leaves: Any) -> Any:
        return leaves[0]


def shape_attribute(value: Any, method: Callable[..., tuple[int, ...]]) -> Any:
    """The parameter, which when called is the method. Its `value` is the parameter alone."""
    is_traced = isinstance(value, jax.core.Tracer)
    shape: _Shape = _TracedShape() if is_traced else np.asarray(value).view(_KnownShape)
    shape._parameter, shape._method = value, method
    return shape


@jax.tree_util.register_pytree_node_class
class Entries(_StandIn, tuple[Any, ...]):
    """A tuple of one value for each part. In arithmetic it is an array, with parts on axis 0."""

    __array_ufunc__ = _ufunc
    __repr__, __str__, __hash__ = tuple.__repr__, tuple.__repr__, tuple.__hash__

    @property
    def value(self) -> Any:
        library = _library(self)
        return library.stack(library.broadcast_arrays(*self))

    def __jax_array__(self) -> Any:
        return jnp.asarray(self.value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.value, dtype)

    def __bool__(self) -> bool:
        return len(self) > 0

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return Entries(tuple(self)[index])
        return tuple(self)[index] if isinstance(index, int) else self.value[index]

    # With another tuple it is a tuple.

    def __add__(self, other: Any) -> Any:
        return (*self, *other) if type(other) is tuple else self.value + unwrapped(other)

    def __radd__(self, other: Any) -> Any:
        return (*other, *self) if type(other) is tuple else other + self.value

    def __eq__(self, other: Any) -> Any:
        return tuple(self) == tuple(other) if isinstance(other, tuple) else self.value == other

    def __ne__(self, other: Any) -> Any:
        return tuple(self) != tuple(other) if isinstance(other, tuple) else self.value != other

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return tuple(self), None

    @classmethod
    def tree_unflatten(cls, aux_data: None, entries: Any) -> "Entries":
        return cls(entries)


def entries_attribute(name: str) -> property:
    """For a field that holds a plain tuple."""

    def store(law: Any, entries: Any) -> None:
        vars(law)[name] = tuple(entries) if isinstance(entries, Entries) else entries

    def read(law: Any) -> Entries:
        return Entries(vars(law)[name])

    read.__doc__ = (
        f"The {name}, as a tuple with one entry for each part.\n\n"
        "In arithmetic it acts as an array, with the parts on the first axis."
    )
    return property(read, store)
