"""Public functions and classes, made to run under our own JAX settings.

A function is shielded where it is handed out: by the package, or by a public module. A class is
shielded where it is defined, since its instances are also reached by unpickling.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax._src.core import trace_state_clean
from numpyro.distributions import Distribution

from bayesloss.boundary.settings import GENERATOR, are_in_force, own_settings
from bayesloss.errors import InputError

_SPECIAL_METHODS = ("__init__", "__repr__", "_repr_html_")
# JAX calls these itself, on every use of a distribution, and they do no arithmetic.
_PYTREE_METHODS = ("tree_flatten", "tree_unflatten")


def _on_host(result: Any) -> Any:
    """With x64 off, JAX would round its own array to float32 at the caller's next step."""
    if type(result) is tuple:
        return tuple(map(_on_host, result))
    if type(result) is dict:
        return {name: _on_host(value) for name, value in result.items()}
    if isinstance(result, Distribution):
        return jax.tree.map(_on_host, result)
    return np.asarray(result) if isinstance(result, jax.Array) else result


def _is_on_a_gpu(argument: Any) -> bool:
    if isinstance(argument, Distribution):
        return any(map(_is_on_a_gpu, vars(argument).values()))
    is_array = isinstance(argument, jax.Array) and not isinstance(argument, jax.core.Tracer)
    return is_array and next(iter(argument.devices())).platform != "cpu"


def shielded(function: Callable[..., Any]) -> Callable[..., Any]:
    # A caller's raw key can be read only by the generator that made it.
    but = GENERATOR if "key" in inspect.signature(function).parameters else None

    @functools.wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        if are_in_force():
            return function(*arguments, **options)
        is_single = not jax.enable_x64.value
        if is_single and not trace_state_clean():
            raise InputError(
                "bayesloss needs double precision, but jax_enable_x64 is off, so this jit, grad, "
                "vmap or NumPyro model would run in float32. Call "
                "jax.config.update('jax_enable_x64', True), or put the whole call inside "
                "`with jax.enable_x64(True):`."
            )
        # The caller's own traced code, and arrays that are on a GPU, stay where they are.
        given = *arguments, *options.values()
        with own_settings(but, not trace_state_clean() or any(map(_is_on_a_gpu, given))):
            result = function(*arguments, **options)
            return _on_host(result) if is_single else result

    return call


def exported(function: Callable[..., Any], module: str) -> Callable[..., Any]:
    """Shielded, and pickled as a member of the module that hands it out."""
    public = shielded(function)
    public.__module__ = module
    return public


def shield_exports(namespace: dict[str, Any]) -> None:
    """Given a module's `globals()`, shield the functions that it imports, as its `__all__`."""
    names = [name for name, item in namespace.items() if callable(item) and item != shield_exports]
    namespace |= {name: exported(namespace[name], namespace["__name__"]) for name in names}
    namespace["__all__"] = sorted(names)


def _shielded_member(member: Any) -> Any:
    if isinstance(member, classmethod | staticmethod):
        return type(member)(shielded(member.__func__))
    if isinstance(member, functools.cached_property):
        member.func = shielded(member.func)
    elif type(member) is property and member.fget:
        return member.getter(shielded(member.fget))
    return shielded(member) if inspect.isfunction(member) else member


class Shielded:
    """A base for public classes. It shields the public members of each of ours."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.startswith("bayesloss."):
            for name, member in list(vars(cls).items()):
                is_public = not name.startswith("_") and name not in _PYTREE_METHODS
                if is_public or name in _SPECIAL_METHODS:
                    setattr(cls, name, _shielded_member(member))
