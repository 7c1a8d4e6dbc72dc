"""An orthonormal wavelet transform for any number of scans."""

from functools import lru_cache

import numpy as np
import pywt

from spatialzoo.errors import InputError


@lru_cache(maxsize=4)
def wavelet_rows(n_scans: int, wavelet: str) -> tuple[np.ndarray, np.ndarray]:
    """The ``n_scans - 1`` detail rows of the periodic transform, and each one's depth: 0 is the finest.

    Where a level has an odd length, its last sample is carried over to the next, so none is lost.
    """
    is_exact = wavelet in pywt.wavelist(kind="discrete") and wavelet != "dmey"
    if not (is_exact and pywt.Wavelet(wavelet).orthogonal):
        raise InputError(
            f"wavelet must name an orthogonal wavelet such as 'haar', 'db4' or 'sym8', not {wavelet!r}."
        )
    smooth, details = np.eye(n_scans), []
    while len(smooth) > 1:
        even = len(smooth) // 2 * 2
        coarse, detail = pywt.dwt(smooth[:even], wavelet, mode="periodization", axis=0)
        smooth = np.vstack([coarse, smooth[even:]])
        details.append(detail)
    return np.vstack(details), np.repeat(np.arange(len(details)), [len(detail) for detail in details])
