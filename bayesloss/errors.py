"""What the package raises and warns."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The claims or an argument cannot be used. The message says why, and where.

    It is a `ValueError`, so code that catches those catches this too.

    Examples
    --------
    >>> try:
    ...     bl.Lomax(scale=-1000, shape=3)
    ... except bl.InputError as error:
    ...     print(error)
    Lomax: scale must be positive and finite, not -1000.
    """


class BayeslossWarning(UserWarning):
    """A result was computed, but should not be taken at face value.

    The message says why. It is a `UserWarning`. To stop at each one, call
    ``warnings.simplefilter("error", bayesloss.BayeslossWarning)``.
    """


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a misspelt column, family or parameter, with the nearest spelling."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")
