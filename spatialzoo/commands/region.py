"""Find the region that subjects' images share, and the SNPs behind its intensity."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import spatialzoo as sz
from spatialzoo.commands import fitting, flags, previous_run, reading
from spatialzoo.commands.flags import OneOf, choice, column, number, off, pair, path, switch, text, whole
from spatialzoo.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pymc as pm
    import xarray as xr

    from spatialzoo.io.derivatives import Like

_DATA = {
    "--subjects": path(
        "the subjects' IDs: paired by name if the images' paths hold them, else in order", "TABLE"
    ),
    **reading.PAIRING,
    **reading.mask_flags("the voxels that are finite in all images and not zero in all"),
    "--atlas": path("fit each labelled region on its own, into a folder of its own"),
    "--genotypes": path("a PLINK .bed or .pgen, a VCF, or a table of subjects by SNPs"),
    "place": OneOf(
        {
            "--chromosome": text("read only these chromosomes' SNPs", "NAME", nargs="+"),
            "--range": text("or those within these base pairs", "CHR:FROM-TO", nargs="+"),
        }
    ),
    "--snps": path("and only those that this file names", "FILE"),
    "--keep-filtered": switch("keep variants that failed a FILTER", default=None),
    "--min-maf": number("drop SNPs rarer than this among these subjects", default=0.0),
    "--covariates": path("unselected covariates, such as age and ancestry", "TABLE"),
    "--covariate-columns": column("the covariates to use (default: all)", nargs="+"),
    "--categorical": column("covariates whose numbers are codes", nargs="+", default=[]),
    "--id": column("the tables' ID column (default: IID, else the first)"),
    "--intersect": switch("use the subjects who are in every input, and list the rest"),
}
_MODEL = {
    "--prior": choice(("spike_slab", "normal"), "on the SNPs' effects (default: spike_slab)"),
    "--degree": whole("of the basis; higher allows finer shapes (default: from the grid)"),
    "--epsilon": number("softness of the edge (default: 0.1)"),
    "--edge-penalty": number(
        "weight, from 0 to 1, against soft edges (default: 0.1 with a background, else 0)"
    ),
    "--spike": number("an unselected SNP's prior variance, over a selected one's (default: 1e-6)"),
    "--kernel": pair(
        "decay and roughness of the surface's prior, on the mask scaled to [-1, 1] (default: 0.25, 0.6 x degree)"
    ),
    "--noise-prior": pair("inverse-gamma shape and scale of each image's noise variance (default: 2 0.01)"),
    "--intensity-prior": pair("the same for the intensities' variance (default: 2 0.5)"),
    "--effect-prior": pair(
        "the same for the SNP effects' variance (default: 3 0.2, or 2 and 0.5 / SNPs for normal)"
    ),
    "--equal-scales": switch("divide each image by its own SD, if their units differ", default=None),
    "--no-intercept": off("intercept", "take the mean intensity for zero"),
    "--no-background": off("background", "take the images for zero outside the region"),
    "--no-standardize": off("standardize", "apply the priors in the data's own units"),
}
#: Atlas regions smaller than this are passed over.
_FEWEST_VOXELS = 30


def add_arguments(parser: ArgumentParser) -> None:
    images = path("an image for each subject, named by its ID; or one 4-D image", nargs="+")
    flags.add(parser, {"images": images})
    flags.add(parser, _DATA, "data")
    reading.add_table_arguments(parser)
    paper = fitting.paper_flag("voxels are independent, and a region is always drawn")
    flags.add(parser, paper | _MODEL, "model")
    fitting.add_sampling_arguments(parser, brain=True)


def run(arguments: Namespace) -> None:
    import pandas as pd

    from spatialzoo.io import subjects
    from spatialzoo.io.images import read_atlas
    from spatialzoo.io.output import write_table

    tables = "subjects.tsv", "snps.tsv", "summary.tsv", "credible_sets.tsv"
    fitting.check_output(arguments, arguments.atlas is not None, tables)
    notes: list[str] = []
    options: dict[str, Any] = reading.table_options(arguments) | {"id": arguments.id, "notes": notes}
    if (chosen := _chosen_snps(arguments, notes)) and not arguments.genotypes:
        raise InputError("--chromosome, --range and --snps choose among --genotypes.")
    images = subjects.read_images(arguments.images, arguments.subjects, by=arguments.pair_by, **options)
    chosen["keep_filtered"] = bool(arguments.keep_filtered)
    genotypes = arguments.genotypes and sz.io.read_genotypes(arguments.genotypes, **chosen, **options)
    covariates = reading.covariates_of(arguments, notes)
    inputs = subjects.joined(images, genotypes, covariates, arguments.intersect, arguments.min_maf, notes)
    inputs |= fitting.given(arguments, *flags.names(_MODEL)) | {"preset": fitting.preset(arguments, "paper")}
    like, resample = next(iter(images.values())), arguments.resample_mask
    mask = arguments.mask and sz.io.read_mask(
        arguments.mask, like, resample=resample, notes=notes, threshold=arguments.mask_threshold
    )
    if arguments.atlas is None:
        fitting.fit(sz.models.level_set(mask=mask, **inputs), arguments, notes, partial(_write, like))
        return
    atlas = read_atlas(arguments.atlas, like, resample, notes)
    atlas = atlas * (subjects.covered(images) if mask is None else mask)
    sizes = pd.Series(atlas[atlas != 0]).value_counts().sort_index()
    if not (sizes >= _FEWEST_VOXELS).any():
        raise InputError(f"No region of the atlas has {_FEWEST_VOXELS} voxels inside the mask.")
    parts = {
        f"region-{n}": (partial(_in_region, atlas, n, inputs), [*notes, f"This is region {n} of the atlas."])
        for n in sizes.index[sizes >= _FEWEST_VOXELS]
    }
    rows = {f"region-{n}": {"label": n, "voxels": size, "outcome": "not fitted"} for n, size in sizes.items()}
    for name, result in fitting.fit_each(parts, arguments, lambda name: partial(_write, like)):
        rows[name] |= _overview(result)
        write_table(pd.DataFrame(rows.values()), arguments.out / "summary.tsv")


def _chosen_snps(arguments: Namespace, notes: list[str]) -> dict[str, Any]:
    from spatialzoo.core.text import read_text

    ranges = [*(arguments.chromosome or ()), *(arguments.range or ())]
    names = {"snps": read_text(arguments.snps, notes).replace(",", " ").split()} if arguments.snps else {}
    return names | ({"ranges": ranges} if ranges else {})


def _in_region(atlas: np.ndarray, label: int, inputs: dict[str, Any]) -> pm.Model:
    return sz.models.level_set(mask=atlas == label, **inputs)


def demo(arguments: Namespace) -> bool:
    """Fit simulated images and genotypes, since no installed library ships both."""
    data = sz.models.simulate_region((60, 60), 200, region="random", snr=0.5, genotypes=500, random_seed=0)
    causal = ", ".join(map(str, data.eta.nonzero()[0]))
    print(f"\nFitting 200 simulated images, with SNPs {causal} of 500 acting on their region")
    model = sz.models.level_set(data.images, data.genotypes, preset=fitting.preset(arguments, "paper"))
    fitting.fit(model, arguments, [f"The data are simulated; SNPs {causal} act."], partial(_write, None))
    return True


def _overview(result: xr.DataTree) -> dict[str, Any]:
    summary = sz.summarize(result)
    outcome = "converged" if sz.diagnose(result) else "not converged"
    row = {"outcome": outcome, "share_inside": float(summary["p_region"].mean())}
    if "test_p_value" in summary:
        row["test_p_value"] = float(summary["test_p_value"])
    if "p_selected" in summary:
        selected = summary["p_selected"].to_series()
        row["credible_sets"] = int(summary["credible_set"].max())
        row |= {"top_snp": selected.idxmax(), "p_selected": selected.max()}
    return row


def _write(like: Like, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, folder: Path) -> None:
    from spatialzoo.io.derivatives import MapWriter
    from spatialzoo.io.output import write_tables
    from spatialzoo.views.region import tables

    maps = MapWriter(result, folder, like)
    for field in (summary["p_region"], summary["inner"], summary["outer"], called):
        maps.write(field.name, field.values)
    write_tables(tables(result, summary, called), folder, with_summary=False)


COMMAND = fitting.Command(demo, {"level_set": lambda folder: partial(_write, previous_run.like_of(folder))})
