"""The amounts and rates of a treaty, from numbers or from text such as "5m" and "7.5%"."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from bayesloss import options
from bayesloss.data.spelling.layers import amount
from bayesloss.data.spelling.rates import fraction
from bayesloss.errors import InputError, Option, Remedy, name_of_option

# From a term's name and its value as given, it gives the value as used.
Reader = Callable[[str, Any], Any]
_LONGEST_TEXT = 200
# As in 750.000, whose point may separate thousands.
DOUBTFUL_POINT = re.compile(r"[^\d.,]*([1-9]\d{0,2})\.(\d\d0)\W*")
# These amounts are premiums, and the others are losses.
_PREMIUMS = ("premium", "minimum", "maximum")


def _number(name: str, value: Any, example: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name_of_option(name)} must be {example}, not {value!r}.")
    return float(Decimal(value) if isinstance(value, int) else value)  # which cannot overflow


def amounts(valid: Callable[[Any], Any], rule: str) -> Reader:
    """A percentage is of the subject premium, and stays text until that is known."""

    def read(name: str, value: Any) -> float | str:
        if isinstance(value, str) and "%" in value and (share := fraction(value)) is not None:
            options.checked(name_of_option(name), share, valid, rule)
            return value
        if isinstance(value, str) and (parts := DOUBTFUL_POINT.fullmatch(value)):
            whole, small = parts[1] + parts[2], float(f"{parts[1]}.{parts[2]}")
            problem = f"{name_of_option(name)} is {value}, which is ambiguous."
            raise InputError(f"{problem} Write {whole} or {small:g}.")
        if isinstance(value, str):
            value = amount(value, context=f"{name_of_option(name)}:")
        value = _number(name, value, "an amount, such as 500000 or '500k'")
        return float(options.checked(name_of_option(name), value, valid, rule))

    return read


def rates(least: float, most: float, ends: str = "[]") -> Reader:
    """`ends` has a square bracket for each end that is allowed."""

    def read(name: str, value: Any) -> float:
        spelt = fraction(value) if isinstance(value, str) else None
        rate = _number(name, value if spelt is None else spelt, "a rate, such as 0.1 or '10%'")
        is_allowed = (rate == least and ends[0] == "[") or (rate == most and ends[1] == "]")
        if not (least < rate < most or is_allowed):
            low = f"{'at least' if ends[0] == '[' else 'above'} {least:.0%}"
            high = f"{'at most' if ends[1] == ']' else 'below'} {most:.0%}"
            hint = f" For {rate:g}%, write {rate / 100:.12g} or '{rate:g}%'."
            raise InputError(
                f"{name_of_option(name)} must be {low} and {high}, not {value!r}."
                + hint * (most <= rate <= 100 * most and "%" not in str(value))
            )
        return rate

    return read


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        rule = f"a text of at most {_LONGEST_TEXT} characters"
        raise InputError(f"{name_of_option(name)} must be {rule}, not {str(value)[:40]}.")
    return value.strip()


def listed(name: str, value: Any, example: str) -> list[Any]:
    if not isinstance(value, list | tuple) and np.ndim(value) != 1:
        raise InputError(f"{name_of_option(name)} must be a list {example}, not {value!r}.")
    return list(value)


def points(of_first: Reader, of_second: Reader, example: str) -> Reader:
    """For a function that is given by its points: as pairs, or as a mapping."""

    def read(name: str, value: Any) -> tuple[tuple[float, float], ...]:
        about = f"of pairs, such as {example}"
        given = value.items() if isinstance(value, dict) else listed(name, value, about)
        pairs = [listed(name, pair, about) for pair in given]
        if not pairs or {len(pair) for pair in pairs} != {2}:
            raise InputError(f"{name} must be a list {about}.")
        found = sorted((of_first(name, x), of_second(name, y)) for x, y in pairs)
        if len(dict(found)) < len(found):
            raise InputError(f"{name} has two values for one point.")
        return tuple(found)

    return read


@dataclass(frozen=True)
class Clause:
    """The reader of a field that holds terms of their own, of this kind."""

    kind: type

    def __call__(self, name: str, value: Any) -> Any:
        if not isinstance(value, self.kind):
            raise InputError(f"{name} must be a {self.kind.__name__}, not {value!r}.")
        return value


AMOUNT, LIMIT = amounts(*options.AMOUNT), amounts(*options.LIMIT)
POSITIVE = amounts(lambda x: (x > 0) & (x < np.inf), "positive and finite")
SHARE, EXPENSE = rates(0, 1, "(]"), rates(0, 1, "[)")


def in_money(name: str, value: Any, reader: Reader = POSITIVE) -> float:
    """An amount that cannot be a percentage."""
    if isinstance(found := reader(name, value), str):
        raise InputError(f"{name_of_option(name)} must be an amount, not {value!r}.")
    return found


class Terms:
    """The base of a frozen dataclass whose fields are read and checked as it is made."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # By field. A field that is None by default may be left so.
    _readers: ClassVar[dict[str, Reader]]
    # The amounts that apply to one claim, and so may be tiny beside the subject premium.
    _by_claim: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                object.__setattr__(self, field.name, self._readers[field.name](field.name, value))
        # Shares of the subject premium are checked once they have become amounts.
        if not any(isinstance(value, str) for value in self._amounts().values()):
            self._check()

    def _check(self) -> None:
        """Refuse terms that contradict each other."""

    def _amounts(self) -> dict[str, Any]:
        readers = AMOUNT, LIMIT, POSITIVE
        return {k: v for k, v in vars(self).items() if self._readers[k] in readers}

    def __repr__(self) -> str:
        terms = ", ".join(f"{name}={value!r}" for name, value in stated(self).items())
        return f"{type(self).__name__}({terms})"


def stated(terms: Terms) -> dict[str, Any]:
    """The fields that differ from their defaults."""
    pairs = ((field, getattr(terms, field.name)) for field in fields(terms))
    return {field.name: value for field, value in pairs if value != field.default}


def in_amounts(terms: Any, premium: float | None, retained: float) -> Any:
    """With each percentage of the subject premium replaced by its amount.

    For a loss it is a loss ratio, on the share of the premium that quota shares have left.
    """
    parts = {name: each for name, each in vars(terms).items() if isinstance(each, Terms)}
    changed: Any = {name: in_amounts(each, premium, retained) for name, each in parts.items()}
    for name, value in terms._amounts().items():
        if isinstance(value, str):
            if premium is None:
                problem = f"{name} is {value} of the subject premium, which is not given."
                raise InputError(problem, Remedy("Give {}.", (Option("subject_premium"),)))
            base = premium * (1 if name in _PREMIUMS else retained)
            changed[name] = value = float(f"{(fraction(value) or 0) * base:.15g}")
        if value and value < min(2, 1e-4 * (premium or 0)) and name not in terms._by_claim:
            raise InputError(
                f"{name} is an amount of {value:g}, beside a subject premium of "
                f"{premium:,.12g}. For a share of that, write '{100 * value:g}%'."
            )
    return replace(terms, **changed)
