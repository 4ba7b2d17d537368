"""Warnings about claims that were read as asked, but perhaps not as meant."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.spelling.text_columns import among, holds_text, matching, text_of
from bayesloss.errors import Option, Remedy

_NAMED_LIKE = {
    "deductible": r"deductibles?|ded|excess|retention|franchise|truncation|selbstbehalt",
    "limit": r"limits?|policylimit",
    "censored": r"censored|censor|censoring|cens|open|capped",
    "seen_below": r"seenbelow",
}
_VALUED = r"(as(at|of)|e?val|e?valuation|valued(at)?|snapshot)(date|year)?"
_OPEN = r"(?i)^(?:(?:re-?)?open(?:ed)?\b|o$|offen$|ouvert|pending$|outstanding$)"
# One amount is a heavy tie with this share of the claims, and rounding shows in many lighter ones.
_HEAVY_SHARE, _LIGHT_SHARE, _ROUNDED_SHARE = 0.05, 0.01, 0.5
_FEWEST_TIED, _NEIGHBOURS = 10, 5
_SAMPLE = 200_000
_AS_A_LISTING = Remedy(
    "For a listing, use read_listing.", in_command="For a listing, price it with --valued."
)


def cautions(claims: Claims, roles: ColumnRoles) -> Iterator[str]:
    if claims.covariates is not None:
        yield from unused_columns(list(claims.covariates), roles)
        yield from _valuations(claims.covariates)
        if roles.censored is False:
            yield from _open_claims(claims.covariates)
    if roles.rounded is None and roles.censored_below is None:
        yield from _heavy_ties(claims)


def unused_columns(names: list[Any], roles: ColumnRoles) -> Iterator[str]:
    for role, pattern in _NAMED_LIKE.items():
        given = getattr(roles, role)
        if np.ndim(given) or given != getattr(ColumnRoles, role):
            continue
        for name in names:
            words = _words_of(name)
            is_alike = any(re.fullmatch(pattern, word) for word in (*words, "".join(words)))
            if is_alike and "date" not in words:
                yield (
                    f"the column {name!r} is not used as `{role}`, so the fit takes no account "
                    f"of it. If it should, pass {Option(role, name)}."
                )


def names_valuations(name: Any) -> bool:
    return bool(re.fullmatch(_VALUED, "".join(_words_of(name))))


def _valuations(covariates: Any) -> Iterator[str]:
    for name, cells in covariates.items():
        if names_valuations(name) and cells.nunique() > 1:
            yield (
                f"the column {name!r} looks like dates of valuation, but each row is taken as a "
                f"claim of its own, at its final cost. {_AS_A_LISTING}"
            )


def _open_claims(covariates: Any) -> Iterator[str]:
    for name, cells in covariates.iloc[:: len(covariates) // _SAMPLE + 1].items():
        if not holds_text(cells):
            continue
        states = text_of(cells).unique()
        is_status = re.search("(?i)status|state$", str(name)) or among(states, ["closed"]).any()
        if is_status and "open" not in _words_of(name) and matching(states, _OPEN).any():
            yield (
                f"the column {name!r} shows open claims, but each amount is taken as final. If "
                f"those are lower bounds, pass {Option('censored', name)}. {_AS_A_LISTING}"
            )


def _words_of(name: Any) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).lower())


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
