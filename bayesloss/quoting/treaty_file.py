"""A programme from a TOML file, with any exposure rating that it asks for."""

import os
import tomllib
from pathlib import Path
from typing import Any

from bayesloss.atomic import protect
from bayesloss.book.book import Book
from bayesloss.boundary.later import later
from bayesloss.data.io.archives import File
from bayesloss.data.io.delimited import encoding_of
from bayesloss.data.io.given import Given
from bayesloss.distributions.families.mbbefd import MBBEFD
from bayesloss.distributions.registry import family
from bayesloss.errors import InputError
from bayesloss.quoting.exposure import exposure_book
from bayesloss.treaty.programme import Programme
from bayesloss.treaty.tables import programme_from, require_keys, within
from bayesloss.treaty.terms import DOUBTFUL_POINT, in_money, text

_MOST_BYTES = 1 << 20
_RATING = "exposure_rating"


def _parsed(path: Path) -> dict[str, Any]:
    content = File("it", path).read(_MOST_BYTES + 1)  # the caller puts its name before any error
    if len(content) > _MOST_BYTES:
        raise InputError("it is over 1 MB, which no treaty file needs.")
    try:
        written = content.decode(encoding_of(content)).removeprefix("\ufeff")
        # As text, a number such as 750.000 is refused where it is an amount.
        return tomllib.loads(
            written, parse_float=lambda x: x if DOUBTFUL_POINT.fullmatch(x) else float(x)
        )
    except (ValueError, RecursionError) as error:
        raise InputError(
            f'it is not TOML: {error}. Text, and amounts such as "5m", "1,000" or "10%", go '
            "in straight quotes."
        ) from None


def _curve(given: Any, folder: Path) -> Any:
    if isinstance(given, str):
        protect(folder / given)
        return later("saving.results").load(folder / given)
    if not isinstance(given, dict) or not given.keys() & {"swiss_re", "family"}:
        kinds = "{ swiss_re = 3 }, a family with its parameters, or the name of a saved result"
        raise InputError(f"it must be {kinds}.")
    if "swiss_re" in given:
        require_keys(given, ["swiss_re"], [])
        return MBBEFD.swiss_re(in_money("swiss_re", given["swiss_re"]))
    kind: Any = family(text("family", given["family"]))
    names = list(kind.arg_constraints)
    require_keys(given, ["family", *names], names)
    values = {k: in_money(k, v) if isinstance(v := given[k], str) else v for k in names}
    return kind(**values)


def _exposure_rate(table: Any, folder: Path, decimal: str | None) -> Book:
    keys = ["profile", "curve", "loss_ratio"]
    require_keys(table, [*keys, "decimal"], keys)
    with within("curve"):
        curve = _curve(table["curve"], folder)
    profile = folder / text("profile", table["profile"])
    return exposure_book(profile, curve, table["loss_ratio"], decimal=table.get("decimal", decimal))


def programme_in(path: Any, overruled: dict[str, Any], decimal: str | None = None) -> Programme:
    """With some keys in place of the file's own, and a decimal mark for its risk profile."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {path!r}.")
    with within(os.fspath(path)):
        table, given = _parsed(file := Path(path).expanduser()), {}
        if _RATING in table:
            with within(_RATING):
                given["exposure_rate"] = _exposure_rate(table[_RATING], file.parent, decimal)
        for key in table.keys() & {"exposure_cv", "experience_weight"} if not given else ():
            raise InputError(f"{key} needs a table [{_RATING}].")
        return programme_from(
            table | overruled, (_RATING,), inputs=(Given.of("treaty", file),), **given
        )


def read_programme(path: Any) -> Programme:
    """Read a programme from a TOML file.

    The file has the arguments of `Programme` as keys, and then a table ``[[cover]]`` for each
    cover, with its arguments. Its `type` is "excess_of_loss" by default, or else "quota_share" or
    "stop_loss". Layers that follow each other are one tower, unless each has a `stage`. A table
    ``[exposure_rating]`` has the arguments of `exposure_book`, and names files from its own folder.

    Parameters
    ----------
    path
        The file's name.

    Returns
    -------
    Programme
        For `Book.price`.

    Raises
    ------
    InputError
        For an unknown key, overlapping layers or terms that contradict each other, by name.

    Examples
    --------
    >>> with open("treaty.toml", "w") as file:
    ...     print('[[cover]]', 'layer = "4m xs 1m"', 'share = "80%"', sep="\\n", file=file)
    >>> bl.read_programme("treaty.toml").covers
    [ExcessOfLoss(attachment=1000000.0, limit=4000000.0, share=0.8)]
    """
    return programme_in(path, {})
