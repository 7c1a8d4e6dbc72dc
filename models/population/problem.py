"""Settings, starts, and the quantities of each draw."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy import ndarray

from spatialzoo.core.ids import as_text
from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.graph import storage
from spatialzoo.models.core import checks, smoothness
from spatialzoo.models.core.checks import Pair, Table
from spatialzoo.models.core.fit_checks import CHANCE
from spatialzoo.models.core.problem import Problem, probe
from spatialzoo.models.core.sign_flips import flip_test
from spatialzoo.models.core.smoothness import Fwhm
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.distributions.ising_tables import SparseTable
from spatialzoo.models.population.inputs import Estimates, checked_design
from spatialzoo.models.population.spread import fitted_tau_prior

#: Prior scales, in SDs between subjects' estimates: of the mean, and of the change over one SD of a covariate.
MEAN_SD, COVARIATE_SD = 1.0, 0.5
#: The degrees of freedom of that Student prior, as ``model.py`` has them. A normal one would shrink even the surest
#: effect by a fixed share.
TAILS = 3.0
#: As there too: the medians of a learned slab's size and width, the SD of their logs, and its signs' beta parameter.
SIZE, WIDTH, LOG_SD, SIGNS = 3.0, 0.25, 0.5, 0.5
#: A smaller mask may well respond as a whole.
_FEWEST_FOR_OFFSETS = 2000
#: A site whose z-scores are all under this has no effect of its own.
_QUIET = 2.0


class Sites(NamedTuple):
    """``effects`` and ``variances`` are sites by subjects, and ``design`` is subjects by terms."""

    effects: ndarray
    variances: ndarray
    typical_error: ndarray
    design: ndarray
    slab_sd: ndarray  # of each term
    #: The log median and log SD of tau's prior, for a learned slab. Otherwise they are zero.
    tau_prior: tuple[float, float] = (0.0, 0.0)


class Population(Problem):
    name = "population_effects"
    largest_kept = 1000

    def __init__(
        self,
        data: Estimates,
        covariates: Table | None,
        fwhm: Fwhm | None,
        offsets: bool | None,
        slab: str = "student",
        tau_prior: Pair | None = None,
    ) -> None:
        self.data, self.graph, self.notes = data, data.graph, list(data.notes)
        self.notes += checks.graph_notes(data.graph) if data.graph.links.nnz else []
        self.design = design = checked_design(covariates, data.ids, self.notes, data.kept)
        offsets = len(self.graph) >= _FEWEST_FOR_OFFSETS if offsets is None else bool(offsets)
        effects = without_offsets(data.effects, design.columns) if offsets else data.effects
        self.tau_prior = None if tau_prior is None else checks.positive_pair(tau_prior, "tau_prior")
        if checks.one_of(slab, "slab", ("student", "learned")) == "learned":
            self.tau_prior = self.tau_prior or fitted_tau_prior(effects, data.errors, design.columns)
        elif tau_prior is not None:
            raise InputError("tau_prior applies to slab='learned'.")
        self.sites = Sites(
            np.ascontiguousarray(effects.T),
            np.ascontiguousarray(data.errors.T**2),
            np.median(data.errors, axis=0),
            np.ascontiguousarray(design.columns),
            np.where(np.arange(len(design.terms)), COVARIATE_SD, MEAN_SD),
            (float(np.log(self.tau_prior[0])), self.tau_prior[1]) if self.tau_prior else (0.0, 0.0),
        )
        self.residuals = effects - design.columns @ np.linalg.lstsq(design.columns, effects)[0]
        fwhm = fwhm if self.residuals.any() else None
        smooth = smoothness.described(fwhm, self.graph, lambda: self.residuals)
        self.links = smoothness.spaced(self.graph, smooth.get("spacing", [1]))
        self.ising: SparseTable = Ising.normaliser(self.links, sparse=True)
        self.settings = {"terms": design.terms, "offsets": offsets, "unit": data.unit} | smooth
        self.settings |= {"slab": slab, "tau_prior": self.tau_prior} if self.tau_prior else {}
        self.settings |= {} if data.contrast is None else {"contrast": data.contrast}
        self.dims = dict.fromkeys(("p_effect", "effect_mean", "effect_square"), ("term", "voxel"))
        self.dims |= {"tau_mean": ("voxel",), "n_effects": ("term",)}
        self.monitored = ("n_effects", "odds", "coupling", "mean_log_tau", "gamma", "theta", "tau", "size")

    def usual_length(self) -> tuple[int, int]:
        return 200, 1000 if len(self.graph) <= 20_000 else 500

    def inputs(self) -> Values:
        effects, variances, _, design = self.sites[:4]
        return {"effects": effects, "errors": variances, "design": design, "graph": probe(self.graph)}

    def start(self, rng: np.random.Generator) -> Values:
        shape, scale = (len(self.design.terms), len(self.graph)), self.sites.typical_error
        values = self.ising.start(shape[:1], rng) | {
            "gamma": (rng.random(shape) < rng.uniform(0.0, 0.5)).astype(np.int64),
            "g": rng.lognormal(0, 1, shape),
            "slab": scale * rng.standard_normal(shape),
            "tau": scale * rng.lognormal(0, 1, shape[1]),
        }
        if self.tau_prior:
            size, width = np.array([[SIZE], [WIDTH]]) * rng.lognormal(0, LOG_SD, (2, shape[0]))
            values |= {"size": size, "width": width, "positive": rng.uniform(0.1, 0.9, shape[0])}
        return values

    def deterministics(self, values: Values) -> Values:
        return {"theta": values["gamma"] * values["slab"]}

    def derive(self, values: Values) -> Values:
        return {"n_effects": values["gamma"].sum(axis=-1), "mean_log_tau": np.log(values["tau"]).mean()}

    def track(self, values: Values, closed_form: bool) -> Values:
        effect = values["theta"] / self.design.sd[:, None]
        moments = {"effect_mean": effect, "effect_square": effect**2, "tau_mean": values["tau"]}
        return {"p_effect": values["gamma"]} | moments

    def indicators(self, values: Values) -> Values:
        return {"p_effect": values["gamma"]}

    def context(self) -> xr.Dataset:
        """With each term's test, on the estimates as they came and on their sums over neighbours."""
        maps = self.data.effects / self.sites.typical_error
        maps = np.hstack([maps, maps + maps @ self.graph.adjacency]) if self.graph.links.nnz else maps
        tests = [flip_test(maps, self.sites.design, term) for term in range(len(self.design.terms))]
        spread = np.mean(self.residuals**2 / (self.sites.variances.T + self.residuals.var(axis=0)), axis=1)
        fields = {
            "test_p_value": ("term_number", tests),
            "subject_spread": ("subject_number", spread),
            "subject_name": ("subject_number", as_text(self.data.ids).to_numpy(object)),
        }
        if self.data.baseline is not None:
            fields["baseline"] = ("site", self.data.baseline)
        # With no links there is no smooth noise for the prior to take for signal, so the test gets all of the FDR.
        rule = {"gate_share": 1.0} if self.tau_prior and not self.graph.links.nnz else {}
        return storage.pack_place(self.graph).assign(fields).assign_attrs(rule | {"least_probability": 0.5})


def without_offsets(effects: ndarray, design: ndarray) -> ndarray:
    """Remove each subject's overall level. Real maps rise and fall as a whole, which shifts every z-score alike.

    Parameters
    ----------
    effects
        Each subject's estimates, as subjects by sites.
    design
        Subjects by terms, with the intercept. If it explains more of the subjects' levels than chance can, that is an
        effect, and nothing is removed.

    Returns
    -------
    numpy.ndarray
        The estimates, less each subject's level at the sites with no effect, scaled by each site's spread.
    """
    solve = np.linalg.pinv(design)
    spread = np.std(effects - design @ solve @ effects, axis=0)
    if not (varies := spread > 1e-9 * spread.max()).any():
        return effects
    scaled, shift = effects[:, varies] / spread[varies], np.zeros(len(solve))
    z = solve @ scaled / (lengths := np.linalg.norm(solve, axis=1))[:, None]
    for _ in range(5):  # the level is that of the sites with no effect of their own
        quiet = np.abs(z - (shift / lengths)[:, None]).max(axis=0)
        levels = scaled[:, quiet <= max(_QUIET, np.quantile(quiet, 0.2))].mean(axis=1)
        left = levels - design @ solve @ levels
        chance = CHANCE * np.sqrt(left @ left / (len(design) - len(solve))) * lengths
        if (np.abs(shift := solve @ levels) > chance).any():
            return effects
    return effects - np.outer(levels, spread)
