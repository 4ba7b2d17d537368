"""What the package raises and warns."""

import difflib
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

# While the command runs, this holds its way to spell an option. It is not a context variable,
# since the threads of a fit write messages too.
_spellings: list[Callable[["Option"], str]] = []


class Option(NamedTuple):
    """An argument that a message names, with any value. The command spells it as its flag."""

    name: str
    value: Any = None

    @property
    def in_python(self) -> str:
        return f"{self.name}={'' if self.value is None else repr(self.value)}"

    def __str__(self) -> str:
        return _spellings[-1](self) if _spellings else self.in_python


class Remedy(NamedTuple):
    """What to do about a fault: a sentence with a {} for each of its options."""

    text: str
    options: tuple[Option, ...] = ()
    # What a user of the command can do, where that is something else.
    in_command: str | None = None

    @staticmethod
    def of(text: str, /, **options: Any) -> "Remedy":
        return Remedy(text, tuple(Option(*pair) for pair in options.items()))

    def __str__(self) -> str:
        return (_spellings and self.in_command) or self.text.format(*self.options)


def name_of_option(name: str) -> str:
    """As the subject of a sentence."""
    spelt = str(Option(name))
    return spelt if spelt.startswith("--") else name


@contextmanager
def spelling_options(spelling: Callable[[Option], str]) -> Iterator[None]:
    _spellings.append(spelling)
    try:
        yield
    finally:
        _spellings.pop()


class InputError(ValueError):
    """The claims or an argument cannot be used. The message says why, and where.

    It is a `ValueError`, so code that catches those catches this too. Where an argument would
    settle the matter, `remedy.options` has the `name` and any `value` of each that is advised.

    Examples
    --------
    >>> try:
    ...     bl.Lomax(scale=-1000, shape=3)
    ... except bl.InputError as error:
    ...     print(error)
    Lomax: scale must be positive and finite, not -1000.
    """

    def __init__(self, problem: str, remedy: Remedy | None = None) -> None:
        super().__init__(problem)
        self.problem, self.remedy = problem, remedy

    def __str__(self) -> str:
        return f"{self.problem} {self.remedy}" if self.remedy else self.problem


class BayeslossWarning(UserWarning):
    """A result was computed, but should not be taken at face value.

    The message says why. It is a `UserWarning`. To stop at each one, call
    ``warnings.simplefilter("error", bayesloss.BayeslossWarning)``.
    """


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a misspelt column, family or parameter, with the nearest spelling."""
    choices = [str(choice) for choice in known] or ["(there are none)"]
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")


def require_known(kind: str, name: Any, known: Iterable[Any]) -> None:
    if not any(isinstance(name, Hashable) and name == each for each in known):
        raise unknown_name(kind, name, known)
