"""The level-set model with subjects as its independent units.

However subjects' deviations are correlated over space, their mean is all that tells of a region that they share. So the
surface is fitted to the mean image, and each subject's contrast over the most probable region is the outcome of the
regression. Deviations are independent of their mean, so that choice of region does not bias the regression.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.errors import InputError, count
from spatialzoo.models.core.sign_flips import flip_test
from spatialzoo.models.region import contours
from spatialzoo.models.region.genotypes import People
from spatialzoo.models.region.images import Pictures
from spatialzoo.models.region.inputs import LevelSetImages, Priors
from spatialzoo.models.region.mode import Mode
from spatialzoo.models.region.problem import OF_THE_IMAGES, Region
from spatialzoo.models.region.segmentation import Rough
from spatialzoo.models.region.summary import LEVEL
from spatialzoo.models.region.surface import heaviside, oriented

#: With fewer, no choice of signs is as rare as ``LEVEL``.
FEWEST_SUBJECTS = 6
_MOST_TESTED = 4000


class MeanRegion(Region):
    """``images`` holds the mean alone, and ``contrasts`` each subject's intensity."""

    def __init__(
        self, pictures: Pictures, people: People, priors: Priors, background: bool, standardize: bool
    ) -> None:
        if (n_subjects := len(pictures.values)) < FEWEST_SUBJECTS:
            raise InputError(
                f"from_mean needs {FEWEST_SUBJECTS} images or more; there are {count(n_subjects, 'image')}."
            )
        super().__init__(pictures, people, priors, background, standardize)
        values, step = self.each_image, self.guess.astype(float)
        self.images = replace(self.images, values=(self.fitted_image[None] - self.centre) / self.scale)
        self.contrasts, floor = self.rough.fit(values, step)
        noise = np.mean((values - floor[:, None] - np.outer(self.contrasts, step)) ** 2, axis=1)
        self.contrast_variance = noise / (np.sum((step - step.mean() * bool(background)) ** 2) or np.inf)
        levelled = self._damped(pictures.values)[1]
        some = slice(None, None, 1 + step.size // _MOST_TESTED)
        maps = np.hstack([levelled[:, some], self.rough.smoothed(levelled, some)])
        self.p_value = flip_test(maps, np.ones((n_subjects, 1)), 0)
        self.has_region = self.p_value <= LEVEL
        self.settings["from_mean"] = True
        if not self.has_region:  # the surface then wanders, and nothing rests on it
            self.advisory = (*OF_THE_IMAGES, "coefficients")

    def _first_guess(self, pictures: Pictures, priors: Priors, background: bool) -> tuple[Rough, np.ndarray]:
        self.mode = Mode(pictures.basis, priors.epsilon, priors.edge_penalty, background)
        levels, levelled = self._damped(pictures.values)
        self.fitted_image = levels.mean() + levelled.mean(axis=0)
        rough = Rough(self.fitted_image[None], pictures.basis, background, of_one=True)
        # A small region can lose the first cut to broad noise, so the most extreme voxels give another start.
        height = np.abs(levelled.mean(axis=0))
        peak = rough.smoothed((height >= np.quantile(height, 0.99))[None] * 1.0, slice(None))[0]
        starts = [rough.coefficients(surface) for surface in (rough.surface, 4 * (peak / peak.max() - 0.4))]
        self.likeliest = self.mode.find(starts, self.fitted_image)
        rough.surface = (surface := pictures.basis.surface(self.likeliest)) / (surface.std() or 1.0)
        region = oriented(surface, background)[1]
        return rough, region if 0 < region.sum() < region.size else surface > np.median(surface)

    def _damped(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each subject's level, and the rest with voxels noisier than the median one scaled down to it.

        The surface weighs all voxels alike, and would otherwise follow chance at the brain's edge.
        """
        levels = np.median(values, axis=1, keepdims=True) * self.mode.background
        spread = np.std(levelled := values - levels, axis=0)
        usual = np.median(spread[spread > 0]) if spread.any() else 1.0
        return levels, levelled * (usual / np.maximum(spread, usual))

    def declared(self, values: np.ndarray) -> LevelSetImages:
        of_the_mean = super().declared(self.fitted_image[None])
        return of_the_mean._replace(contrasts=self.contrasts, p_value=self.p_value)

    def short_length(self) -> tuple[int, int]:
        return 150, 120

    def start(self, rng: np.random.Generator) -> Values:
        """A third of the way from the most probable surface to one of the usual starts."""
        images, beta = self.images, (2 * self.likeliest + self.rough.dispersed(rng)) / 3
        height, floor = self.rough.fit(images.values, heaviside(images.basis.surface(beta), images.epsilon))
        sigma2 = images.values.var(axis=1) * rng.uniform(0.5, 1.5)
        first = {"beta": beta, "height": height, "background": floor, "sigma2": sigma2}
        return first | self._start_regression(self.contrasts, *self._start_selection(rng), rng)

    def _intensities(self, values: Values, sign: float) -> Values:
        return {"mean_intensity": sign * self.scale * values["height"].mean()}

    def _sign_of_effects(self, sign: float) -> float:
        return 1.0

    def track(self, values: Values, closed_form: bool) -> Values:
        """With no region, no voxel is in one and no SNP acts on one."""
        tracked = super().track(values, closed_form)
        for name in tracked.keys() & {"p_region", "p_selected"}:
            tracked[name] = tracked[name] * self.has_region
        squares = self.scale**2 * (self.contrasts**2 + self.contrast_variance)
        return tracked | {"mu_mean": self.scale * self.contrasts, "mu_square": squares}

    def _maps(self, betas: np.ndarray) -> Values:
        """The posterior takes the mean's voxels for independent, so ``p_region`` too is that of the refits."""
        everywhere = np.ones(self.guess.size, bool)
        if not self.has_region:
            return {"inner": ~everywhere, "outer": everywhere}
        levelled = self._damped(self.each_image + self.centre / self.scale)[1]
        regions = contours.refitted(self.mode, betas, self.images.values[0], levelled - levelled.mean(axis=0))
        inner, outer, region = ~everywhere, everywhere, regions.mean(axis=0) > 0.5
        if 0 < region.sum() < region.size:
            evidence = contours.voxel_evidence(self.each_image, region, self.mode.background)
            inner, outer = contours.between_subjects(regions, region, evidence, self.grid)
        return {"inner": inner, "outer": outer, "p_region": regions.mean(axis=0)}

    def _selected(self, posterior: xr.DataTree) -> np.ndarray:
        return np.where(self.has_region, super()._selected(posterior), -1)

    def context(self) -> xr.Dataset:
        return super().context().assign_attrs(test_p_value=self.p_value, least_probability=0.5)
