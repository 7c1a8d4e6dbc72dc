"""The manual's Python examples run, at a few draws."""

import re
from functools import partial
from pathlib import Path

import pytest

import spatialzoo as sz

ROOT = Path(__file__).parent.parent
PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if "```python" in page.read_text()
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    def briefly(sample, *arguments, **options):
        return sample(
            *arguments, **options | {"draws": 25, "tune": 5, "chains": 2, "cores": 1, "progressbar": False}
        )

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sz, "sample", partial(briefly, sz.sample))
    names = {}
    for block in re.findall(r"```python\n(.*?)```", page.read_text(), re.S):
        exec(block, names)
    assert names["idata"]["posterior"].sizes["draw"] >= 25
