"""Map the voxels that respond to each condition in one subject's fMRI."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import spatialzoo as sz
from spatialzoo.commands import fitting, flags, fmri, previous_run, reading
from spatialzoo.commands.flags import choice, number, on_or_off, path, text, whole
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from spatialzoo.io.derivatives import Like

_INPUT = {
    "bold": path("a 4-D image for each run (NIfTI, AFNI or FreeSurfer), or CIFTI or GIFTI series", nargs="*"),
}
_MAPS = {
    "--conditions": text(
        "trial types to map, or pools such as 'face*' and 'hand=left+right'; the rest are nuisance (default: all)",
        "NAME",
        nargs="+",
    ),
    **fmri.CONTRASTS,
}
_MODEL = {
    "--concentration": number("of the noise clusters (default: 1)"),
    "--max-clusters": whole("most clusters of voxels with like noise (default: 64)"),
    "--min-effect": number(
        "size whose probability of being exceeded is mapped, in --effect-unit (default: 0.5 noise SDs)"
    ),
    "--effect-unit": choice(("percent", "noise"), "of --min-effect (default: percent if that is given)"),
    "--shared-noise": whole("most components to regress out (default: 10)"),
    "--fwhm": number(
        "smoothness of the noise: one width, or one for each axis (default: estimated)", "MM", nargs="+"
    ),
    "--pool-delays": on_or_off("learn the typical delay (default)"),
    "--sham-test": on_or_off("call nothing where sham designs give as strong a map (default)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    flags.add(parser, _INPUT)
    fmri.add_arguments(parser, "run", _MAPS | _MODEL)
    fitting.add_sampling_arguments(parser, brain=True)


def run(arguments: Namespace) -> None:
    from spatialzoo.io.confounds import with_dummy_scans
    from spatialzoo.io.derivatives import prefix_of
    from spatialzoo.io.pairing import require_own

    arguments.bold = reading.inputs_of(arguments, arguments.bold)
    fitting.check_output(arguments)
    notes: list[str] = []
    runs = fmri.listed_runs(arguments, notes)
    events = [fmri.events_of(run.events, arguments, notes) for run in runs]
    confounds = [fmri.confounds_of(run, arguments, notes) for run in runs]
    if arguments.mask:
        require_own(arguments.bold, arguments.mask, "--mask", arguments.pair_by, notes, ("sub",))
    options = fitting.given(arguments, "tr", "start_time", "resample_mask", "mask_threshold", "mesh")
    bold = sz.io.read_bold(arguments.bold, arguments.mask, notes=notes, **options)
    if (arguments.min_cluster or 1) > 1 and not bold.graph.links.nnz:
        raise InputError("--min-cluster needs neighbours, and no two voxels of the mask touch.")
    confounds = [
        with_dummy_scans(own, len(run), arguments.dummy_scans)
        for own, run in zip(confounds, bold.runs, strict=True)
    ]
    settings = fmri.settings(arguments, *flags.names(_MODEL))
    if arguments.min_effect is not None:  # the flag's own unit
        settings.setdefault("effect_unit", "percent")
    if arguments.conditions:
        kinds = {kind for table in events for kind in table.get("trial_type", ())}
        pools = fmri.named([name for name in arguments.conditions if name not in kinds], "conditions")
        settings["conditions"] = {name: name for name in arguments.conditions if name in kinds} | pools
    settings |= {"contrasts": fmri.named(arguments.contrasts, "contrasts"), "start_time": bold.start_time}
    model = sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr, confounds=confounds, **settings)
    if arguments.audit is None:
        bold.runs.clear()
    fitting.fit(model, arguments, notes, partial(write, prefix_of(arguments.bold), bold.template))


def demo(arguments: Namespace) -> bool:
    """Fit a simulated slice, since no installed library ships a real run."""
    data, preset = sz.models.simulate_activation(random_seed=0), fitting.preset(arguments, "paper")
    print(f"\nFitting a simulated 30 by 30 slice with {data.active.sum()} active voxels")
    model = sz.models.fmri_activation(data.bold, data.events, data.graph, data.tr, preset=preset)
    fitting.fit(model, arguments, ["The data are simulated."], partial(write, "", None))
    return True


def write(
    prefix: str, like: Like, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path
) -> None:
    from spatialzoo.io.derivatives import MapWriter, labels
    from spatialzoo.io.output import write_tables
    from spatialzoo.models.core.summaries import settings_of
    from spatialzoo.views.activation import by_condition, contrast_calls, tables
    from spatialzoo.views.clusters import with_sure_sites

    summary = with_sure_sites(result, summary, called)
    maps, settings = MapWriter(result, folder, like), settings_of(result)
    label = labels([*settings["conditions"], *(f" {name}" for name in settings["contrasts"])])
    own = [
        name for name in summary if name.startswith(("beta_", "percent_", "p_active", "p_exceeds", "sure"))
    ]
    for name, fields, calls in by_condition(result, summary, called):
        maps.statistics(f"{prefix}contrast-{label[name]}_", fields[own], calls)
    own = [name for name in summary if "contrast" in summary[name].dims]
    differing = contrast_calls(result, summary, called)
    for name in settings["contrasts"]:
        found = None if differing is None else differing.sel(contrast=name)
        maps.statistics(f"{prefix}contrast-{label[f' {name}']}_", summary[own].sel(contrast=name), found)
    maps.statistics(prefix, summary[["lambda_if_active", "psi_mean", "alpha_mean"]])
    maps.write(f"{prefix}desc-noise_dseg", summary["noise_cluster"].values)
    write_tables(tables(result, summary, called), folder, prefix, with_summary=False)


def _rewriter(folder: Path) -> fitting.Writer:
    return partial(write, previous_run.prefix_of(folder, "desc-noise_dseg"), previous_run.like_of(folder))


COMMAND = fitting.Command(demo, {"fmri_activation": _rewriter})
