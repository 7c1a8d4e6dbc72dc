"""What the fitting commands share: sampling flags, the output folder, and the closing lines."""

from __future__ import annotations

import copy
import shlex
import textwrap
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import spatialzoo as sz
from spatialzoo.commands import flags, folder, pictures, reading
from spatialzoo.commands.flags import Flags, choice, number, off, path, switch, text, whole
from spatialzoo.core.progress import stage
from spatialzoo.core.style import FIGURE_FORMATS
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

    from spatialzoo.validation import Comparison

#: Writes a model's own files into a folder, from a result, its summary and its calls.
type Writer = Callable[[xr.DataTree, xr.Dataset, xr.DataArray, Path], None]

RULE = {
    "--fdr": number("Bayesian false discovery rate of the calls", None),
    "--threshold": number(
        "call on a probability above this (default: 0.8 for fMRI, 0.5 for a region, else an FDR of 0.1)", None
    ),
}
CLUSTERS = {"--min-cluster": whole("drop clusters of fewer calls than this")}
FIGURES = {
    "--figures": choice(
        FIGURE_FORMATS,
        "also save each of the report's figures in these formats, in the folder 'figures'",
        nargs="+",
        default=(),
    ),
}
UNDERLAY = {
    "--underlay": path(
        "anatomy, registered to the data, on which to draw the maps; or 'none' (default: the MNI152 template "
        "for data in that space, else a run's mean scan)",
        "IMAGE",
    ),
}
_AUDIT = {
    "--audit": number(
        "measure the calls' error rate and power by planting effects of these sizes in data like yours, and refit "
        "under other priors (default sizes: from the noise)",
        "EFFECT",
        nargs="*",
    )
}
SCHEDULER = {"--scheduler": text("run the jobs on this Dask cluster", "ADDRESS")}
_AUDIT_TABLES = ("audit.tsv", "audit_priors.tsv", "audit_calls.tsv")
_SAMPLING = {
    "--draws": whole("stored draws for each chain (default: as many as the verdict needs, up to 2000)"),
    "--tune": whole("discarded draws before those (default: 1000 at most)"),
    "--chains": whole("independent runs of the sampler, which are compared (default: 4)"),
    "--cores": whole("processor cores to use (default: all that this process may)"),
    "--sweeps": whole("passes of the sampler for each draw"),
    "--random-seed --seed": whole("makes the run repeatable (default: drawn, and recorded)"),
    "--keep-fields": switch("store every draw of large fields", default=None),
    "--no-progressbar": off("progressbar", "show no progress"),
}
_LONG_RUNS = {
    "--resume": switch("go on with the run in --out, to more --draws if given"),
    "--until-converged": switch("add draws, without limit, until the chains pass"),
    "--time-budget": number(
        "stop sampling after about this long (default with --until-converged: 3600)", "SECONDS"
    ),
    "--checkpoint-every": number("time between saves of each chain (default: 10)", "SECONDS"),
}


class Command(NamedTuple):
    """A model's command exports one, as ``COMMAND``, beside its ``add_arguments`` and ``run``."""

    #: Fits the demo's data, and returns whether the verdict passed.
    demo: Callable[[Namespace], bool]
    #: For each model that it fits: from a folder of earlier files, the function that writes them again.
    rewriters: Mapping[str, Callable[[Path], Writer]]
    #: Whether an installed library ships data for its demo, which otherwise simulates them.
    has_real_data: bool = False


class Sequel(NamedTuple):
    """A second model, built from the first one's result, and fitted by ``fast`` into a folder inside ``--out``."""

    folder: str
    build: Callable[[xr.DataTree], pm.Model]
    notes: list[str]
    write: Writer


def add_sampling_arguments(
    parser: ArgumentParser, *, out: str | None = None, samplers: tuple[str, ...] = (), brain: bool = False
) -> None:
    output = {
        "--out": path("folder to write into", "DIR", required=out is None, default=out),
        "--force": switch("replace a result that is already there"),
    }
    flags.add(parser, output | RULE | _AUDIT | FIGURES | (UNDERLAY if brain else {}), "output")
    sampler = choice(
        ("fast", "paper", "generic", *samplers),
        "fast (default); paper, the authors' scheme; generic, stock PyMC; for a group also vb, which is approximate",
        default="fast",
    )
    flags.add(parser, {"--sampler": sampler} | _SAMPLING, "sampling")
    no_checkpoint = {"--no-checkpoint": off("checkpoint", "write no checkpoint")}
    flags.add(parser, _LONG_RUNS | no_checkpoint | SCHEDULER, "long runs")


def rule_of(arguments: Namespace) -> dict[str, Any]:
    """The arguments of ``discoveries``."""
    return given(arguments, *(name for name in ("fdr", "threshold", "min_cluster") if name in arguments))


def paper_flag(meaning: str) -> Flags:
    return {"--paper-model": switch(f"the builder's preset 'paper': {meaning}", default=None)}


def preset(arguments: Namespace, *samplers: str) -> Literal["recommended", "paper"]:
    """``samplers`` are those that have only the paper's model."""
    return "paper" if arguments.paper_model or arguments.sampler in samplers else "recommended"


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The flags that the user set, so that the defaults stay in one place: the Python functions."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def check_output(arguments: Namespace, parts: bool = False, tables: tuple[str, ...] = ()) -> None:
    """Refuse, before any work, what would otherwise fail or destroy something after it.

    With ``parts``, the fits go into folders inside ``--out``. ``tables`` are the files that the command writes there.
    """
    from spatialzoo.stats.summaries import check_rule

    check_rule(arguments.fdr, arguments.threshold)
    if rule_of(arguments).get("min_cluster", 1) < 1:
        raise InputError("--min-cluster must be at least 1.")
    if arguments.sweeps is not None and arguments.sampler not in ("fast", "paper"):
        raise InputError("--sweeps applies to the fast and paper samplers only.")
    tables += _AUDIT_TABLES if arguments.audit is not None else ()
    folder.require_inputs_apart(arguments, tables)
    folder.require_free(arguments, parts, _checkpoint(arguments) is not None, tables)
    reading.keep_recorded_reading(arguments)


def within(arguments: Namespace, name: str) -> Namespace:
    """The same flags, for a fit into a folder inside ``--out``, which is checked."""
    own = copy.copy(arguments)
    own.out = arguments.out / name
    check_output(own)
    return own


def fit(
    model: pm.Model,
    arguments: Namespace,
    notes: list[str],
    write: Writer,
    comparison: Comparison | None = None,
    then: Sequence[Sequel] = (),
) -> None:
    """Sample, save, have ``write`` add the model's own files, and report."""
    _check_for(model, arguments)
    with _claimed(arguments) as out, _preparing_report():
        model = _noted(model, notes)
        result = sz.sample(model, arguments.sampler, checkpoint=_checkpoint(arguments), **_options(arguments))
        _finish(model, result, arguments, write, out.update, comparison)
        for sequel in then:
            # The first result may have been extended, so the second is always sampled afresh.
            afresh = {"out": arguments.out / sequel.folder, "checkpoint": False, "resume": False}
            own = Namespace(**vars(arguments) | afresh)
            print(f"\n{sequel.folder}")
            second = _noted(sequel.build(result), sequel.notes)
            _finish(second, sz.sample(second, **_options(own)), own, sequel.write, out.update)


def fit_each(
    parts: Mapping[str, tuple[Callable[[], pm.Model], list[str]]],
    arguments: Namespace,
    write: Callable[[str], Writer],
) -> Iterator[tuple[str, xr.DataTree]]:
    """As ``fit``, into a folder for each name, from a function that builds its model and from its notes."""
    own = {name: within(arguments, name) for name in parts}
    for name, (build, _) in parts.items():  # so that bad input is found before any sampling
        try:
            _check_for(build(), arguments)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    models = {name: partial(_built, *part) for name, part in parts.items()}
    folders = {name: _checkpoint(own[name]) for name in parts}
    with _claimed(arguments, parts=True) as out:
        for name, result in sz.sample_each(
            models, arguments.sampler, checkpoints=folders, build_on_client=True, **_options(arguments)
        ):
            print(f"\n{name}")
            model = None if arguments.audit is None else models[name]()
            _finish(model, result, own[name], write(name), partial(out.update, parts))
            yield name, result
        out.update(parts)


def _check_for(model: pm.Model, arguments: Namespace) -> None:
    """Refuse, before any sampling, the flags that do not suit the model."""
    pictures.check_underlay(arguments, model)
    if arguments.audit:
        from spatialzoo.models.core.identity import problem_of
        from spatialzoo.sampling.auditing import checked_effects

        checked_effects(arguments.audit, problem_of(model))


def _noted(model: pm.Model, notes: list[str]) -> pm.Model:
    from spatialzoo.models.core.identity import problem_of

    problem_of(model).notes[:] = dict.fromkeys(notes + problem_of(model).notes)
    return model


def _built(build: Callable[[], pm.Model], notes: list[str]) -> pm.Model:
    return _noted(build(), notes)


def _checkpoint(arguments: Namespace) -> Path | None:
    has_one = arguments.checkpoint and arguments.sampler != "vb"
    return (arguments.out / "checkpoint").absolute() if has_one else None


def _options(arguments: Namespace) -> dict[str, Any]:
    return {"draws": "auto"} | given(arguments, *flags.names(_SAMPLING | _LONG_RUNS), "client", "force")


@contextmanager
def _claimed(arguments: Namespace, parts: bool = False) -> Iterator[folder.Folder]:
    try:
        with folder.claimed(arguments, parts, _checkpoint(arguments) is not None) as out:
            yield out
    except (OSError, KeyboardInterrupt) as error:
        if any(arguments.out.glob("**/checkpoint/run.json")):
            error.add_note("Run the same command with --resume to go on.")
        raise


def _preparing_report() -> AbstractContextManager[None]:
    """The report's libraries take as long to import as a small fit takes to sample, so the two overlap."""
    from spatialzoo.sampling.workers import meanwhile

    return meanwhile(lambda: (sz.report, import_module("h5netcdf")))


def _finish(
    model: pm.Model | None,
    result: xr.DataTree,
    arguments: Namespace,
    write: Writer,
    record: Callable[[], None],
    comparison: Comparison | None = None,
) -> None:
    from spatialzoo.sampling.checkpoint import discard

    seed = [] if arguments.random_seed is not None else ["--random-seed", result.attrs["random_seed"]]
    result.attrs["command"] = shlex.join(["spatialzoo", *arguments.words, *seed])
    with stage("Writing the result" if arguments.progressbar else None):
        sz.save(result := pictures.with_anatomy(result, arguments), arguments.out / "posterior.nc")
        if _checkpoint(arguments) is None:
            # Resuming the run that this one replaced would overwrite it unasked.
            discard(arguments.out / "checkpoint")
        record()
    if model is not None and arguments.audit is not None:
        own = given(arguments, "cores", "client", "progressbar") | rule_of(arguments)
        sz.audit(model, result, arguments.audit or None, checkpoint=_checkpoint(arguments), **own)
        sz.save(result, arguments.out / "posterior.nc")
    with stage("Writing the report" if arguments.progressbar else None):
        said = present(result, arguments, write, arguments.out / "report.html", comparison)
        record()
    print(said)


def present(
    result: xr.DataTree,
    arguments: Namespace,
    write: Writer | None,
    page: Path,
    comparison: Comparison | None = None,
) -> str:
    """Write the tables, the maps and the report, under one rule for the calls. Returns the closing lines."""
    from spatialzoo.io.output import write_tables
    from spatialzoo.reporting.verdict import diagnosis_of, verdict_of
    from spatialzoo.stats.audit import Audit
    from spatialzoo.views import audit as audited
    from spatialzoo.views import view_of

    shown = result, sz.summarize(result), sz.discoveries(result, **rule_of(arguments))
    if write is not None:
        page.unlink(missing_ok=True)  # were this interrupted, an old page would not match the new maps
        write(*shown, page.parent)
        if (audit := Audit.of(result)) is not None:
            write_tables(audited.tables(audit), page.parent)
    sz.report(result, page, comparison=comparison, figures=arguments.figures, **rule_of(arguments))
    verdict = verdict_of(diagnosis := diagnosis_of(result, shown[2]), True, comparison)
    details = textwrap.indent(str(diagnosis), "  ")
    return f"{view_of(result).finding(*shown)}\n{verdict.headline}\n{details}\nReport: {page.absolute()}"
