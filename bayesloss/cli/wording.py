"""The library's messages, with remedies that the command has."""

import re

from bayesloss.cli.claims import OPTIONS, flag
from bayesloss.cli.listings import OPTIONS as LISTING_OPTIONS

_ARGUMENTS = "|".join(
    (*OPTIONS, "bands", "day_first", "tail", "formula", "seed", "family", *LISTING_OPTIONS)
)
_VALUE = r"""(?:'[^']*'|"[^"]*"|True|\d[\d.]*\d|\d)"""
_REWORDINGS = {
    r"with day_first=, or with ": "with ",
    r",? or use Claims\.from_payments": "",
    r"Raise warmup and draws; if": "Try another --seed; if",
    r"Raise draws\.": "Try another --seed.",
    r"Give tighter priors, or choose": "Choose",
    # "limit='cap' or --limit", and "--payments or payments=True"
    rf"\b(?:{_ARGUMENTS})={_VALUE}? or (?=--)": "",
    rf"(--[a-z-]+(?: [a-z-]+)?) or (?:{_ARGUMENTS})={_VALUE}?": r"\1",
}
_ARGUMENT = re.compile(rf"(?<!\S)({_ARGUMENTS})=({_VALUE})?(?=[.,:;]?(?: |$))")
# What only Python can do is still worth knowing, once it is marked as such.
_PYTHON_ONLY = re.compile(
    r"(?<=\. )(?=(?:(?!\. ).)*?(?:\b(?:above|stream|fixed|priors)=|\b(?:bl|bayesloss)\.[a-z]|"
    r"splice\(\)))(?!In Python)"
)


def with_flags(message: str) -> str:
    def as_flag(found: re.Match[str]) -> str:
        value = "" if found[2] in (None, "True") else " " + found[2].strip("\"'")
        return flag(found[1]) + value

    for pattern, replacement in _REWORDINGS.items():
        message = re.sub(pattern, replacement, message)
    return _PYTHON_ONLY.sub("In Python: ", _ARGUMENT.sub(as_flag, message))
