"""``level_set``: from a user's inputs and settings to the declaration in ``model.py``."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import pymc as pm
from numpy.typing import ArrayLike

from spatialzoo.models.core import checks
from spatialzoo.models.core.builders import Preset, builder
from spatialzoo.models.core.checks import Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.region import model as declared
from spatialzoo.models.region.from_mean import FEWEST_SUBJECTS, MeanRegion
from spatialzoo.models.region.genotypes import checked_people
from spatialzoo.models.region.images import Mask, Pictured, Pictures, checked_images
from spatialzoo.models.region.inputs import LevelSetImages, Priors
from spatialzoo.models.region.problem import Region


@builder(lambda given: {"from_mean": "auto"})
def level_set(
    images: Pictured,
    genotypes: Table | None = None,
    basis: ArrayLike | None = None,
    eigenvalues: ArrayLike | None = None,
    *,
    mask: Mask | None = None,
    covariates: Table | None = None,
    subjects: Sequence[Hashable] | None = None,
    variants: pd.DataFrame | None = None,
    degree: int | None = None,
    kernel: tuple[float, float] | None = None,
    epsilon: float = 0.1,
    prior: str = "spike_slab",
    spike: float = 1e-6,
    noise_prior: tuple[float, float] = (2.0, 0.01),
    intensity_prior: tuple[float, float] = (2.0, 0.5),
    effect_prior: tuple[float, float] | None = None,
    intercept: bool = True,
    background: bool = True,
    edge_penalty: float | None = None,
    standardize: bool = True,
    from_mean: bool | str = False,
    equal_scales: bool = False,
    preset: Preset = None,
) -> pm.Model:
    """Find a region that stands out in every subject's image, and the SNPs that go with how much it does.

    Parameters
    ----------
    images
        One image or many: subjects by voxels, subjects by the grid's axes, a 3-D or 4-D NIfTI image, or a list or
        mapping by subject ID of images. A matrix with no ``mask`` or ``basis`` is one 2-D image.
    genotypes
        Subjects by SNPs, in copies of the counted allele. A frame is joined to the images by subject ID. Missing calls
        get the SNP's mean, and SNPs with no variation are dropped. ``None`` fits no SNPs.
    basis
        A matrix of voxels by functions, for the surface whose sign marks the region. ``None`` is the eigenfunctions of
        ``kernel``, up to ``degree``.
    eigenvalues
        The prior variance of each function's coefficient, of shape (functions,). It goes with ``basis``, and is
        ``None`` when that is.
    mask
        The voxels to use: an array, a loaded image or a ``Graph.from_mask``. ``None`` is the whole grid, less any
        voxels that are zero in every NIfTI image. With the default basis, voxels that are NaN in any image are dropped
        too.
    covariates
        Subjects by columns, which are always in the regression. A frame is joined to the images by subject ID, and text
        becomes contrasts with its first level. ``None`` is no covariates.
    subjects
        The subjects' IDs, in the images' order. ``None`` takes the images' own labels, or else those of the genotypes
        or covariates, or else numbers them from 0.
    variants
        A frame, indexed by the SNPs' names, of each one's ``chromosome``, ``position`` in base pairs and counted
        ``allele``, for tables and plots. ``None`` leaves these out.
    degree
        The highest total degree of the kernel's eigenfunctions. Raise it for finer shapes. ``None`` is 20 in 1-D, 16 in
        2-D and 9 in 3-D, or less where that would leave under 8 voxels to a function.
    kernel
        The ``(a, b)`` of the Gaussian-process kernel ``exp(-a (|s|^2 + |t|^2) - b |s - t|^2)``, with the mask centred
        and its longest side scaled to [-1, 1]. A larger ``b`` is rougher. ``None`` is ``(0.25, 0.6 * degree)``.
    epsilon
        The softness of the region's edge, on the scale of the surface, whose prior SD is about 1.
    prior
        The prior on the SNPs' effects: ``"spike_slab"``, or ``"normal"``, which selects nothing.
    spike
        The factor, between 0 and 1, by which an unselected SNP's prior variance is shrunk.
    noise_prior
        The shape and scale of the inverse-gamma prior on ``sigma2``, each image's noise variance.
    intensity_prior
        The shape and scale of the inverse-gamma prior on ``tau2_mu``, the variance of the subjects' intensities about
        their regression.
    effect_prior
        The shape and scale of the inverse-gamma prior on the variances of the SNPs' effects. ``None`` is (3, 0.2), or
        (2, 0.5 / SNPs) for the normal prior.
    intercept
        Whether the regression has a mean intensity. The paper's has none.
    background
        Whether each subject has a level outside the region. The paper has none.
    edge_penalty
        The weight, from 0 to 1, of Chan and Vese's penalty on voxels that are partly inside. Without it, a free
        background lets smooth images be fitted by a surface that never crosses zero. ``None`` is 0.1 with a background,
        and otherwise 0, which is the paper's model.
    standardize
        Whether the priors apply to intensities, genotypes and covariates scaled to an SD of 1, and not to the data's
        own units. Summaries are in the data's units either way.
    from_mean
        Whether to take subjects, and not voxels, for the independent units: fit the region to the mean image, test
        whether there is one, let the contours carry the uncertainty between subjects, and regress each subject's
        contrast over it. This needs six images or more, and ``"auto"`` does it if there are so many.
    equal_scales
        Whether to divide each subject's image by its own SD over the voxels, for images whose units differ. The
        intensities are then in those SDs.
    preset
        ``"recommended"`` is the command's model, ``from_mean="auto"``. ``"paper"`` is the defaults above: the paper's
        two stages, with the background and the intercept that real images need. Any argument that is given overrides
        the preset.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. The surface's coefficients ``beta`` have shape (functions,), and any SNPs'
        effects ``eta`` have shape (SNPs,). Unless ``from_mean``, the intensities ``mu`` have shape (subjects,).
    """
    pictures = checked_images(images, mask, subjects, basis, eigenvalues, degree, kernel)
    if equal_scales:
        pictures = pictures.on_one_scale()
    people = checked_people(pictures, genotypes, covariates, variants, intercept, standardize)
    if edge_penalty is None:
        edge_penalty = 0.1 if background else 0.0
    priors = Priors(epsilon, prior, spike, noise_prior, intensity_prior, effect_prior, edge_penalty)
    if isinstance(from_mean, str) and checks.one_of(from_mean, "from_mean", ("auto",)):
        from_mean = len(pictures.values) >= FEWEST_SUBJECTS
        if not from_mean:
            pictures.notes.append(
                f"Under {FEWEST_SUBJECTS} images cannot test whether there is a region, so one is drawn regardless."
            )
    kind = MeanRegion if from_mean else Region
    return declare(pictures, kind(pictures, people, priors, background, standardize))


def declare(pictures: Pictures, problem: Region) -> pm.Model:
    first, second, people = problem.images, problem.regression, problem.people
    model = (declared.recommended_model if isinstance(problem, MeanRegion) else declared.paper_model)(
        problem.declared(pictures.values),
        pd.DataFrame(second.fixed.T, people.ids, people.terms),
        np.sqrt(second.fixed_variance),
        pd.DataFrame(second.snps.T, people.ids, people.variants.index, copy=False),
        second.spike if second.prior == "spike_slab" else None,
        second.effect_prior,
        second.intensity_prior,
        first.noise_prior,
        first.epsilon,
        first.edge_penalty,
    )
    return seal(model, problem)


def level_set_images(
    images: Pictured,
    *,
    mask: Mask | None = None,
    degree: int | None = None,
    kernel: tuple[float, float] | None = None,
    from_mean: bool = False,
) -> LevelSetImages:
    """Prepare images as ``level_set`` does, with their basis and their scales, for a level set of your own.

    Parameters
    ----------
    images, mask, degree, kernel, from_mean
        As in ``level_set``.

    Returns
    -------
    LevelSetImages
        ``values`` has shape (images, voxels), and ``basis`` is as from ``level_set_basis``. From a first guess at the
        region come the background's ``centre`` and the intensities' ``scale``, and in those units the vague prior SDs
        ``height_sd`` and ``background_sd``. With ``from_mean``, ``values`` holds the mean image alone, ``contrasts``
        has each subject's intensity, and ``p_value`` tests whether there is a region.
    """
    pictures = checked_images(images, mask, None, None, None, degree, kernel)
    people = checked_people(pictures, None, None, None, True, True)
    priors = Priors(0.1, "spike_slab", 1e-6, (2.0, 0.01), (2.0, 0.5), None, 0.1)
    problem = (MeanRegion if from_mean else Region)(pictures, people, priors, True, True)
    pictures.basis.made_for = pictures
    return problem.declared(pictures.values)
