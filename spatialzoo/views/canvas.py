"""Where a view draws."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

#: A whole figure, which a view lays out itself; or a user's axes, which get the view's main panel alone.
type Canvas = Figure | Axes

#: Of every figure, in inches.
WIDTH = 9.0


def panels(canvas: Canvas, number: int, height: float, across: int = 1, **layout: Any) -> list[Axes]:
    """``number`` axes in rows of ``across``, each row ``height`` inches high; or just the user's."""
    if isinstance(canvas, Axes):
        return [canvas]
    down = int(np.ceil(number / across))
    canvas.set_size_inches(WIDTH, down * height)
    places = canvas.add_gridspec(down, across, **layout)
    return [canvas.add_subplot(places[place]) for place in range(number)]


def legend_above(ax: Axes, **style: Any) -> None:
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderaxespad=0, **style)
