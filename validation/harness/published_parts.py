"""The table and the panels that the rebuilt figures of every paper share."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from spatialzoo.core.style import BLUE
from spatialzoo.stats.diagnostics import Diagnosis

UNSTATED = "not stated"


def side_by_side(rows: Iterable[tuple[str, str, str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["result", "paper", "ours"])


def with_error(values: ArrayLike, digits: int = 2) -> str:
    """The mean over replicates, and its standard error."""
    series = pd.Series(values, dtype=float)
    return f"{series.mean():z.{digits}f} ± {series.sem():.{digits}f}"


def listed(values: Iterable[float], digits: int = 2) -> str:
    return "; ".join(f"{value:.{digits}f}" for value in values)


def convergence_row(diagnoses: Sequence[Diagnosis]) -> tuple[str, str, str]:
    table = pd.concat([diagnosis.table for diagnosis in diagnoses])
    judged = table[~table["advisory"] & ~table["rare"]]
    converged = f"{sum(diagnosis.ok for diagnosis in diagnoses)} of {len(diagnoses)}"
    worst = f"R-hat ≤ {judged['r_hat'].max():.2f}, ESS ≥ {judged['ess'].min():.0f}"
    return "Fits that converged", UNSTATED, f"{converged}; {worst}"


def panels(rows: int, columns: int, width: float = 3.0, height: float = 2.7) -> tuple[Figure, Any]:
    figure = Figure((width * columns, height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def show_map(axes: Axes, values: np.ndarray, title: str, key: bool = True, **style: Any) -> None:
    """A square slice, given whole or in row-major order."""
    side = round(np.size(values) ** 0.5)
    image = axes.imshow(np.reshape(values, (side, side)), style.pop("cmap", "viridis"), **style)
    axes.set(title=title, xticks=[], yticks=[])
    if key:
        axes.figure.colorbar(image, ax=axes, shrink=0.8)


def show_calls(axes: Axes, called: np.ndarray, title: str) -> None:
    show_map(axes, called, title, key=False, cmap="Greys", vmin=0, vmax=1)


def show_recovery(axes: Axes, truth: np.ndarray, estimate: np.ndarray, symbol: str, title: str = "") -> None:
    axes.scatter(truth, estimate, s=7, color=BLUE, alpha=0.6, linewidths=0)
    middle = float(np.mean(truth))
    axes.axline((middle, middle), slope=1, color="black", linewidth=0.8)
    axes.set(xlabel=f"true {symbol}", ylabel=f"estimated {symbol}", title=title)


def recovery(truth: np.ndarray, estimate: np.ndarray) -> tuple[float, float]:
    """The correlation, and the slope of the estimates on the truth."""
    return float(np.corrcoef(truth, estimate)[0, 1]), float(np.polyfit(truth, estimate, 1)[0])
