"""A first guess at the region, which sets the data's scale and the chains' starts."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from spatialzoo.models.region.basis import Basis


class Rough:
    """The smooth pattern that the images share most, cut in two where that separates its values best."""

    def __init__(self, values: np.ndarray, basis: "Basis", background: bool, of_one: bool = False) -> None:
        """With ``of_one``, the cut separates the one image's own values, and so can find a small region."""
        self.basis, self.background = basis, background
        self.gram = basis.matrix.T @ basis.matrix
        sizes, directions = np.linalg.eigh(self.gram)
        kept = sizes > 1e-8 * sizes[-1]
        self.whiten = whiten = directions[:, kept] / np.sqrt(sizes[kept])
        levels = values.mean(axis=1) * background
        projected = (values @ basis.matrix - np.outer(levels, basis.matrix.sum(axis=0))) @ whiten
        leading = np.linalg.svd(projected / values.std(axis=1)[:, None], full_matrices=False)[2][0]
        pattern = basis.surface(whiten @ leading)
        ordered, below = np.sort(pattern), np.arange(1, pattern.size)
        separated = values[0, np.argsort(pattern)] if of_one else ordered
        sums = np.cumsum(separated - separated.mean())[:-1]
        cut = np.argmax(sums**2 / (below * (pattern.size - below)))
        threshold = (ordered[cut] + ordered[cut + 1]) / 2
        if background:
            upper_side = np.mean(pattern > threshold) <= 0.5
        else:
            upper_side = ordered[cut + 1 :].mean() > -ordered[: cut + 1].mean()
        self.surface = (pattern - threshold) * (1 if upper_side else -1) / (pattern.std() or 1.0)

    def fit(self, values: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's least-squares intensity and background, given the region's indicator."""
        centred = step - step.mean() * self.background
        mu = values @ centred / (centred @ centred + 1e-9)
        return mu, (values.mean(axis=1) - mu * step.mean()) * self.background

    def smoothed(self, values: np.ndarray, voxels: slice) -> np.ndarray:
        """The images' projections on the basis, at some voxels."""
        return values @ self.basis.matrix @ self.whiten @ (self.basis.matrix[voxels] @ self.whiten).T

    def coefficients(self, surface: np.ndarray) -> np.ndarray:
        precision = self.gram + np.diag(1 / self.basis.eigenvalues)
        return 0.5 * np.linalg.solve(precision, self.basis.adjoint(surface))

    def dispersed(self, rng: np.random.Generator) -> np.ndarray:
        """Coefficients of the guess, blurred by a draw from the prior and moved up or down."""
        eigenvalues = self.basis.eigenvalues
        blur = self.basis.surface(np.sqrt(eigenvalues) * rng.standard_normal(eigenvalues.size))
        blurred = self.surface + 0.5 * blur / np.sqrt(np.mean(blur**2))
        return self.coefficients(blurred + rng.uniform(-0.3, 0.3))
