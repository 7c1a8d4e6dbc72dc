"""The coverage of claims about clusters on real noise, beside all-resolutions inference."""

import warnings
from functools import partial
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.models.core.planting import flipped, z_scores
from spatialzoo.validation.harness.scores import with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.region.scenarios import wager_residuals

#: The z above which clusters are formed, for every method alike.
_FORMING = 3.0


def _scores(folder: Path, size: float, seed: int) -> list[Row]:
    from nilearn.glm import cluster_level_inference

    rng, (residuals, grid) = np.random.default_rng([24, seed]), wager_residuals(folder)
    slab = grid.mask & (np.abs(np.arange(grid.mask.shape[2]) - 15) <= 3)
    noise, places = flipped(rng.permutation(residuals[:, slab[grid.mask]]), rng), np.argwhere(slab)
    truth = np.any(
        [np.linalg.norm(places - centre, axis=1) < 4 for centre in rng.choice(places, 3)], axis=0
    ) & (size > 0)
    effects, mask = (
        noise + size * truth * noise.std(axis=0),
        nib.Nifti1Image(slab.astype(np.uint8), grid.affine),
    )
    graph, z = sz.Graph.from_mask(mask), z_scores(effects)[0]
    assert graph.grid is not None
    volume = graph.grid.fill(z, 0.0)
    clusters = ndimage.label(volume > _FORMING)[0][slab]
    sizes = np.bincount(clusters)[1:]
    shares = np.bincount(clusters, truth)[1:] / sizes

    def row(method: str, bounds: np.ndarray, sure: np.ndarray | None) -> Row:
        found = {"method": method, "all_hold": np.all(bounds <= shares + 1e-9), "claims": np.sum(bounds > 0)}
        found |= {
            "false_claims": np.sum(bounds > shares + 1e-9),
            "shown": bounds @ sizes / truth.sum() if size else np.nan,
        }
        return found | ({} if sure is None else {"sure_holds": truth[sure].all(), "sure_sites": sure.sum()})

    errors = np.broadcast_to(noise.std(axis=0) / 2, noise.shape)
    models = {"population": sz.models.population_effects(effects, errors, graph, preset="recommended")}
    models["signals"] = sz.models.generalized_car(z, graph, preset="recommended")
    rows = []
    for name, model in models.items():
        result = run(model, seed=seed, tune=60, draws=120, chains=2)
        bounds = sz.claims(result, clusters)["share_low"].to_numpy() if sizes.size else np.zeros(0)
        rows.append(row(name, bounds, sz.sure_set(result).values.ravel()))
    with warnings.catch_warnings(action="ignore"):
        bound = cluster_level_inference(
            nib.Nifti1Image(volume, grid.affine), mask, threshold=[_FORMING]
        ).get_fdata()
    return [*rows, row("all-resolutions", np.bincount(clusters, bound[slab])[1:] / sizes, None)]


def claims(setting: Setting) -> Outcome:
    """Lower 95% bounds on the active share of clusters of z over 3, in a slab of 30 subjects' real deviations with
    random signs, with a mean of 1 SD planted in three balls or in none; 24 cohorts each.
    """
    scores = setting.scores(partial(_scores, setting.folder("wager2008_emoreg")), "planted", (1.0, 0.0), 24)
    table = with_errors(scores.astype({"sure_holds": float}), ["planted", "method"], [])
    table["coverage"] = 1 - table["false_claims"] / table["claims"]
    ours = table[table["method"] != "all-resolutions"]
    targets = {
        "nine in ten claims hold, where there are effects": ours.query("planted > 0")["coverage"].min() >= 0.9
    }
    return Outcome(table, targets | {"the sure set holds nine times in ten": ours["sure_holds"].min() >= 0.9})
