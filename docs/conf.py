"""Sphinx's settings. The sources are the repository's own README, pages and notebooks, as they stand."""

import inspect
import logging
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import spatialzoo

project, release, author = "spatialzoo", spatialzoo.__version__, "The spatialzoo developers"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinxarg.ext"]
root_doc, include_patterns = "README", ["README.md", "docs/**", "notebooks/*.ipynb"]
myst_enable_extensions, myst_heading_anchors, nb_execution_mode = ["dollarmath"], 3, "off"
autodoc_typehints = "none"
autodoc_member_order = "groupwise"
napoleon_use_ivar = True
napoleon_use_rtype = False
autodoc_inherit_docstrings, add_module_names, smartquotes = False, False, False
html_theme, html_title, html_math_renderer = "furo", "spatialzoo", "mathml"
html_static_path, html_css_files = ["site.css"], ["site.css"]
html_show_copyright = html_copy_source = False

#: The sidebar. It is added here, so that the README stays plain Markdown.
_CONTENTS = {
    "Start": "tutorial gallery",
    "Models": "signals boundaries several-maps activation group region own-models cross-validation parts",
    "Guides": "inputs results diagnostics audit long-runs benchmarks",
    "Evidence": "error-rates validation paper-against-generic papers corrections",
    "Reference": "api reference/commands references architecture",
}
_UNDER = {"docs/gallery": "/notebooks/*", "docs/api": "reference/[fimsv]*"}


def _add_contents(app: Any, name: str, source: list[str]) -> None:
    if name == root_doc:
        for caption, pages in _CONTENTS.items():
            listed = "\n".join(f"docs/{page}" for page in pages.split())
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{listed}\n```\n"
    elif name in _UNDER:
        source[0] += f"\n```{{toctree}}\n:hidden:\n:glob:\n{_UNDER[name]}\n```\n"


def _mathml(node: Any, display: str) -> str:
    """Browsers typeset MathML themselves, so the site needs no script or font from the network."""
    return re.sub(
        r"<m[io]>(~|&#x0007E;)</m[io]>", "<mo>&#x223C;</mo>", convert(node.astext(), display=display)
    )


def _inline_math(writer: Any, node: Any) -> None:
    writer.body.append(_mathml(node, "inline"))
    raise nodes.SkipNode


def _block_math(writer: Any, node: Any) -> None:
    writer.body.append(f'<div class="equation">{_mathml(node, "block")}</div>')
    raise nodes.SkipNode


def _skip(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """A step's methods are for PyMC to call."""
    return skip or (
        what == "class" and "custom_steps" in getattr(getattr(member, "fget", member), "__module__", "")
    )


def _signature(
    app: Any, what: str, name: str, own: Any, options: Any, *given: Any
) -> tuple[str, None] | None:
    """A step's ``__new__`` takes anything."""
    if what != "class" or "custom_steps" not in name:
        return None
    parameters = list(inspect.signature(own.__init__).parameters.values())[1:]
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters])), None


def _add_index(app: Any, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Any) -> None:
    logging.disable(logging.INFO)  # an extension has every library log its start
    app.add_html_math_renderer("mathml", (_inline_math, None), (_block_math, None))
    app.connect("source-read", _add_contents)
    app.connect("autodoc-skip-member", _skip)
    app.connect("autodoc-process-signature", _signature)
    app.connect("build-finished", _add_index)
