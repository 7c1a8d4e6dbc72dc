"""Draw the manual's plot of time to a verdict, from docs/results.json."""

import json
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from spatialzoo.core.style import PALETTE


def draw(studies: list[dict]) -> Figure:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    ax = figure.add_subplot(
        xscale="log", yscale="log", xlabel="Size", ylabel="CPU seconds to a passing verdict"
    )
    for study, colour, marker in zip(studies, PALETTE, "osD^v", strict=False):
        rows = pd.DataFrame(study["table"])
        label = f"{study['model']} ({rows['unit'][0]})"
        ax.plot(rows["size"], rows["cpu_seconds"], color=colour, marker=marker, label=label)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:,g}")
    ax.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    ax.yaxis.set_minor_formatter("{x:g}")
    ax.grid(color="0.9")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


if __name__ == "__main__":
    found = json.loads(Path(__file__).with_name("results.json").read_text())["studies"]
    figure = draw([study for study in found if study["name"] == "to_verdict"])
    figure.savefig(Path(__file__).parent / "figures" / "time-to-verdict.png", dpi=120)
