"""Input checks that the builders share. Each names the offender."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from nibabel.spatialimages import SpatialImage
from numpy.typing import ArrayLike
from scipy import sparse

from spatialzoo.core import volumes
from spatialzoo.core.ids import as_pandas, as_text, labels_of, match_ids
from spatialzoo.errors import Doubt, InputError, examples
from spatialzoo.graph import Graph

_CODES = (-9999, -999, -99, -9, 999, 9999)

#: A loaded image, as nibabel gives it.
type Image = SpatialImage
#: A value for each site. Labelled ones are joined to the graph by ID, and an image by its grid.
type SiteValues = ArrayLike | pd.Series | xr.DataArray | Image
#: The two parameters of a prior, or the two ends of a range.
type Pair = tuple[float, float]
#: Rows and columns, which may be labelled.
type Table = ArrayLike | pd.DataFrame | xr.DataArray | xr.Dataset | Mapping[str, ArrayLike]


def as_column(data: Any) -> Any:
    return data.iloc[:, 0] if isinstance(data, pd.DataFrame) and data.shape[1] == 1 else data


def as_table(data: Any, columns: pd.Index | None = None, rows: pd.Index | None = None) -> Any:
    """An xarray matrix as a frame, turned so that it has these ``columns`` or ``rows``; anything else as it is."""
    if (table := as_pandas(data)) is data or table.ndim == 1 or hasattr(data, "data_vars"):
        return table
    wanted = columns if rows is None else rows
    own, other = (table.columns, table.index) if rows is None else (table.index, table.columns)
    ids = set(as_text(() if wanted is None else wanted))
    is_turned = bool(ids) and ids == set(as_text(other)) and ids != set(as_text(own))
    return table.T if is_turned else table


def require_one_order(graph: Graph, inputs: dict[str, Any]) -> None:
    """With no IDs on the graph or the outcome to join them to, labelled inputs must agree among themselves."""
    labelled = {name: ids for name, data in inputs.items() if (ids := labels_of(data)) is not None}
    for (first, ids), (second, others) in itertools.pairwise(labelled.items()):
        if not graph.labelled and not as_text(ids).equals(as_text(others)):
            raise InputError(
                f"{first} and {second} have different IDs or orders, and neither the outcome nor the graph has IDs to "
                "join them to. Give the outcome as a Series."
            )


def joined(graph: Graph, data: SiteValues, name: str, notes: list[str]) -> Graph:
    """The graph in the order of ``data``: by ID if both have IDs, else by position."""
    ids = labels_of(as_column(data))
    if ids is not None and (graph.labelled or (graph.shapes is not None and _reordered_rows(ids))):
        return graph.join(ids)
    if graph.degree.any():
        _refuse_reordered_rows(ids, name)
    if graph.labelled:
        notes.append(f"{name} has no IDs, so its rows are taken to be in the graph's order.")
    elif ids is not None and graph.degree.any():
        notes.append(f"The graph has no IDs, so it is taken to be in the order of {name}.")
    return graph if ids is None or len(ids) != graph.n_sites else graph.relabel(ids)


def _reordered_rows(ids: pd.Index) -> bool:
    """Whether these are default row numbers after a sort or shuffle."""
    is_unsorted = ids.dtype.kind == "i" and not ids.is_monotonic_increasing
    return is_unsorted and np.array_equal(np.sort(ids), np.arange(len(ids)))


def _refuse_reordered_rows(ids: pd.Index | None, name: str) -> None:
    if ids is not None and _reordered_rows(ids):
        raise InputError(
            f"{name} has row numbers out of order, and the graph has no IDs, so it is unclear which order the graph "
            "is in. Give the graph IDs with Graph(weights, ids), or pass plain arrays in its order."
        )


def joined_to_columns(graph: Graph, run: Table | Image) -> Graph:
    """The graph in the order of a table's columns, if they are labelled."""
    table = as_table(run, graph.ids)
    if not isinstance(table, pd.DataFrame) or labels_of(table.columns) is None:
        return graph
    return joined(graph, pd.Series(0.0, table.columns), "bold", [])


def numbers(data: Any, name: str) -> np.ndarray:
    """A float array, with masked and missing entries as NaN."""
    kinds = data.dtypes if isinstance(data, pd.DataFrame) else [getattr(data, "dtype", None)]
    if odd := [kind for kind in kinds if getattr(kind, "kind", "") in ("m", "M", "c")]:
        raise InputError(
            f"{name} must hold real numbers, not {odd[0]}; convert it to the unit that you mean."
        )
    try:
        if isinstance(data, pd.Series | pd.DataFrame):
            return np.array(data.to_numpy(dtype=float, na_value=np.nan), order="C")
        return np.array(np.ma.filled(np.ma.asarray(data, dtype=float), np.nan), order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error


def site_values(data: Any, graph: Graph, name: str, notes: list[str], *, missing: bool = False) -> np.ndarray:
    """One finite number for each site, from a vector, labelled data, or an array or image on the graph's grid."""
    ids = labels_of(data := as_column(data))
    if not graph.labelled:
        _refuse_reordered_rows(ids, name)
    if hasattr(data, "affine"):
        data = on_grid(data, graph, name)
    values = numbers(data, name)
    if graph.grid is not None and values.squeeze().shape == graph.grid.mask.squeeze().shape:
        values = values.reshape(graph.grid.mask.shape)[graph.grid.mask]
    if graph.mesh is not None and ids is None and values.shape == (len(graph.mesh.coordinates),):
        values = values[graph.mesh.vertices]
    if ids is not None and graph.labelled and not ids.equals(graph.ids):
        values = values[match_ids(graph.ids, ids, ("the graph", name), notes)]
    if values.shape != (graph.n_sites,):
        size = f"{values.size:,} values" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(f"{name} has {size}, but the graph has {graph.n_sites:,} sites.")
    refuse(np.isinf(values), graph, f"{name} is infinite")
    refuse(np.isnan(values) & (not missing), graph, f"{name} is NaN")
    return values


def on_grid(image: Image, graph: Graph, name: str) -> np.ndarray:
    """An image's array, provided that it lies where the graph's mask does."""
    if graph.grid is None:
        raise InputError(f"{name} is an image, so the graph must come from Graph.from_mask.")
    if graph.grid.affine is not None and not volumes.lies_at(image, graph.grid.affine):
        raise InputError(f"{name} and the graph's mask have different affines; resample one to the other.")
    return volumes.values_of(image)


def refuse(bad: np.ndarray, graph: Graph, fault: str) -> None:
    if bad.any():
        raise InputError(f"{fault} at {graph.name_sites(bad)}.")


def require_full_rank(design: np.ndarray, names: Sequence[str], kind: str) -> None:
    """Name the first column that is a combination of those before it, and which those are."""
    unit = design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)
    for column in range(1, unit.shape[1]):
        weights = np.linalg.lstsq(unit[:, :column], unit[:, column])[0]
        if np.linalg.norm(unit[:, column] - unit[:, :column] @ weights) < 1e-7:
            partners = [repr(names[other]) for other in np.flatnonzero(np.abs(weights) > 1e-6).tolist()]
            fault = f"collinear with {examples(partners)}" if partners else "zero everywhere"
            raise InputError(f"{kind} {names[column]!r} is {fault}; drop it.")


def positive(value: object, name: str, *, or_zero: bool = False) -> float:
    number = numbers(value, name)
    if number.ndim or not np.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        sign = "non-negative" if or_zero else "positive"
        raise InputError(f"{name} must be a {sign} number, not {value!r}.")
    return float(number)


def positive_pair(value: object, name: str) -> Pair:
    pair = numbers(value, name)
    if pair.shape != (2,) or not (np.isfinite(pair) & (pair > 0)).all():
        raise InputError(f"{name} must be two positive numbers, not {value!r}.")
    return float(pair[0]), float(pair[1])


def whole(value: object, name: str, least: int = 1, most: int = 2**128) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if value > most:
        raise InputError(f"{name} is {value:,}, over the limit of {most:,}.")
    return int(value)


def one_of(value: object, name: str, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def no_links(ids: pd.Index) -> Graph:
    return Graph(sparse.csr_array((len(ids), len(ids))), labels_of(ids))


def graph_notes(graph: Graph) -> list[str]:
    """The graph's own notes, and its islands."""
    notes, islands = list(graph.notes), graph.degree == 0
    if islands.any() and not islands.all():
        notes.append(f"No neighbour for {graph.name_sites(islands)}; these islands are fitted on their own.")
    return notes


def note_codes(values: np.ndarray, name: str, notes: list[str]) -> None:
    """A usual code for "missing" that lies far from the other values."""
    is_code = np.isin(values, _CODES)
    if not is_code.any() or (others := values[~is_code & np.isfinite(values)]).size < 3:
        return
    for code in np.unique(values[is_code]):
        if code < 0 <= others.min() or np.abs(others - code).min() > 2 * np.ptp(others):
            notes.append(
                Doubt(
                    f"{name} has the value {code:g}, far from the others. If it means missing, leave it blank or NaN."
                )
            )
