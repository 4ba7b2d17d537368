"""Ticks that read as amounts, and never more of them than the axis has room for."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.font_manager import FontProperties

_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
# Outside this range a number has too many zeros to count, and takes a power of ten.
_SMALLEST, _LARGEST = 0.99e-4, 1e15
# In units of the font's size: the width of a digit, and the clear space between two labels.
_DIGIT, _GAP = 0.62, 0.9
# Of two levels that are too close, the earlier is kept.
_LEVELS = (0.5, 0.99, 0.9, 0.999, 0.9999, 0.99999, 0.1, 0.01, 0.001, 0.95, 0.75, 0.995)


def _with_power(value: float) -> str:
    digits, power = f"{value:.9e}".split("e")
    factor = "" if float(digits) == 1 else rf"{float(digits):.10g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(power)}}}}}$" if value else "0"


def _with_unit(value: float) -> str:
    size, name = next((unit for unit in _UNITS if abs(value) >= unit[0] * (1 - 1e-12)), (1, ""))
    return f"{value / size:z.10g}{name}"


def spelt(values: Sequence[float]) -> list[str]:
    """The labels of one axis, all in one manner: 0.25, 2,500, 2.5m or a power of ten."""
    sizes = np.abs([value for value in values if value] or [1.0])
    if sizes.min() < _SMALLEST or sizes.max() >= _LARGEST:
        return [_with_power(value) for value in values]
    may_be_years = sizes.min() >= 1900 and sizes.max() <= 2100
    in_full = [format(value, "z.12g" if may_be_years else "z,.12g") for value in values]
    in_short = [_with_unit(value) for value in values]
    is_shorter = sizes.max() > 10_000 and max(map(len, in_short)) < max(map(len, in_full))
    return in_short if is_shorter else in_full


def _in_view(axis: Any, values: Any) -> np.ndarray:
    transform, values = axis.get_transform().transform, np.asarray(values, float)
    low, high = np.sort(transform(axis.get_view_interval()))
    return np.abs(transform(values) - (low + high) / 2) <= (high - low) * (0.5 + 1e-9)


class Amounts(ticker.ScalarFormatter):
    """With no offset in the corner. `ax.ticklabel_format(style=...)` restores matplotlib's own."""

    is_overruled = False

    def set_scientific(self, b: bool) -> None:
        self.is_overruled = True
        super().set_scientific(b)

    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) if self.is_overruled else self.fix_minus(spelt([x])[0])

    def format_ticks(self, values: Any) -> list[str]:
        if self.is_overruled:
            return super().format_ticks(values)
        shown = np.asarray(values, float)[_in_view(self.axis, values)].tolist()
        labels = dict(zip(shown, spelt(shown), strict=True))
        texts = (labels.get(value) or spelt([value])[0] for value in values)
        return [text if "$" in text else self.fix_minus(text) for text in texts]

    def get_offset(self) -> str:
        return super().get_offset() if self.is_overruled else ""


def _have_room(axis: Any, values: np.ndarray) -> bool:
    if len(values) < 2:
        return True
    is_x, box = axis.axis_name == "x", axis.axes.bbox
    size = axis.get_tick_params().get(
        "labelsize", rcParams["xtick.labelsize" if is_x else "ytick.labelsize"]
    )
    font = FontProperties(size=size).get_size_in_points() * axis.figure.dpi / 72
    transform = axis.get_transform().transform
    places = transform(values) / np.ptp(transform(axis.get_view_interval()))
    gaps = np.diff(places) * (box.width if is_x else box.height) / font
    if not is_x:
        return bool(gaps.min() >= 1 + _GAP)
    markup = len(r"$\mathdefault{^{}}$")
    plain = (label.replace(r"{\times}", "x") for label in spelt(values.tolist()))
    widths = _DIGIT * np.array([len(label) - markup * ("$" in label) for label in plain])
    return bool((gaps >= (widths[1:] + widths[:-1]) / 2 + _GAP).all())


def _evenly(low: float, high: float, is_whole: bool = False) -> Iterator[np.ndarray]:
    for count in range(8, 1, -1):
        locator = ticker.MaxNLocator(count, steps=[1, 2, 5, 10], integer=is_whole)
        yield np.asarray(locator.tick_values(low, high))


class Linear(ticker.AutoLocator):
    def __init__(self, is_whole: bool = False) -> None:
        super().__init__()
        self.is_whole = is_whole

    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        return _first_with_room(self.axis, _evenly(low, high, self.is_whole))


class Logarithmic(ticker.LogLocator):
    def __call__(self) -> Any:
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        if low <= 0:
            return super().__call__()
        if high / 6 < low:
            return _first_with_room(self.axis, _evenly(low, high))
        powers = np.arange(np.floor(np.log10(low)), min(np.log10(high), 307) + 1e-9)
        steps = [(1, 2, 5)] * int(high / 400 < low) + [(1, 3)] * int(high / 1000 < low)
        choices = [np.outer(10**powers, each).ravel() for each in steps]
        strides = [each for each in (1, 2, 3, 5, 10, 20, 50, 100, 200) if len(powers) <= 10 * each]
        choices += [10 ** powers[powers % each == 0] for each in strides]
        return _first_with_room(self.axis, choices)


def _first_with_room(axis: Any, choices: Any) -> np.ndarray:
    """The choices run from many ticks to few. One tick alone would give no scale."""
    chosen = np.array([])
    for values in choices:
        values = values[_in_view(axis, values)]
        if len(values) > 1 or not len(chosen):
            chosen = values
        if len(values) > 1 and _have_room(axis, values):
            break
    return chosen


class Preferred(ticker.Locator):
    """As many of these values as have room, the earliest first."""

    def __init__(self, values: Any) -> None:
        self.values = np.array(list(dict.fromkeys(values)), float)

    def __call__(self) -> Any:
        kept = np.array([])
        for value in self.values[_in_view(self.axis, self.values)]:
            if _have_room(self.axis, more := np.sort(np.append(kept, value))):
                kept = more
        return kept


def at_values(axis: Any, values: Any) -> None:
    axis.set_major_locator(Preferred(values))
    axis.set_minor_locator(ticker.NullLocator())


def at_levels(axis: Any, levels: np.ndarray) -> None:
    """At the usual levels, or at these if they span fewer than two of those."""
    usual = [each for each in _LEVELS if levels[0] - 1e-9 <= each <= levels[-1] + 1e-9]
    own = [float(f"{each:.6g}") for each in (levels[-1], *levels)]
    at_values(axis, _LEVELS if len(usual) > 1 else own)


def make_readable(axis: Any, is_whole: bool = False) -> None:
    """Ticks and labels that were already chosen for this axis stay."""
    scale = axis.get_scale()
    if axis.isDefault_majloc and axis.axes.name == "3d":
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif axis.isDefault_majloc and scale in ("linear", "log"):
        axis.set_major_locator(Logarithmic() if scale == "log" else Linear(is_whole))
    if axis.isDefault_majfmt:
        axis.set_major_formatter(Amounts())
        axis.set_minor_formatter(ticker.NullFormatter())
