"""A report's figures as files of their own."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from spatialzoo.core.atomic import replacing
from spatialzoo.core.style import FIGURE_FORMATS
from spatialzoo.models.core import checks


def checked_formats(formats: str | Sequence[str]) -> list[str]:
    listed = [formats] if isinstance(formats, str) else formats
    return [checks.one_of(each, "figures", FIGURE_FORMATS) for each in listed]


def save_figures(figures: Mapping[str, Figure | None], folder: Path, formats: list[str]) -> None:
    """Each is named for its title. Text stays text, so that it can be edited."""
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none"}):
        for title, figure in figures.items():
            for ending in formats:
                if figure is not None:
                    name = "-".join(re.findall(r"\w+", title.lower().replace("'", "")))
                    with replacing(folder / f"{name}.{ending}") as scratch:
                        figure.savefig(scratch, format=ending, dpi=300)
