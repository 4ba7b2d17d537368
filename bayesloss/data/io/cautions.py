"""Warnings about claims that were read as asked, but perhaps not as meant."""

import re
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.spelling.text_columns import among, holds_text, matching, text_of
from bayesloss.errors import Option, Remedy

# These are matched against the words of a column's name.
_TERM = r"^(?!.*\b(?:date|log|ln)\b).*\b({})\b"
_NAMED_LIKE = {
    "deductible": _TERM.format(
        "deductibles?|ded|excess|retention|franchise|truncation|selbstbehalt"
    ),
    "limit": _TERM.format("(policy)?limits?"),
    "censored": _TERM.format("cens(or|ored|oring)?|open|capped"),
    "seen_below": "^seen ?below$",
    "valued": "^(as ?(at|of)|e?val(uation)?|valued( ?at)?|snapshot) ?(date|year)?$",
}
_OPEN = r"(?i)^(?:(?:re-?)?open(?:ed)?\b|o$|offen$|ouvert|pending$|outstanding$)"
# One amount is a heavy tie with this share of the claims, and rounding shows in many lighter ones.
_HEAVY_SHARE, _LIGHT_SHARE, _ROUNDED_SHARE = 0.05, 0.01, 0.5
_FEWEST_TIED, _NEIGHBOURS = 10, 5
_SAMPLE = 200_000
_AS_A_LISTING = Remedy(
    "For a listing, use read_listing.", in_command="For a listing, price it with --valued."
)


def cautions(claims: Claims, roles: ColumnRoles) -> Iterator[str]:
    columns = pd.DataFrame(claims.covariates)
    yield from unused_columns(columns, roles.defaults)
    for name, cells in columns.items():
        if is_named_like("valued", name) and cells.nunique() > 1:
            yield (
                f"the column {name!r} looks like dates of valuation, but each row is taken as a "
                f"claim of its own, at its final cost. {_AS_A_LISTING}"
            )
        if roles.censored is False and _shows_open(cells) and not is_named_like("censored", name):
            yield (
                f"the column {name!r} shows open claims, but each amount is taken as final. If "
                f"those are lower bounds, pass {Option('censored', name)}. {_AS_A_LISTING}"
            )
    if roles.rounded is None and roles.censored_below is None:
        yield from _heavy_ties(claims)


def unused_columns(columns: Any, roles: list[str]) -> Iterator[str]:
    """For columns that seem meant for roles that have none. Only "closed" needs their cells."""
    for role, name in product(roles, columns):
        if _shows_open(columns[name]) if role == "closed" else is_named_like(role, name):
            yield (
                f"the column {name!r} is not used as `{role}`, so the fit takes no account of it. "
                f"If it should, pass {Option(role, name)}."
            )


def is_named_like(role: str, name: Any) -> bool:
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())
    return role in _NAMED_LIKE and bool(re.search(_NAMED_LIKE[role], " ".join(words)))


def _shows_open(cells: pd.Series) -> bool:
    if not holds_text(cells):
        return False
    states = text_of(cells.iloc[:: len(cells) // _SAMPLE + 1]).unique()
    is_status = re.search("(?i)status|state$", str(cells.name)) or among(states, ["closed"]).any()
    return bool(is_status and matching(states, _OPEN).any())


def _heavy_ties(claims: Claims) -> Iterator[str]:
    step = len(claims) // _SAMPLE + 1
    loss = claims.loss[::step]
    amounts, counts = np.unique(loss[loss == claims.upper[::step]], return_counts=True)
    if counts.max(initial=0) < _FEWEST_TIED:
        return
    shares = counts / len(loss)
    if shares.max() >= _HEAVY_SHARE or shares[shares >= _LIGHT_SHARE].sum() >= _ROUNDED_SHARE:
        commonest = amounts[counts.argmax()]
        tied = np.count_nonzero((claims.loss == commonest) & (claims.upper == commonest))
        yield (
            f"the losses are heavily tied: {tied:,} of {len(claims):,} equal {commonest:,.12g}, "
            "which can distort a fit. If amounts are rounded, give the unit with "
            f"{Option('rounded')}. If small claims carry a standard amount, give it with "
            f"{Option('censored_below')}. If it is a policy limit, pass {Option('limit')}."
        )
    # Rounded amounts tie too, but ever less toward the top.
    next_most = counts[-1 - _NEIGHBOURS : -1].max(initial=0)
    if counts[-1] >= max(_FEWEST_TIED, 2 * next_most) and amounts[-1] == loss.max():
        tied = np.count_nonzero((claims.loss == amounts[-1]) & (claims.upper == amounts[-1]))
        yield (
            f"{tied:,} claims equal the largest amount, {amounts[-1]:,.12g}, and count as exact. "
            f"If a policy limit capped them, the tail is understated: pass {Option('limit')}."
        )
