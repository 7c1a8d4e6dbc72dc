"""``WaveletSeries``."""

import numpy as np

from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.fmri.first_run import FirstRun
from spatialzoo.models.fmri.inputs import Runs, Tables, as_runs, checked_timing, prepare
from spatialzoo.models.fmri.pooling import Conditions
from spatialzoo.models.fmri.sham_test import sham_p_values
from spatialzoo.models.fmri.shared_noise import remove_shared_noise


class WaveletSeries:
    """One subject's fMRI in the wavelet domain, for ``wavelet_regression`` and the parts that it is made of.

    Drift and confounds are projected out of both the data and the stimuli.

    Parameters
    ----------
    bold, events, graph, tr
        The runs, their events, the voxels' neighbours and the time between scans, as in ``fmri_activation``.
    confounds, conditions, start_time, high_pass, wavelet, standardize, response, delay_range, shared_noise, sham_test
        As in ``fmri_activation``, with the same defaults.

    Attributes
    ----------
    coefficients : numpy.ndarray
        The data, as voxels by wavelet coefficients. If ``standardize``, the median voxel has a psi of 1.
    variances : numpy.ndarray
        Each voxel's variance over the median voxel's, or ones unless ``standardize``.
    unit : numpy.ndarray
        What turns each condition's effect into the data's units.
    coords : dict
        The labels of ``voxel``, ``condition`` and ``coefficient``, for ``pm.Model``.
    dims : tuple
        Of a map of effects: ``("condition", "voxel")``, or ``("voxel",)`` for one condition.
    """

    def __init__(
        self,
        bold: Runs,
        events: Tables,
        graph: GraphLike,
        tr: float | None,
        *,
        confounds: Tables | None = None,
        conditions: Conditions | None = None,
        start_time: float = 0.0,
        high_pass: float | str | None = "auto",
        wavelet: str = "db4",
        standardize: bool = True,
        response: str = "poisson",
        delay_range: tuple[float, float] = (0.0, 8.0),
        shared_noise: int = 0,
        sham_test: bool = False,
    ) -> None:
        self.timing = checked_timing(tr, start_time, high_pass, wavelet, delay_range, standardize, response)
        self.graph, self.notes = checks.joined_to_columns(as_graph(graph), as_runs(bold)[0]), list[str]()
        series = prepare(bold, events, confounds, self.graph, self.timing, conditions, self.notes)
        #: Made first, since the shared noise that is removed is only that which does not follow the real design.
        self.sham_p_values = sham_p_values(series, self.graph, wavelet) if sham_test else None
        most = checks.whole(shared_noise, "shared_noise", 0)
        removed = remove_shared_noise(series, self.graph, most) if most else 0
        self.settings = {"conditions": series.conditions, "standardize": bool(standardize)}
        self.settings |= {"shared_noise": most, "components_removed": removed, "n_runs": len(as_runs(bold))}
        self.settings |= {"sham_test": True} if sham_test else {}
        self.series, self.first_run = series, FirstRun(series)
        self.scale, sd = series.standardize() if standardize else (1.0, 1.0)
        heights = series.heights if standardize else np.ones_like(series.heights)
        series.lagged /= heights[:, None, None]
        self.coefficients, self.delay_range = series.data, self.timing.delay_range
        self.unit, self.sums = sd / heights, series.sums()
        sizes = self.sums.yy.sum(axis=1)
        self.variances = sizes / np.median(sizes) if standardize else np.ones(sizes.size)
        self.coords = {"voxel": self.graph.ids, "condition": series.conditions}
        self.coords["coefficient"] = range(series.level.size)
        self.dims = ("condition", "voxel") if len(series.conditions) > 1 else ("voxel",)
