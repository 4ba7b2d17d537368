"""A programme as nested plain tables: the form of a treaty file, and of a saved quote."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields
from itertools import groupby
from typing import Any

from bayesloss.data.spelling.layers import Layer, layer_texts
from bayesloss.errors import InputError, require_known, spelling_options
from bayesloss.treaty.clauses import SlidingScale
from bayesloss.treaty.covers import KINDS, ExcessOfLoss, QuotaShare
from bayesloss.treaty.programme import MOST_COVERS, Programme
from bayesloss.treaty.terms import Clause, Terms, stated

_TYPES = {kind: name for name, kind in KINDS.items()}
# The fields of a programme that a table gives in another way, or not at all.
_APART = ("stages", "exposure_rate", "inputs")
_KEYS = [field.name for field in fields(Programme) if field.name not in _APART]


@contextmanager
def within(place: str) -> Iterator[None]:
    """An error says where it is, and names a term by its key."""
    with spelling_options(lambda option: option.name):
        try:
            yield
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def require_keys(table: Any, known: list[str], needed: list[str]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"it must be a table with the keys {', '.join(known)}, not {table!r}.")
    for key in table:
        require_known("key", key, known)
    if missing := [key for key in needed if key not in table]:
        raise InputError(f"it needs {' and '.join(missing)}.")


def _made(kind: Any, table: Any, others: tuple[str, ...] = (), **given: Any) -> Any:
    """`others` are keys that the caller has read."""
    own = [field for field in fields(kind) if field.name not in _APART]
    needed = [field.name for field in own if field.default is MISSING]
    require_keys(table, [*others, *(field.name for field in own)], needed)
    terms = {key: value for key, value in table.items() if key not in others}
    for key in terms:
        if isinstance(reader := kind._readers[key], Clause):
            with within(key):
                terms[key] = _made(reader.kind, terms[key])
    if isinstance(terms.get("commission"), list | dict):
        with within("commission"):
            terms["commission"] = SlidingScale(terms["commission"])
    return kind(**terms, **given)


def _cover(table: dict[str, Any]) -> Any:
    for key in table.keys() & set(_KEYS):
        raise InputError(f"{key} is for the whole programme, so it goes above the first [[cover]].")
    name = table.get("type", _TYPES[ExcessOfLoss])
    require_known("type", name, KINDS)
    others = ("type", "stage", *["layer"] * (KINDS[name] is not QuotaShare))
    if "layer" in table and "layer" in others:
        if table.keys() & set(Layer._fields):
            raise InputError("give either layer, or attachment and limit.")
        table = table | dict(zip(Layer._fields, layer_texts(str(table["layer"])), strict=True))
    return _made(KINDS[name], table, others)


def _stages(tables: Any) -> list[list[Any]]:
    """Without numbers, the layers of one kind that follow each other are one stage."""
    if not (isinstance(tables, list) and tables and all(isinstance(t, dict) for t in tables)):
        raise InputError("it needs a table headed [[cover]] for each cover.")
    covers = []
    for number, table in enumerate(tables[: MOST_COVERS + 1], 1):
        with within(f"cover {number}" + f" ({table.get('name')})" * ("name" in table)):
            covers.append(_cover(table))
    numbers = [table.get("stage") for table in tables[: len(covers)]]
    if numbers == [None] * len(covers):
        numbers = [n if isinstance(c, QuotaShare) else type(c) for n, c in enumerate(covers)]
    elif {type(number) for number in numbers} != {int} or numbers != sorted(numbers):
        raise InputError("if one cover has a stage, all need one: whole numbers, in rising order.")
    stages = groupby(zip(numbers, covers, strict=True), lambda pair: pair[0])
    return [[cover for _, cover in stage] for _, stage in stages]


def programme_from(table: dict[str, Any], others: tuple[str, ...] = (), **given: Any) -> Programme:
    require_keys(table, ["cover", *others, *_KEYS], [])
    return _made(Programme, table, ("cover", *others), stages=_stages(table.get("cover")), **given)


def _plain(terms: Any) -> Any:
    if isinstance(terms, SlidingScale):
        return list(terms.points)
    if not isinstance(terms, Terms):
        return terms
    return {key: _plain(value) for key, value in stated(terms).items() if key not in _APART}


def as_tables(programme: Programme) -> dict[str, Any]:
    """The inverse of `programme_from`. An exposure rate is left out."""
    covers = [
        {"type": _TYPES[type(cover)], "stage": number} | _plain(cover)
        for number, stage in enumerate(programme.stages, 1)
        for cover in stage
    ]
    return _plain(programme) | {"cover": covers}
