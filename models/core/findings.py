"""The record of how a model's result is summarised, called and judged."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from spatialzoo.models.core.fit_checks import Check

#: A function of a result and its summary.
type OfSummary[T] = Callable[[xr.DataTree, xr.Dataset], T]


@dataclass(frozen=True)
class Findings:
    """Each model's folder exports one, as ``FINDINGS``. Its functions need only the result, never the model."""

    #: The probability on which calls are made. ``None`` takes the summary's only one.
    called_on: str | None = None
    #: From the result and the pooled running means, the summary's fields.
    summarize: OfSummary[xr.Dataset] = lambda result, means: means
    #: Reasons for caution that more draws would not remove.
    concerns: OfSummary[list[str]] = lambda result, summary: []
    #: The second and third parts of the verdict. ``None`` leaves both unchecked.
    fit_checks: OfSummary[list[Check]] | None = None
    call_checks: OfSummary[list[Check]] = lambda result, summary: []
    #: The paper's threshold, if calls are made at one by default; and the probabilities that keep an FDR even so.
    threshold: float | None = None
    at_an_fdr: tuple[str, ...] = ()
    #: A p-value in the summary, which must be small for anything to be called.
    gate: str | None = None
    #: For the calls on a probability: where nothing may be called, and the words that this adds to the rule.
    withheld: Callable[[xr.DataTree, xr.Dataset, str], tuple[np.ndarray, str] | None] = lambda *_: None
    #: From the summary and a probability's name, the effects whose signs keep clusters of calls apart.
    signs: Callable[[xr.Dataset, str], xr.DataArray] | None = None
    #: Whether no site's summary needs another's, so that a result's sites may be selected.
    is_sitewise: bool = False
