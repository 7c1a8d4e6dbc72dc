"""What the fitting commands share: sampling flags, the output folder, and the closing lines."""

import os
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import spatialzoo as sz
from spatialzoo import registry
from spatialzoo.errors import InputError

type Writer = Callable[[Any, Any, Any, Path], None]


def add_sampling_arguments(
    parser: ArgumentParser, *, out: str | None = None, samplers: tuple[str, ...] = ()
) -> None:
    output = parser.add_argument_group("output")
    output.add_argument(
        "--out", type=Path, required=out is None, default=out, metavar="DIR", help="folder to write into"
    )
    output.add_argument("--force", action="store_true", help="replace a result that is already there")
    add_rule_arguments(output)
    sampling = parser.add_argument_group("sampling")
    sampling.add_argument(
        "--sampler", choices=("fast", "paper", "generic", *samplers), default="fast", help="default: fast"
    )
    for name, meaning in (
        ("draws", "stored draws for each chain (default: 1000 at most)"),
        ("tune", "discarded draws before those (default: 1000 at most)"),
        ("chains", "default: 4"),
        ("cores", "default: all"),
        ("sweeps", "passes of the sampler for each draw"),
    ):
        sampling.add_argument(f"--{name}", type=int, metavar="N", help=meaning)
    sampling.add_argument(
        "--random-seed", "--seed", type=int, metavar="N", help="default: drawn, and recorded"
    )
    sampling.add_argument(
        "--keep-fields", action="store_true", default=None, help="store every draw of large fields"
    )
    sampling.add_argument(
        "--no-progressbar", dest="progressbar", action="store_false", help="show no progress bar"
    )


def add_rule_arguments(parser: Any) -> None:
    parser.add_argument("--fdr", type=float, help="Bayesian false discovery rate of the calls")
    parser.add_argument(
        "--threshold",
        type=float,
        help="call on a probability above this (default: 0.8 for fMRI, 0.5 for a region, else an FDR of 0.1)",
    )


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """The flags that the user set, so that the defaults stay in one place: the Python functions."""
    return {name: getattr(arguments, name) for name in names if getattr(arguments, name) is not None}


def check_output(arguments: Namespace) -> None:
    """Refuse, before any work, what would otherwise fail or destroy something after it."""
    from spatialzoo.summaries import check_rule

    check_rule(arguments.fdr, arguments.threshold)
    if arguments.sweeps is not None and arguments.sampler not in ("fast", "paper"):
        raise InputError("--sweeps applies to the fast and paper samplers only.")
    out = arguments.out
    existing = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write into {out}: {existing} is not a writable folder.")
    earlier = [name for name in ("posterior.nc", "report.html", "summary.tsv") if (out / name).exists()]
    if earlier and not arguments.force:
        raise InputError(f"{out / earlier[0]} exists. Choose another --out, or pass --force to replace it.")


def fit(model: Any, arguments: Namespace, notes: list[str], write: Writer, comparison: Any = None) -> Any:
    """Sample, save, have ``write(result, summary, called, folder)`` add the model's own files, report, and
    return the result.
    """
    from spatialzoo.models.identity import problem_of

    problem_of(model).notes[:] = dict.fromkeys(notes + problem_of(model).notes)
    options = given(
        arguments, "draws", "tune", "chains", "cores", "sweeps", "random_seed", "keep_fields", "progressbar"
    )
    result = sz.sample(model, arguments.sampler, **options)
    seed = [] if "random_seed" in options else ["--random-seed", result.attrs["random_seed"]]
    result.attrs["command"] = shlex.join(["spatialzoo", *arguments.words, *seed])
    sz.save(result, arguments.out / "posterior.nc")
    shown = result, sz.summarize(result), sz.discoveries(result, arguments.fdr, threshold=arguments.threshold)
    write(*shown, arguments.out)
    path = sz.report(
        result, arguments.out / "report.html", comparison=comparison, **given(arguments, "fdr", "threshold")
    )
    print(registry.part(result.attrs["model"], "views").finding(*shown))
    print(sz.diagnose(result))
    print(f"Report: {path.absolute()}")
    return result
