"""What a result keeps of a subject's first run, so that its report can draw the design and the fitted series."""

import numpy as np
import xarray as xr

from spatialzoo.graph import Graph
from spatialzoo.graph.pieces import peaks_of
from spatialzoo.models.fmri.inputs import Series

_EXAMPLES = 12


class FirstRun:
    """Made from a series in the data's own units. Only pictures need the run, so it is held in half precision."""

    def __init__(self, series: Series) -> None:
        self._rows = rows = series.first_run_rows
        first = series.data[:, : len(rows)]
        self._sizes = np.maximum(first.max(axis=1), -first.min(axis=1))[:, None] + 1e-300
        self._coefficients = np.divide(first, self._sizes, out=np.empty(first.shape, np.float16))
        lengths = np.sqrt(np.einsum("vc,vc->v", series.data, series.data) + 1e-300)
        match = np.abs(series.regressors(0.5) @ series.data.T) / lengths
        #: The regressors, the mean image, and the series that follow each condition most closely.
        self.context = self._series_of(np.unique(np.argsort(-match, axis=1)[:, :_EXAMPLES]))
        self.context.update(series.design)
        self.context["baseline"] = "site", series.baseline.astype(np.float32)
        lagged = series.lagged[..., : len(rows)] @ rows
        self.context["lagged_stimulus"] = ("regressor", "lag", "scan"), lagged

    def at_peaks(self, graph: Graph, means: xr.Dataset) -> xr.Dataset:
        """The series at the peaks of the largest clusters, under several rules for the calls."""
        probability, effects = (np.atleast_2d(means[name].values) for name in ("p_active", "beta_mean"))
        peaks = (peaks_of(graph.links, probability > least, effects) for least in (0.5, 0.65, 0.8, 0.95))
        voxels = sorted({peak for own in peaks for peak in own[:_EXAMPLES]})
        return self._series_of(np.array(voxels, np.int64))

    def _series_of(self, voxels: np.ndarray) -> xr.Dataset:
        series = ("example", "scan"), self._sizes[voxels] * self._coefficients[voxels] @ self._rows
        return xr.Dataset({"example_voxel": ("example", voxels), "example_bold": series})
