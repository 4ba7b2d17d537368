"""Plain text and tables, which the terminal and the page each set in their own way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bayesloss.formatting import plainly


class Table(NamedTuple):
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: tuple[int, ...] = (0,)


class Section(NamedTuple):
    title: str
    blocks: list[str | Table]


def figure(value: float, digits: int = 4) -> str:
    return "-" if math.isnan(value) else plainly(value, digits)


def decimals(value: float, places: int) -> str:
    return "-" if math.isnan(value) else f"{value:,.{places}f}"


def roughly(share: float) -> str:
    """In whole percent, but never 0% or 100% for a share that is neither."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def description(title: str, figures: dict[str, float], notes: Sequence[str]) -> Section:
    rare = "censored", "in_size_bands", "with_deductible"
    shown = {name: value for name, value in figures.items() if value or name not in rare}
    rows = [(name.replace("_", " "), figure(value, 6)) for name, value in shown.items()]
    blocks: list[str | Table] = [Table(("statistic", "value"), rows), *notes]
    if figures["censored"]:
        blocks += ["Censored claims count at their recorded amounts, so the mean is understated."]
    if figures["in_size_bands"]:
        blocks.append("Claims in a size band are taken to be spread evenly over it.")
    return Section(title, blocks)
