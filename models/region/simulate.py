"""Images with a known region, and known SNP effects on its intensity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, signal

from spatialzoo.models.core import checks

SHAPES = ("circle", "square", "blobs", "random")


@dataclass(frozen=True, eq=False)
class SimulatedRegion:
    """``images`` has a leading axis over subjects, and ``region`` the grid's shape."""

    images: np.ndarray
    genotypes: np.ndarray | None
    region: np.ndarray
    mu: np.ndarray
    eta: np.ndarray


def simulate_region(
    shape: tuple[int, ...] = (40, 40),
    n_subjects: int = 30,
    *,
    region: str = "circle",
    snr: float = 2.0,
    genotypes: ArrayLike | None = None,
    n_causal: int = 2,
    heritability: float = 0.5,
    random_seed: int | np.random.Generator | None = None,
) -> SimulatedRegion:
    """Simulate images that share a region, in white noise of SD 1, with SNP effects on its intensity.

    Parameters
    ----------
    shape
        The number of voxels along each of the grid's axes.
    n_subjects
        The number of subjects. A matrix of ``genotypes`` sets it instead, by its rows.
    region
        The region's form: a ``"circle"``, a ``"square"``, two ``"blobs"`` or a ``"random"`` shape.
    snr
        The region's mean intensity, in SDs of the noise. The subjects' intensities have a third of that as their SD.
    genotypes
        A matrix of subjects by SNPs, in copies of an allele; or a number of SNPs to make up, in linkage. ``None`` is no
        SNPs.
    n_causal
        The number of SNPs that have an effect. They share equally in the ``heritability``.
    heritability
        The share of the intensities' variance that those SNPs explain, from 0 to 1.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` gives other data each time.

    Returns
    -------
    SimulatedRegion
        ``images``, with an axis of subjects before the grid's; and ``genotypes``, of shape (subjects, SNPs), or
        ``None``. The truth is in the boolean ``region``, of the grid's shape; the intensities ``mu``, of shape
        (subjects,); and ``eta``, the effects of one copy, of shape (SNPs,).
    """
    rng = np.random.default_rng(random_seed)
    inside = _region(checks.one_of(region, "region", SHAPES), shape, rng)
    if isinstance(genotypes, int):
        white = rng.standard_normal((2, n_subjects, genotypes + 50))
        linked = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], white)
        genotypes = np.sum(linked[..., 50:] > rng.uniform(0.0, 0.8, genotypes), axis=0)
    calls = np.zeros((n_subjects, 0)) if genotypes is None else np.asarray(genotypes, float)
    eta, share = np.zeros(calls.shape[1]), heritability * bool(calls.size and n_causal)
    if share:
        causal = rng.choice(np.flatnonzero(calls.std(axis=0)), n_causal, replace=False)
        eta[causal] = rng.choice([-1, 1], n_causal) / calls[:, causal].std(axis=0)
        eta *= snr / 3 * np.sqrt(share) / np.std(calls @ eta)
    scatter = snr / 3 * np.sqrt(1 - share) * rng.standard_normal(len(calls))
    mu = snr + (calls - calls.mean(axis=0)) @ eta + scatter
    images = np.multiply.outer(mu, inside) + rng.standard_normal((mu.size, *shape))
    return SimulatedRegion(images, None if genotypes is None else calls, inside, mu, eta)


def _region(kind: str, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    places = np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"), axis=-1)
    places, wider = places - rng.uniform(-0.1, 0.1, len(shape)), 1 + 0.2 * (len(shape) == 3)
    if kind == "square":
        return np.abs(places).max(axis=-1) < 0.42 * wider
    if kind == "blobs":
        first, second = (np.linalg.norm(places - centre, axis=-1) for centre in (0.4, -0.4))
        return (first < 0.34 * wider) | (second < 0.28 * wider)
    bumps = ndimage.gaussian_filter(rng.standard_normal(shape), np.divide(shape, 10), mode="wrap")
    radius = 0.5 + 0.15 * (bumps - bumps.mean()) / bumps.std() if kind == "random" else 0.5
    return np.linalg.norm(places, axis=-1) < wider * radius
