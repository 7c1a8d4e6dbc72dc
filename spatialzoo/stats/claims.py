"""``claims`` and ``sure_set``: statements about sets of sites, from joint draws of their indicators."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from spatialzoo import registry
from spatialzoo.core.ids import as_pandas, labels_of, match_ids
from spatialzoo.errors import InputError, examples
from spatialzoo.graph.storage import unpack_place
from spatialzoo.models.core import checks
from spatialzoo.models.core.checks import SiteValues
from spatialzoo.results import as_zoo_result, chain_means
from spatialzoo.stats.summaries import called_on, passes_its_gate, summarize

LEVEL = 0.95


@dataclass(frozen=True, eq=False)
class JointDraws:
    """Of one map. ``draws`` is chains by draws by sites, and ``means`` has each chain's probabilities."""

    draws: np.ndarray
    means: np.ndarray

    def of_sets(self, numbers: np.ndarray, level: float = LEVEL) -> pd.DataFrame:
        """A row for each number from 0 up, of the sites that have it. Those with a negative one are in no set."""
        sizes = np.bincount(numbers[numbers >= 0])
        order = np.argsort(numbers, kind="stable")[np.sum(numbers < 0) :]
        counts = np.zeros((1, 0))
        if sizes.size:
            counts = np.add.reduceat(
                np.concatenate(self.draws)[:, order], np.cumsum(sizes) - sizes, axis=1, dtype=np.int32
            )
        low = np.quantile(counts, 1 - level, axis=0, method="lower")
        return pd.DataFrame(
            {
                "p_any": np.mean(counts > 0, axis=0),
                "share": counts.mean(axis=0) / sizes,
                "share_low": low / sizes,
            }
        )

    def sure(self, level: float = LEVEL) -> np.ndarray:
        """The most of the likeliest sites that are all on together.

        Each chain is tried on the others' ranking, since its own would put last the sites that it left off.
        """
        total, lengths = self.means.sum(axis=0), []
        for draws, own in zip(self.draws, self.means, strict=True):
            ranked = draws[:, np.argsort(-(total - own * (len(self.means) > 1)), kind="stable")]
            lengths.append(np.where(ranked.all(axis=1), total.size, ranked.argmin(axis=1)))
        size = np.quantile(lengths, 1 - level, method="lower")
        return np.argsort(np.argsort(-total, kind="stable")) < size


def has_joint_draws(result: xr.DataTree, on: str) -> bool:
    return on in result.children.get("indicators", ())


def joint_draws(result: xr.DataTree, summary: xr.Dataset, on: str, row: int = 0) -> JointDraws:
    """Of one of a probability's maps. Where the model may call nothing, nothing is on."""
    if not has_joint_draws(result, on):
        held = examples(result.children.get("indicators", ()))
        raise InputError(
            f"The result has no joint draws behind {on}"
            + (
                f"; it has those of {held}."
                if held
                else ". Signals, one subject and populations that this release samples keep them."
            )
        )
    size, bits = summary[on].shape[-1], result["indicators"][on].values
    withheld = (registry.zoo_model(result.attrs["model"]).findings.withheld(result, summary, on) or (False,))[
        0
    ]
    allowed = (passes_its_gate(result, summary, on) & np.logical_not(withheld)).reshape(-1, size)[row]
    draws = np.unpackbits(bits.reshape(*bits.shape[:2], -1, bits.shape[-1])[:, :, row], axis=-1, count=size)
    means = chain_means(result)["p_contrast_exceeds" if on == "p_differs" else on].values
    return JointDraws(draws.view(bool) & allowed, means.reshape(len(means), -1, size)[:, row] * allowed)


def claims(
    idata: xr.DataTree, regions: SiteValues, *, on: str | None = None, level: float = LEVEL
) -> pd.DataFrame:
    """Say of each region whether it holds any effect, and at least how much of it does.

    The regions may have been chosen from the same data. ``tables`` gives these claims for the clusters of calls.

    Parameters
    ----------
    idata
        A result of ``generalized_car``, ``fmri_activation`` or ``population_effects``.
    regions
        An atlas or a mask, with 0 for no region: a loaded image on the result's grid, an array with a value for each
        site, voxel or vertex, or a ``Series`` by ID, whose labels may be text.
    on
        The name of the probability whose event counts as an effect. ``None`` is the one that calls are made on.
    level
        The probability with which each bound holds, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        A row for each ``region`` of each condition or term. It has the number of its ``sites``; ``p_any``, the
        probability that any has an effect; and the ``share`` that has one, with its lower bound ``share_low``.
    """
    result = as_zoo_result(idata)
    on = called_on(result, summary := summarize(result), on)
    return region_table(result, summary, on, _labels(regions, result, summary[on]), _checked(level))


def region_table(
    result: xr.DataTree, summary: xr.Dataset, on: str, labels: np.ndarray, level: float = LEVEL
) -> pd.DataFrame:
    numbers, names = pd.factorize(pd.Series(labels).mask(labels == 0), sort=True)
    if not names.size:
        raise InputError("No site of the result lies in any of the regions.")
    regions = pd.DataFrame(
        {"region": pd.Series(names).convert_dtypes(), "sites": np.bincount(numbers[numbers >= 0])}
    )
    maps = summary[on].indexes[dim := summary[on].dims[0]] if summary[on].ndim > 1 else [None]
    tables = [
        regions.join(joint_draws(result, summary, on, row).of_sets(numbers, level))
        for row in range(len(maps))
    ]
    if summary[on].ndim == 1:
        return tables[0]
    return pd.concat(tables, keys=maps, names=[dim, None]).reset_index(0).reset_index(drop=True)


def sure_set(idata: xr.DataTree, *, on: str | None = None, level: float = LEVEL) -> xr.DataArray:
    """Find the largest set of the likeliest sites that all have an effect, with a given joint probability.

    Parameters
    ----------
    idata, on
        As in ``claims``.
    level
        The probability that not one site of the set is false, between 0 and 1. It holds within each condition or term.

    Returns
    -------
    xarray.DataArray
        Whether each site is in the set, with the shape and labels of the probability.
    """
    result = as_zoo_result(idata)
    return sure_sites(result, summary := summarize(result), called_on(result, summary, on), _checked(level))


def sure_sites(result: xr.DataTree, summary: xr.Dataset, on: str, level: float = LEVEL) -> xr.DataArray:
    like = summary[on]
    rows = [joint_draws(result, summary, on, row).sure(level) for row in range(like.size // like.shape[-1])]
    return xr.DataArray(
        np.reshape(rows, like.shape), like.coords, like.dims, "sure", {"called_on": on, "level": level}
    )


def _checked(level: float) -> float:
    if not 0 < checks.positive(level, "level") < 1:
        raise InputError(f"level must lie between 0 and 1, not at {level}.")
    return float(level)


def _labels(regions: SiteValues, result: xr.DataTree, like: xr.DataArray) -> np.ndarray:
    if (ids := labels_of(column := as_pandas(regions))) is not None:
        return column.to_numpy()[match_ids(like.indexes[like.dims[-1]], ids, ("the result", "regions"), [])]
    if np.shape(regions) == like.shape[-1:] and not hasattr(regions, "affine"):
        return np.asarray(regions)
    graph = unpack_place(result["context"].dataset)
    assert graph is not None
    return checks.site_values(regions, graph, "regions", [], missing=True)
