"""A family or composition as JSON, by the names of its classes and fields."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import bayesloss
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError
from bayesloss.inference.model.model import Model
from bayesloss.saving.archive import Refusal


def _public(name: str) -> Any:
    found = getattr(bayesloss, name) if name in dir(bayesloss) else None
    return found if isinstance(found, type) and issubclass(found, LossDistribution) else None


def encoded(model: Model) -> Any:
    given = dict(model.given)
    return _encoded(model.build([given.get(n, 1.0) for n in range(len(model.names))]))


def _encoded(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_encoded, value))
    if not isinstance(value, LossDistribution):
        return None if value is None else float(value)
    (fields, constants), cls = value.tree_flatten(), type(value)
    if constants is not None:
        raise InputError(f"a {cls.__name__} holds claims of its own, and cannot be saved.")
    kind = "class" if _public(cls.__name__) is cls else "user_class"
    named = dict(zip(cls._fields(), map(_encoded, fields), strict=True))
    return {kind: cls.__name__, "fields": named}


def decoded(entry: Any, families: Sequence[type]) -> Any:
    if isinstance(entry, list):
        return tuple(decoded(item, families) for item in entry)
    if not isinstance(entry, dict):
        return None if entry is None else np.float64(entry)
    name, own = entry.get("user_class"), {cls.__name__: cls for cls in families}
    if name and name not in own:
        raise Refusal(f"it uses a class of your own, {name}. Pass load(path, [{name}]).")
    cls: Any = own[name] if name else _public(entry["class"])
    return cls.tree_unflatten(None, [decoded(entry["fields"][n], families) for n in cls._fields()])
