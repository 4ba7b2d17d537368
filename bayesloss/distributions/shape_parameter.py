"""Two meanings of `shape` under one attribute.

NumPyro calls ``d.shape(sample_shape)`` for the shape of a draw. Actuaries expect ``d.shape`` to be
the shape parameter. The object here is the parameter in arithmetic, and the method when called.
"""

import operator
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np


class ShapeParameter:
    def __init__(self, value: Any, method: Callable[..., tuple[int, ...]]) -> None:
        self.value = value
        self._method = method

    def __call__(self, sample_shape: tuple[int, ...] = ()) -> tuple[int, ...]:
        return self._method(sample_shape)

    def __jax_array__(self) -> Any:
        return jnp.asarray(self.value)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self.value, dtype)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "value":
            raise AttributeError(name)
        return getattr(self.value, name)


def unwrapped(value: Any) -> Any:
    return value.value if isinstance(value, ShapeParameter) else value


def _forward(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    order = -1 if reflected else 1
    return lambda *operands: function(*[unwrapped(operand) for operand in operands][::order])


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(ShapeParameter, f"__r{_name}__", _forward(getattr(operator, _name), reflected=True))
    setattr(ShapeParameter, f"__{_name}__", _forward(getattr(operator, _name)))
for _name in ("lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "getitem"):
    setattr(ShapeParameter, f"__{_name}__", _forward(getattr(operator, _name)))
for _builtin in (float, format, repr, round):
    setattr(ShapeParameter, f"__{_builtin.__name__}__", _forward(_builtin))
