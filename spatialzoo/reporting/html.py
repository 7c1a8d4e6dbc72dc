"""Filling in a template, with pictures embedded."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from spatialzoo.core.atomic import replacing
from spatialzoo.core.text import FilePath


def write_page(template: str, path: FilePath, **values: Any) -> Path:
    loader = jinja2.PackageLoader("spatialzoo.reporting", ".")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"png": _png, "cell": _cell}
    page = environment.get_template(template).render(**values)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
    return Path(path)


def _png(picture: Figure | bytes) -> str:
    if not isinstance(picture, bytes):
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=150)
        if picture.canvas.manager is not None:  # made through pyplot, which would keep it
            from matplotlib import pyplot

            pyplot.close(picture)
        picture = buffer.getvalue()
    return "data:image/png;base64," + base64.b64encode(picture).decode()


def _cell(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        size = abs(float(value))
        style = ",.0f" if size >= 1000 else ".4g" if size >= 10 else ".3g"
        return "n/a" if np.isnan(size) else format(value, style)
    if isinstance(value, list):
        return f"[{', '.join(map(_cell, value))}]"
    return "n/a" if value is None else str(value)
