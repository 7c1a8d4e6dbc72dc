"""Clusters of calls in a volume or on a surface: their peaks, and what can be claimed of them."""

import numpy as np
import pandas as pd
import xarray as xr
from nibabel.affines import apply_affine, voxel_sizes

from spatialzoo.errors import count
from spatialzoo.graph import Graph
from spatialzoo.graph.lattice import lattice_links
from spatialzoo.graph.pieces import piece_numbers, sides
from spatialzoo.graph.storage import unpack_place
from spatialzoo.stats.claims import JointDraws, has_joint_draws, joint_draws, region_table, sure_sites
from spatialzoo.views import Section

#: As in SPM and nilearn: so many further peaks of a cluster, so many mm apart. With no affine that is three cells.
_MOST_SUBPEAKS, _APART = 3, 8.0
_MOST_SHOWN = 12


class Clusters:
    """Connected calls of one sign, largest first.

    ``sites`` has ``called``, ``effect_mean`` and ``p_exceeds``. A peak is a site's largest ``statistic`` if there is
    one, and else its largest effect. Every figure in a peak's row is that site's own.
    """

    def __init__(self, graph: Graph, sites: pd.DataFrame) -> None:
        self.graph, self.sites = graph, sites
        self.links = graph.links if graph.grid is None else lattice_links(graph.grid.mask, 1)
        side = sides(sites["called"].to_numpy(), sites["effect_mean"].to_numpy())
        self.height = np.abs(sites.get("statistic", sites["effect_mean"]).to_numpy(float))
        self.height += 1e-9 * np.abs(sites["effect_mean"].to_numpy())  # many tools cap their statistics
        piece, is_surface = (
            piece_numbers(self.links, side),
            graph.mesh is not None and graph.mesh.layout is None,
        )
        called = np.flatnonzero(side)[np.argsort(-self.height[side != 0], kind="stable")]
        _, first, inverse = np.unique(piece[called], return_index=True, return_inverse=True)
        extent = np.bincount(inverse, graph.mesh.areas[called] if graph.mesh and is_surface else None)
        order = np.lexsort((side[called[first]] < 0, -extent))
        #: Each cluster's highest site; and each site's cluster, from 0, or -1.
        self.tops, self.number = called[first][order], np.full(len(sites), -1)
        self.number[called] = np.argsort(order)[inverse]

    def table(self, joint: JointDraws | None = None) -> pd.DataFrame:
        """Indexed by the site of the peak."""
        (grid, mesh), table, inside = (
            (self.graph.grid, self.graph.mesh),
            self._rows(self.tops),
            self.number >= 0,
        )

        def totals(values: np.ndarray | pd.Series | float) -> np.ndarray:
            return np.bincount(
                self.number[inside], np.broadcast_to(values, inside.shape)[inside], self.tops.size
            )

        sizes = totals(1.0).astype(int)
        word = "voxels" if mesh is None else "vertices" if mesh.layout is None else "grayordinates"
        table.insert(table.columns.get_loc("peak_effect"), word, sizes)
        table["mean_probability"] = totals(self.sites["p_exceeds"]) / sizes
        if mesh is not None:
            table["area_mm2"] = totals(mesh.areas)
        if "statistic" in self.sites:
            if grid is not None and grid.affine is not None and grid.mask.ndim == 3:
                table["volume_mm3"] = sizes * np.prod(voxel_sizes(grid.affine))
            table["peak_statistic"] = table.pop("peak_statistic")
            table["mean_effect"] = totals(self.sites["effect_mean"]) / sizes
        if joint is not None:
            claims = joint.of_sets(self.number)
            table = table.assign(**{name: claims[name].to_numpy() for name in ("p_any", "share_low")})
            table["sure"] = totals(joint.sure()).astype(int)
        return table

    def peaks(self) -> pd.DataFrame:
        """Each cluster's peak, and then its highest other local maxima that lie apart. Indexed by their sites."""
        first, second = self.links.nonzero()
        is_top = self.number >= 0
        is_top[
            first[(self.number[first] == self.number[second]) & (self.height[second] > self.height[first])]
        ] = False
        maxima = np.flatnonzero(is_top)[np.lexsort((-self.height[is_top], self.number[is_top]))]
        places = self._places(maxima)
        apart, kept = _APART if "x_mm" in places else 3.0, list[list[int]]()
        points = places.filter(regex="^(._mm|[ijk])$").to_numpy(float)
        for row, site in enumerate(maxima):
            if self.number[site] == len(kept):
                kept.append([row])
            elif (
                len(kept[-1]) <= _MOST_SUBPEAKS
                and np.linalg.norm(points[kept[-1]] - points[row], axis=1).min() >= apart
            ):
                kept[-1].append(row)
        table = self._rows(maxima[[row for rows in kept for row in rows]])
        table.insert(1, "peak", table.groupby("cluster").cumcount() + 1)
        return table

    def _rows(self, sites: np.ndarray) -> pd.DataFrame:
        table = self._places(sites).assign(peak_effect=self.sites["effect_mean"].to_numpy(float)[sites])
        if "statistic" in self.sites:
            table["peak_statistic"] = self.sites["statistic"].to_numpy()[sites]
        table.insert(0, "cluster", self.number[sites] + 1)
        return table

    def _places(self, sites: np.ndarray) -> pd.DataFrame:
        in_mm, graph = ["x_mm", "y_mm", "z_mm"], self.graph
        if (mesh := graph.mesh) is not None:
            table, vertices = pd.DataFrame(mesh.places[sites].round(1), sites, in_mm), mesh.vertices[sites]
            if (layout := mesh.layout) is None:
                return table.assign(peak_vertex=vertices)
            numbers = np.where(layout.is_voxel, np.nan, layout.numbers)[vertices]
            names = [name.replace("_", " ").lower() for name in layout.names[layout.structure[vertices]]]
            return table.assign(structure=names, peak_vertex=pd.array(numbers, "Int64"))
        assert graph.grid is not None
        cells = np.argwhere(graph.grid.mask)[sites]
        if graph.grid.affine is None or cells.shape[1] < 3:
            return pd.DataFrame(cells, sites, ["i", "j", "k"][: cells.shape[1]])
        return pd.DataFrame(apply_affine(graph.grid.affine, cells).round(1), sites, in_mm)


def cluster_tables(
    result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, effect: str, /, **at_peak: str
) -> dict[str, pd.DataFrame]:
    """The ``clusters`` and ``peaks`` of each map of calls, and an atlas's ``regions``.

    The other arguments name fields of the summary. Those of ``at_peak`` that it has are read at the peaks.
    """
    graph, on, size = unpack_place(result["context"].dataset), called.attrs["called_on"], called.shape[-1]
    assert graph is not None
    fields = {"effect_mean": effect, "p_exceeds": on, "statistic": "statistic"}
    found: dict[str, list[pd.DataFrame]] = {"clusters": [], "peaks": []}
    for row, calls in enumerate(called.values.reshape(-1, size)):
        own = {
            key: summary[n].values.reshape(-1, size)[row]
            for key, n in (fields | at_peak).items()
            if n in summary
        }
        clusters = Clusters(graph, pd.DataFrame(own).assign(called=calls))
        joint = joint_draws(result, summary, on, row) if has_joint_draws(result, on) else None
        for name, table in (("clusters", clusters.table(joint)), ("peaks", clusters.peaks())):
            found[name].append(table.assign(**{key: own[key][table.index] for key in at_peak if key in own}))
    made = {name: tables[0].reset_index(drop=True) for name, tables in found.items()}
    if called.ndim > 1:
        keys = called.indexes[dim := called.dims[0]]
        made = {
            n: pd.concat(own, keys=keys, names=[dim, None]).reset_index(0).reset_index(drop=True)
            for n, own in found.items()
        }
    if "atlas" in result.children and has_joint_draws(result, on):
        made["regions"] = region_table(result, summary, on, result["atlas"]["region"].values)
    return made


def with_sure_sites(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> xr.Dataset:
    on = called.attrs["called_on"]
    return summary.assign(sure=sure_sites(result, summary, on)) if has_joint_draws(result, on) else summary


def sections(made: dict[str, pd.DataFrame], text: str, prefix: str = "") -> list[Section]:
    """Of the tables whose names start with the ``prefix``. ``text`` says what their figures are."""
    found, clusters, of = [], made[f"{prefix}clusters"], " of the contrasts" if prefix else ""
    if len(clusters):
        largest = clusters.nlargest(
            _MOST_SHOWN, next(n for n in ("voxels", "grayordinates", "area_mm2") if n in clusters)
        )
        text = f"The calls form {count(len(clusters), 'cluster')}, each connected and of one sign. {text}"
        if "p_any" in clusters:
            text += (
                " p_any is the probability that a cluster holds any effect, and share_low a lower 95% bound on the "
                "share of it that does. sure counts its sites in the largest set that are all real with 95% "
                "probability."
            )
        hidden = ["mean_probability", "mean_effect", "peak_vertex"] if "p_any" in clusters else []
        found.append(
            Section(f"Largest clusters{of}", text, table=largest.drop(columns=hidden, errors="ignore"))
        )
        keys = list(clusters.loc[:, :"cluster"])
        peaks = largest[keys].merge(made[f"{prefix}peaks"])
        if len(peaks := peaks[peaks.duplicated(keys, keep=False)]):
            text = "The highest local maxima of those that have several, at least 8 mm apart."
            found.append(Section(f"Peaks within the clusters{of}", text, table=peaks.head(2 * _MOST_SHOWN)))
    if (regions := made.get(f"{prefix}regions")) is not None:
        text = "The probability that each holds any effect, and the share of it that does, with its lower 95% bound."
        found.append(
            Section(
                f"Regions of the atlas{of and ', by contrast'}",
                text,
                table=regions.nlargest(20, ["share_low", "p_any"]),
            )
        )
    return found
