"""The manual's examples run, at a few draws."""

import glob
import re
import shlex
from functools import partial
from pathlib import Path

import pytest

import spatialzoo as sz
from spatialzoo import cli, registry
from spatialzoo.commands import study_runner

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?<!<!-- not run -->\n)```{language}\n(.*?)```", page.read_text(), re.S)


def commands(page):
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("spatialzoo ")]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_python_examples_run(page, tmp_path, monkeypatch):
    def briefly(sample, *arguments, **options):
        short = {
            "draws": 25,
            "tune": 5,
            "chains": 2,
            "cores": 1,
            "progressbar": False,
            "until_converged": False,
        }
        return sample(*arguments, **options | short)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sz, "sample", partial(briefly, sz.sample))
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert names["idata"]["posterior"].sizes["draw"] >= 25


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
@pytest.mark.slow
def test_commands_run(page, files, monkeypatch):
    """Studies take minutes to hours, so of those commands only the flags and the studies' names are checked."""

    def only_names(title, studies, setting, arguments):
        return not set(arguments.study or ()) <= {study.name for study in studies}

    monkeypatch.setattr(study_runner, "run", only_names)
    for words in commands(page):
        words = [found for word in words for found in sorted(glob.glob(word)) or [word]]
        if words[0] in registry.MODELS.values():
            words += ["--draws", "24", "--tune", "5", "--chains", "2", "--cores", "1", "--force"]
            words = [word for word in words if word != "--until-converged"]
        assert cli.main(words) == 0, words
        assert words[0] in ("validate", "benchmark") or list(files.glob("**/report.html"))


def test_links_lead_somewhere_and_the_api_page_is_whole():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
    api = (ROOT / "docs" / "api.md").read_text()
    for module in (sz, sz.models, sz.io, sz.custom_steps, sz.validation):
        assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", api)] == []
