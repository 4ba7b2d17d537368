"""Parameters by name: the constructor, its checks, and what JAX and NumPyro need of them."""

import inspect
import re
from collections.abc import Callable, Iterator, Sequence
from inspect import Parameter
from typing import Any, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.distributions import Distribution, constraints
from numpyro.distributions.batch_util import promote_batch_shape, vmap_over

from bayesloss.boundary.shield import Shielded
from bayesloss.distributions.attributes import shape_attribute, unwrapped
from bayesloss.distributions.checked_values import as_numbers, is_known
from bayesloss.errors import InputError, unknown_name
from bayesloss.labels import refuse_disorder

_Law = TypeVar("_Law", bound="Parametric")

_VALIDATE_ARGS = """validate_args
    By default, a parameter that is out of range raises an `InputError`. False skips that check.
    A value that JAX is tracing is never checked."""


def _with_validate_args(docstring: str) -> str:
    """With that entry last under Parameters, which only Examples may follow."""
    text, heading, examples = inspect.cleandoc(docstring).partition("\n\nExamples\n")
    if "\nParameters\n" not in text:
        text += "\n\nParameters\n----------"
    return f"{text}\n{_VALIDATE_ARGS}{heading}{examples}"


def by_name(
    owner: str, names: Sequence[str], values: Any, named: dict[str, Any], optional: Any = ()
) -> dict[str, Any]:
    """The arguments of a call, in the order of `names`. An optional one that is absent is None."""
    for name in named.keys() - set(names):
        raise unknown_name(f"{owner} parameter", name, names)
    given = dict(zip(names, values, strict=False)) | named
    if len(values) + len(named) > len(given) or set(names) - {*given, *optional}:
        raise InputError(f"{owner} takes one value for each of: {', '.join(names)}.")
    return {name: given.get(name) for name in names}


def checked_parameter(owner: str, name: str, value: Any, constraint: Any) -> Any:
    """The value as floats. It must meet the constraint, if given, unless it is being traced."""
    array = as_numbers(f"{owner}: {name}", value)
    if isinstance(array, jax.Array):
        return array
    if constraint is not None:
        with jax.ensure_compile_time_eval():
            valid = np.isfinite(array) & np.asarray(constraint(array))
        if not valid.all():
            rule = "positive and finite" if constraint is constraints.positive else constraint
            rule = "finite" if constraint is constraints.real else rule
            if isinstance(rule, constraints.open_interval):
                rule = f"strictly between {rule.lower_bound:g} and {rule.upper_bound:g}"
            elif isinstance(rule, constraints.greater_than):
                rule = f"finite and above {rule.lower_bound:g}"
            raise InputError(f"{owner}: {name} must be {rule}, not {array[~valid].flat[0]:g}.")
    return array[()]


class Parametric(Shielded, Distribution):
    """A distribution whose constructor takes the keys of its `arg_constraints`, in order."""

    arg_constraints: dict[str, Any] = {}
    # Constructor arguments, before the parameters, that are distributions themselves.
    _components: tuple[str, ...] = ()
    # For each parameter that is a tuple of numbers, what one of them is called.
    _entries: dict[str, str] = {}
    # Parameters that may be left out, and are then None.
    _optional: tuple[str, ...] = ()
    _event_shape = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._arg_names = None  # NumPyro's cache, which a subclass would else inherit
        cls.reparametrized_params = list(cls.arg_constraints)
        if cls.__doc__ and cls.__module__.startswith("bayesloss."):
            taken = inspect.signature(vars(cls).get("__init__", Parametric.__init__)).parameters
            if "validate_args" in taken:
                cls.__doc__ = _with_validate_args(cls.__doc__)
        if "__init__" in vars(cls):
            return

        # A constructor per class, so that help() and NumPyro see its real signature.
        def constructor(self: Parametric, *values: Any, **named: Any) -> None:
            Parametric.__init__(self, *values, **named)

        parameters = [Parameter("self", Parameter.POSITIONAL_OR_KEYWORD)]
        for name in cls._fields():
            default = None if name in cls._optional else Parameter.empty
            parameters.append(Parameter(name, Parameter.POSITIONAL_OR_KEYWORD, default=default))
        parameters.append(Parameter("validate_args", Parameter.KEYWORD_ONLY, default=None))
        constructor.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        cls.__init__ = constructor  # type: ignore[method-assign]

    def __init__(self, *values: Any, validate_args: bool | None = None, **named: Any) -> None:
        given = by_name(type(self).__name__, self._fields(), values, named, self._optional)
        refuse_disorder(given)
        for name, value in given.items():
            rule = None if validate_args is False else self.arg_constraints.get(name)
            self.__dict__[name] = self._checked(name, value, rule)
        self._align()
        self._check_together(validate_args is not False)

    def _checked(self, name: str, value: Any, rule: Any) -> Any:
        """One argument of the constructor, as the law keeps it."""
        owner = type(self).__name__
        if value is None and name not in self._optional:
            raise InputError(f"{owner}: {name} must be given.")
        if name not in self._components:
            return None if value is None else checked_parameter(owner, name, value, rule)
        if not isinstance(value, Parametric):
            raise InputError(
                f"{owner}: each law must be a bayesloss distribution, such as Lognormal(1, 1), not "
                f"{value!r}. For a law of your own, subclass bayesloss.Baseline."
            )
        return value

    def _check_together(self, with_values: bool) -> None:
        """Refuse arguments that do not suit each other. Unless `with_values`, only count them."""

    def _parts(self) -> tuple[Any, ...]:
        """The laws that this one is made from."""
        return tuple(vars(self)[name] for name in self._components)

    def _align(self) -> None:
        owner = type(self).__name__
        shapes = self._leaf_batch_shapes()
        try:
            rank = len(np.broadcast_shapes(*shapes))
        except ValueError:
            raise InputError(f"{owner}: parameters of shapes {shapes} do not broadcast.") from None
        if any(len(shape) < rank for shape in shapes):
            self.__dict__.update(vars(self._with_rank(rank)))

    def _with_rank(self, rank: int) -> Self:
        """Parameters of one rank stay aligned when vmap or scan stacks them."""
        arrays = jax.tree.map(lambda leaf: np.asarray(leaf) if np.isscalar(leaf) else leaf, self)
        return arrays._mapped(lambda leaf, own: leaf[(None,) * (rank + len(own) - np.ndim(leaf))])

    def _own_shapes(self) -> list[tuple[int, ...]]:
        """For each leaf, its last axes that are no part of the batch, as for a vector of knots."""
        pairs = zip(jax.tree.leaves(self), self._named_parameters(), strict=True)
        return [np.shape(leaf)[np.ndim(leaf) - rule.event_dim :] for leaf, (_, rule) in pairs]

    def _leaf_batch_shapes(self) -> list[tuple[int, ...]]:
        pairs = zip(jax.tree.leaves(self), self._own_shapes(), strict=True)
        return [np.shape(leaf)[: np.ndim(leaf) - len(own)] for leaf, own in pairs]

    def _mapped(self, function: Callable[[Any, tuple[int, ...]], Any]) -> Self:
        """With function(leaf, its own shape) in place of each leaf."""
        leaves, structure = jax.tree.flatten(self)
        return jax.tree.unflatten(structure, list(map(function, leaves, self._own_shapes())))

    @classmethod
    def _fields(cls) -> tuple[str, ...]:
        return (*cls._components, *cls.arg_constraints)

    @property
    def shape(self) -> Any:
        """The shape parameter, if the law has one. Called, it is NumPyro's method of that name.

        It acts as an array. For code that needs the plain parameter, such as `json` or
        `numpyro.param`, use ``law.shape.value``.
        """
        method = super().shape
        return shape_attribute(vars(self)["shape"], method) if "shape" in vars(self) else method

    @shape.setter
    def shape(self, value: Any) -> None:
        self.__dict__["shape"] = unwrapped(value)

    def _named_parameters(self) -> Iterator[tuple[str, Any]]:
        """Each parameter's name and constraint, innermost first, as the leaves are ordered."""
        for part in self._parts() if self._components else ():
            yield from part._named_parameters()
        for field, rule in self.arg_constraints.items():
            for _ in jax.tree.leaves(vars(self)[field]):
                yield self._entries.get(field, field), rule

    def get_args(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.arg_constraints}

    def validate_args(self, strict: bool = True) -> None:
        """Raise an InputError for a parameter that is out of range, in this law or a part of it."""
        if strict and not is_known(self):
            raise RuntimeError("Cannot validate arguments inside jitted code.")
        type(self)(**{name: vars(self)[name] for name in self._fields()})
        for part in self._parts():
            part.validate_args(strict)

    # Derived from the parameters on each use, so that vmap and scan cannot leave it stale.
    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape to which the parameters broadcast. It is () for a single law."""
        return np.broadcast_shapes(*self._leaf_batch_shapes())

    def expand(self, batch_shape: tuple[int, ...]) -> Self:
        """Repeat the law to fill a batch shape. Unlike NumPyro's wrapper, it keeps every method.

        Parameters
        ----------
        batch_shape
            The shape to fill. It is broadcast against the law's own batch shape.

        Returns
        -------
        LossDistribution
            A law of the same class, whose draws are independent across the batch.

        Examples
        --------
        >>> bl.Lomax(1000, 3).expand((2,)).tail_index.tolist()
        [3.0, 3.0]
        """
        shape = np.broadcast_shapes(self.batch_shape, tuple(batch_shape))
        leaves, structure = jax.tree.flatten(self._with_rank(len(shape)))
        if not leaves:
            return super().expand(batch_shape)
        # One leaf is enough, and special functions of the others are then computed once.
        first = jnp.broadcast_to(leaves[0], shape + self._own_shapes()[0])
        return jax.tree.unflatten(structure, [first, *leaves[1:]])

    def tree_flatten(self) -> tuple[tuple[Any, ...], None]:
        return tuple(vars(self)[name] for name in self._fields()), None

    @classmethod
    def tree_unflatten(cls, aux_data: Any, params: Any) -> Self:
        instance = cls.__new__(cls)
        instance.__dict__.update(zip(cls._fields(), params, strict=True))
        return instance

    def __repr__(self) -> str:
        def shown(value: Any) -> str:
            if isinstance(value, tuple):
                return f"[{', '.join(map(shown, value))}]"
            is_number = isinstance(value, float | jax.Array) and np.ndim(value) == 0
            return f"{value:.6g}" if is_number and is_known(value) else repr(value)

        arguments = ", ".join(f"{name}={shown(vars(self)[name])}" for name in self._fields())
        return f"{type(self).__name__}({arguments})"


def members(law: _Law, indices: np.ndarray) -> _Law:
    """Some laws of the flattened batch."""
    shape = law.batch_shape
    return law._mapped(lambda x, own: np.broadcast_to(x, shape + own).reshape(-1, *own)[indices])


def parameter_names(law: Parametric) -> list[str]:
    """Innermost first, as the leaves are ordered."""
    return [name for name, _ in law._named_parameters()]


def parameters_of(law: Parametric) -> dict[str, Any]:
    """Each parameter's constraint, as the leaves are ordered. A name that repeats is numbered."""
    rules: dict[str, Any] = {}
    for name, rule in law._named_parameters():
        repeats = sum(re.fullmatch(rf"{name}(_\d+)?", earlier) is not None for earlier in rules)
        rules[f"{name}_{repeats + 1}" if repeats else name] = rule
    return rules


@promote_batch_shape.register(Parametric)
def _keep_batch_shape(distribution: Parametric) -> Parametric:
    return distribution


@vmap_over.register(Parametric)
def _axes_by_name(distribution: Parametric, **axes: Any) -> Parametric:
    return distribution.tree_unflatten(None, [axes.get(name) for name in distribution._fields()])
