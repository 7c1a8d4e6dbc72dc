"""A mixture of Student distributions that is fitted to weighted points, to propose the next ones."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray
from scipy import special

_FREEDOM = 6.0


class Mixture(NamedTuple):
    """The first component is where the search began, so that no region is given up. The second covers the tails."""

    shares: ndarray
    centres: ndarray
    roots: ndarray

    @classmethod
    def around(cls, centre: ndarray, scale: ndarray) -> "Mixture":
        return cls(np.ones(1), centre[None], np.diag(scale)[None])

    def draw(self, components: ndarray, rng: np.random.Generator) -> ndarray:
        z = rng.standard_normal((components.size, self.centres.shape[1]))
        z *= np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (components.size, 1)))
        return self.centres[components] + np.einsum("nij,nj->ni", self.roots[components], z)

    def log_parts(self, x: ndarray) -> ndarray:
        """Components by points: the log of share times density, up to a constant."""
        distances = np.sum(((x - self.centres[:, None]) @ np.linalg.inv(self.roots).mT) ** 2, axis=2)
        levels = np.log(self.shares) - np.linalg.slogdet(self.roots)[1]
        return levels[:, None] - (_FREEDOM + x.shape[1]) / 2 * np.log1p(distances / _FREEDOM)

    def refitted(self, x: ndarray, weights: ndarray, number: int, rng: np.random.Generator) -> "Mixture":
        """By expectation-maximisation, with each covariance shrunk towards the components' mean one."""
        size, effective = x.shape[1], 1 / (weights @ weights)
        spread = np.atleast_2d(np.cov(x.T, aweights=weights, ddof=0)) + 1e-18 * self.roots[0] ** 2
        centres = x[rng.choice(len(x), number, p=weights)]
        fitted = Mixture(
            np.full(number, 1 / number), centres, np.tile(np.linalg.cholesky(spread) / 2, (number, 1, 1))
        )
        for _ in range(12):
            own = special.softmax(fitted.log_parts(x), axis=0) * weights + 1e-300
            shares = own.sum(axis=1)
            gaps = x - (centres := own @ x / shares[:, None])[:, None]
            scatter, pull = (own[..., None] * gaps).mT @ gaps, 2 * (size + 2) / effective
            covariances = (scatter + pull * scatter.sum(axis=0)) / (shares + pull)[:, None, None]
            fitted = Mixture(
                shares, centres, np.linalg.cholesky(covariances + 1e-9 * np.diag(np.diag(spread)))
            )
        wide = Mixture(np.full(1, 0.1), (weights @ x)[None], 2 * np.linalg.cholesky(spread)[None])
        first = Mixture(np.full(1, 0.05), self.centres[:1], self.roots[:1])
        fitted = fitted._replace(shares=0.8 * fitted.shares + 0.05 / number)
        return Mixture(*map(np.concatenate, zip(first, wide, fitted, strict=True)))
