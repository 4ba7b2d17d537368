"""The figure that a plot makes when it is given no axes."""

from typing import Any

from matplotlib import rcParams, rcParamsDefault
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# In inches: as wide as the text of an A4 or a Letter page.
_SIZE = (6.4, 4.0)
_SCREEN_DPI, _PRINT_DPI = 150, 300


def is_unset(setting: Any) -> bool:
    """Whether the user's style leaves this setting as matplotlib has it."""
    return bool(rcParams[setting] == rcParamsDefault[setting])


class PrintableFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        if is_unset("savefig.dpi"):
            options.setdefault("dpi", max(_PRINT_DPI, self.dpi))
        super().savefig(*arguments, **options)


def new_axes() -> Axes:
    """A size or a resolution that the user's style sets is kept."""
    from matplotlib import pyplot  # a report draws without it

    return pyplot.subplots(
        FigureClass=PrintableFigure,
        figsize=_SIZE if is_unset("figure.figsize") else None,
        dpi=_SCREEN_DPI if is_unset("figure.dpi") else None,
        layout="constrained",
    )[1]
