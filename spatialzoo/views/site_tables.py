"""Called sites, gathered as people report them: in clusters, segments or sets."""

import numpy as np
import pandas as pd
from nibabel.affines import apply_affine, voxel_sizes
from scipy import sparse

from spatialzoo.graph import Graph
from spatialzoo.graph.lattice import lattice_links
from spatialzoo.graph.layouts import Line
from spatialzoo.graph.pieces import piece_numbers, sides


def gathered(graph: Graph, sites: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The table that suits the graph, if any, by name. ``sites`` has a row for each site."""
    if graph.grid is not None or graph.mesh is not None:
        return {"clusters": clusters_of(graph, sites).reset_index(drop=True)}
    if graph.line is not None:
        return {"segments": _segments(graph.line, graph.links, sites)}
    return {"sets": _sets(graph, sites)} if graph.set_names.size else {}


def clusters_of(graph: Graph, sites: pd.DataFrame) -> pd.DataFrame:
    """Connected groups of calls of one sign on a grid or a mesh, largest first, indexed by the site of the peak effect.

    ``sites`` has ``called``, ``effect_mean`` and ``p_exceeds``. With a ``statistic``, the table says more.
    """
    grid, mesh = graph.grid, graph.mesh
    pieces = _pieces(graph.links if grid is None else lattice_links(grid.mask, 1), sites)
    groups, peaks = pieces.groupby("piece"), _peaks(pieces, "effect_mean")
    table = _places(graph, peaks)
    table["vertices" if grid is None else "voxels"] = sizes = groups.size().to_numpy()
    table["peak_effect"] = sites["effect_mean"].to_numpy(float)[peaks]
    table["mean_probability"] = groups["p_exceeds"].mean().to_numpy()
    if mesh is not None:
        table["area_mm2"] = pd.Series(mesh.areas).groupby(pieces["piece"]).sum().to_numpy()
    if "statistic" in sites:
        if grid is not None and grid.affine is not None and grid.mask.ndim == 3:
            table["volume_mm3"] = sizes * np.prod(voxel_sizes(grid.affine))
        table["peak_statistic"] = sites["statistic"].to_numpy()[_peaks(pieces, "statistic")]
        table["mean_effect"] = groups["effect_mean"].mean().to_numpy()
    keys = (table["peak_effect"] < 0, -sizes) if mesh is None else (-table["area_mm2"],)
    table = table.iloc[np.lexsort(keys)]
    table.insert(0, "cluster", np.arange(len(table)) + 1)
    return table


def _places(graph: Graph, sites: np.ndarray) -> pd.DataFrame:
    in_mm = ["x_mm", "y_mm", "z_mm"]
    if (mesh := graph.mesh) is not None:
        table = pd.DataFrame(mesh.places[sites].round(1), sites, in_mm)
        return table.assign(peak_vertex=mesh.vertices[sites])
    assert graph.grid is not None
    cells = np.argwhere(graph.grid.mask)[sites]
    if graph.grid.affine is None or cells.shape[1] < 3:
        return pd.DataFrame(cells, sites, ["i", "j", "k"][: cells.shape[1]])
    return pd.DataFrame(apply_affine(graph.grid.affine, cells).round(1), sites, in_mm)


def _pieces(links: sparse.csr_array, sites: pd.DataFrame) -> pd.DataFrame:
    """The called sites, each with its connected ``piece`` of one sign."""
    side = sides(sites["called"].to_numpy(), sites["effect_mean"].to_numpy())
    return sites.assign(piece=piece_numbers(links, side))[side != 0]


def _peaks(pieces: pd.DataFrame, column: str) -> np.ndarray:
    """The row number of each piece's most extreme value."""
    return pieces[column].abs().groupby(pieces["piece"]).idxmax().to_numpy(int)


def _segments(line: Line, links: sparse.csr_array, sites: pd.DataFrame) -> pd.DataFrame:
    """Runs of called sites of one sign, in the order of the groups and then of position."""
    placed = sites.assign(group=line.group, order=pd.factorize(line.group)[0], position=line.position)
    ordered = _pieces(links, placed).sort_values(["order", "position"], kind="stable")
    table = ordered.groupby("piece", sort=False).agg(
        group=("group", "first"),
        start=("position", "min"),
        end=("position", "max"),
        sites=("position", "size"),
        first_site=("site", "first"),
        last_site=("site", "last"),
        mean_statistic=("statistic", "mean"),
        mean_effect=("effect_mean", "mean"),
        mean_probability=("p_exceeds", "mean"),
    )
    table = table.reset_index(drop=True)
    table.insert(0, "segment", table.index + 1)
    return table if line.group.any() else table.drop(columns="group")


def _sets(graph: Graph, sites: pd.DataFrame) -> pd.DataFrame:
    """There is no test of enrichment, since the prior has already pooled each set's members."""
    members, called, effect = graph.sets.T, sites["called"].to_numpy(), sites["effect_mean"].to_numpy()
    size, probability = members.sum(axis=1), sites["p_exceeds"].to_numpy()
    table = pd.DataFrame({"set": graph.set_names, "genes": size.astype(int)})
    for name, chosen in (("called", True), ("up", effect >= 0), ("down", effect < 0)):
        table[name] = (members @ (called & chosen)).astype(int)
    table["mean_effect"], table["mean_probability"] = members @ effect / size, members @ probability / size
    table["excess_genes"] = members @ (probability - probability.mean())
    order = np.argsort(-table["excess_genes"] / np.sqrt(size), kind="stable")
    return table.iloc[order].reset_index(drop=True)
