"""The most probable region in one image, by quasi-Newton steps."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from spatialzoo.models.region.basis import Basis
from spatialzoo.models.region.surface import heaviside, heaviside_slope
from spatialzoo.numerics.threads import one_thread


@dataclass(eq=False)
class Mode:
    """The height, the background and the noise's variance are profiled out."""

    basis: Basis
    epsilon: float
    edge_penalty: float
    background: bool

    def _energy(self, beta: np.ndarray, image: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log posterior, and its gradient."""
        step = heaviside(surface := self.basis.surface(beta), self.epsilon)
        centred, edge = step - step.mean() * self.background, self.edge_penalty * step @ (1 - step)
        height = image @ centred / (centred @ centred + edge + 1e-12)
        residual = image - image.mean() * self.background - height * centred
        squares = residual @ residual + height**2 * edge + 1e-12 * image @ image
        along_step = height * (height * self.edge_penalty * (0.5 - step) - residual)
        slope = self.basis.adjoint(along_step * heaviside_slope(surface, self.epsilon))
        pull = beta / self.basis.eigenvalues
        return (image.size * np.log(squares) + beta @ pull) / 2, image.size / squares * slope + pull

    def root_at(self, beta: np.ndarray, image: np.ndarray) -> np.ndarray:
        """A square root of the inverse Fisher information, which makes the energy about round."""
        surface, information = self.basis.surface(beta), np.diag(1 / self.basis.eigenvalues)
        explained = min(np.corrcoef(step := heaviside(surface, self.epsilon), image)[0, 1] ** 2, 0.99)
        slope = heaviside_slope(surface, self.epsilon) * np.sqrt(explained / (1 - explained) / step.var())
        for start in range(0, slope.size, 2048):
            rows = self.basis.matrix[start : start + 2048] * slope[start : start + 2048, None]
            information += rows.T @ rows
        return np.linalg.inv(np.linalg.cholesky(information)).T

    def climb(self, beta: np.ndarray, image: np.ndarray, root: np.ndarray, steps: int) -> np.ndarray:
        def energy(move: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._energy(beta + root @ move, image)
            return value, gradient @ root

        with one_thread():
            start = np.zeros(beta.size)
            found = optimize.minimize(energy, start, jac=True, method="L-BFGS-B", options={"maxiter": steps})
            return beta + root @ found.x

    def find(self, starts: list[np.ndarray], image: np.ndarray) -> np.ndarray:
        """The best of the modes that these lead to."""
        for _ in range(3):
            starts = [self.climb(start, image, self.root_at(start, image), 30) for start in starts]
        return min(starts, key=lambda beta: self._energy(beta, image)[0])
