"""Ticks that read as amounts, and no more of them than the axis has room for."""

from typing import Any

import numpy as np
from matplotlib import ticker

_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"), (1e3, "k"))
# Outside this range a number has too many zeros to count, and takes a power of ten.
_SMALLEST, _LARGEST = 0.99e-4, 1e15


def _with_unit(value: float) -> str:
    size, name = next((unit for unit in _UNITS if abs(value) >= unit[0] * (1 - 1e-12)), (1, ""))
    return f"{value / size:z.10g}{name}"


class Amounts(ticker.ScalarFormatter):
    """With no offset in the corner. `ax.ticklabel_format(style=...)` restores matplotlib's own."""

    is_overruled = False

    def set_scientific(self, b: bool) -> None:
        self.is_overruled = True
        super().set_scientific(b)

    def format_ticks(self, values: Any) -> list[str]:
        """All in one manner, which those in view decide: 0.25, 2,500, 2.5m or a power of ten."""
        if self.is_overruled:
            return super().format_ticks(values)
        low, high = sorted(self.axis.get_view_interval())  # type: ignore[union-attr]
        sizes = np.abs([value for value in values if value and low <= value <= high] or [1.0])
        if sizes.min() < _SMALLEST or sizes.max() >= _LARGEST:
            with_power = ticker.ScalarFormatter(useMathText=True).format_data
            return [rf"$\mathdefault{{{with_power(value)}}}$" if value else "0" for value in values]
        may_be_years = sizes.min() >= 1900 and sizes.max() <= 2100
        in_full = [format(value, "z.12g" if may_be_years else "z,.12g") for value in values]
        in_short = [_with_unit(value) for value in values]
        is_shorter = sizes.max() > 10_000 and max(map(len, in_short)) < max(map(len, in_full))
        return list(map(self.fix_minus, in_short if is_shorter else in_full))


def _ticks(scale: str, count: int, low: float, high: float) -> np.ndarray:
    """About so many, from matplotlib's own locators."""
    locator: ticker.Locator = ticker.MaxNLocator(count, steps=[1, 2, 5, 10])
    if scale == "logit" and low > 0.5:  # here the scale is nearly the logarithm of 1 - p
        return 1 - _ticks("log", count, 1 - high, 1 - low)[::-1]
    if scale == "logit":
        locator = ticker.LogitLocator(nbins=count)
    elif scale == "log" and 0 < 6 * low < high:
        per_decade = count / np.log10(high / low)
        subs = (1, 2, 5) if per_decade > 3 else (1, 3) if per_decade > 2.5 else (1,)
        locator = ticker.LogLocator(subs=subs, numticks=count)
    return np.asarray(locator.tick_values(low, high))


def _spaces_needed(axis: Any, values: np.ndarray) -> Any:
    """Between neighbours. A space, as matplotlib counts them, holds two lines or five letters."""
    if axis.axis_name != "x":
        return 1
    labels = axis.get_major_formatter().format_ticks(values)
    # Two thirds of a label with a power of ten are markup.
    letters = np.array([len(label) / (3 if "$" in label else 1) for label in labels])
    return ((letters[1:] + letters[:-1]) / 2 + 1.5) / 5


class Spaced(ticker.AutoLocator):
    """The most ticks whose labels keep apart."""

    def __call__(self) -> Any:
        axis: Any = self.axis
        (low, high), transform = sorted(axis.get_view_interval()), axis.get_transform().transform
        for count in range(8, 1, -1):
            values = _ticks(axis.get_scale(), count, low, high)
            shown = values[(values >= low) & (values <= high)]
            shares = np.diff(transform(shown)) / np.ptp(transform([low, high]))
            if (shares * axis.get_tick_space() >= _spaces_needed(axis, shown)).all():
                break
        return values


def make_readable(axis: Any) -> None:
    """Ticks and labels that were already chosen for this axis stay."""
    if axis.isDefault_majloc and axis.axes.name == "3d":
        axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
    elif axis.isDefault_majloc and axis.get_scale() in ("linear", "log", "logit"):
        axis.set_major_locator(Spaced())
    if axis.isDefault_majfmt:
        axis.set_major_formatter(Amounts())
        axis.set_minor_formatter(ticker.NullFormatter())
