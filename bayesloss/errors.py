"""What the package raises and warns."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """The claims or an argument cannot be used. The message says why, and where."""


class BayeslossWarning(UserWarning):
    """A result was computed, but should not be taken at face value."""


def unknown_name(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a misspelt column, family or parameter, with the nearest spelling."""
    choices = [str(choice) for choice in known]
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}.{hint} Choose from: {', '.join(choices)}.")
