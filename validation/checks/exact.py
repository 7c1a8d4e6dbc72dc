"""``exact``: a small model's posterior with no Markov chain."""

import json
import time

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.replace import vectorize_graph

from spatialzoo.core.progress import stage
from spatialzoo.core.values import Values
from spatialzoo.errors import InputError
from spatialzoo.models.core import checks
from spatialzoo.results.assemble import assemble, labelled
from spatialzoo.results.examine import examine
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Reader, Record
from spatialzoo.sampling.chain import reproducible
from spatialzoo.sampling.driver import seed_from
from spatialzoo.validation.referee.density import Density
from spatialzoo.validation.referee.importance import Weighted, systematic, weighted_points
from spatialzoo.validation.referee.states import States, states_of


def exact(
    model: pm.Model,
    *,
    draws: int = 5000,
    chains: int = 4,
    random_seed: int | np.random.Generator | None = 0,
    progressbar: bool = True,
) -> xr.DataTree:
    """Work out a small model's posterior from its own ``logp``, with no Markov chain and no code of the steps.

    The discrete variables are enumerated, as partitions where their numbers mean nothing. The continuous ones are
    integrated by importance sampling, whose error is checked. A model with over 50 continuous elements, or over 131,072
    discrete states (1,048,576 if nothing is continuous), is refused at once.

    Parameters
    ----------
    model
        Any PyMC model with a proper posterior. It may have potentials and flat priors.
    draws, chains
        The posterior is given as ``chains`` sets of so many ``draws``, which are picked from the weighted points. More
        of them make the integration more precise too.
    random_seed
        A whole number or a NumPy ``Generator``. ``None`` draws one.
    progressbar
        Whether to say that work goes on.

    Returns
    -------
    xarray.DataTree
        A result like that of ``sample``. The attribute ``exact_error`` is about the standard error of a mean of its
        draws, in posterior SDs. The group ``exact`` has each free variable's weighted ``mean`` and its standard
        ``error``, which is zero if nothing is continuous.
    """
    draws, chains = checks.whole(draws, "draws", most=10**6), checks.whole(chains, "chains", most=1000)
    origin, rng = Origin.of(model, np.inf), np.random.default_rng(seed := seed_from(random_seed))
    with reproducible(), stage("Working out the exact posterior" if progressbar else None):
        began = time.process_time()
        referee = Referee(model)
        compiled = time.process_time()
        found = referee.weighted(draws * chains, rng)
        reader = Reader(origin, closed_form=False)
        records = [Record(np.inf, reader.free) for _ in range(chains)]
        for number, point in enumerate(referee.points(found, draws * chains, rng)):
            values, tracked = reader.extend(reader.values(point))
            records[number // draws].add(values, tracked, {})
        for record in records:
            record.moved, record.seconds = (
                dict.fromkeys(values, True),
                (time.process_time() - compiled) / chains,
            )
        run = {"sampler": "exact", "random_seed": str(seed), "compile_time": compiled - began}
        result = assemble(origin, records, run | {"sampling_time": time.process_time() - compiled})
        result["exact"] = referee.means(found)
        examine(origin, result)
    error = float(np.sqrt(1 / (draws * chains) + (1 / found.ess if referee.density.size else 0)))
    note = (
        f"This posterior is exact: {referee.method(found)}. A mean of its {draws * chains:,} draws has a standard "
        f"error of about {error:.3f} posterior SD or less."
    )
    result.attrs |= {"exact_error": error, "notes": json.dumps([*json.loads(result.attrs["notes"]), note])}
    return result


class Referee:
    """What is made once for a model."""

    def __init__(self, model: pm.Model) -> None:
        if not model.free_RVs:
            raise InputError("The model has no free variable.")
        self.model, example = model, model.initial_point(0)
        self.states: States = states_of(model, example)
        self.density = Density(model, example)

    def weighted(self, wanted: int, rng: np.random.Generator) -> Weighted:
        return weighted_points(self.density, self.states, wanted, rng)

    def points(self, found: Weighted, number: int, rng: np.random.Generator) -> list[Values]:
        """Of equal weight, and shuffled. Copies of a sampled point stay together, so that an ESS counts them once.

        They are picked evenly along the states, in the order of their greatest labels, which steadies a count of
        clusters.
        """
        table, classes = self.states.table, self.states.classes
        order = np.lexsort((found.states, table.max(axis=1, initial=0)[found.states]))
        picked = order[systematic(found.weights[order], number, rng)]
        places = rng.random(order.size)[picked] if self.density.size else rng.random(number)
        points = [
            self.density.point(table[found.states[row]], found.x[row]) for row in picked[np.argsort(places)]
        ]
        return [classes.renumbered(point, rng) for point in points] if classes else points

    def means(self, found: Weighted) -> xr.Dataset:
        """Of the free variables, other than those whose classes' numbers mean nothing."""
        model, classes, rows = self.model, self.states.classes, np.flatnonzero(found.weights > 1e-16)
        hidden = {classes.labels, *classes.axes} if classes else set()
        shown = [rv for rv in model.free_RVs if model.rvs_to_values[rv].name not in hidden]
        stacked = {
            value: value.type.clone(shape=(None, *value.type.shape))(value.name) for value in model.value_vars
        }
        graphs = vectorize_graph(model.replace_rvs_by_values(shown), stacked) if shown else []
        natural = pm.compile(list(stacked.values()), graphs, mode="FAST_COMPILE", on_unused_input="ignore")
        weights, figures = found.weights[rows], {}
        everything = natural(**self.density.point(self.states.table[found.states[rows]], found.x[rows]))
        for rv, values in zip(shown, everything, strict=True):
            mean = np.tensordot(weights, values, 1)
            error = np.sqrt(np.tensordot(weights**2, (values - mean) ** 2, 1)) * bool(self.density.size)
            figures[rv.name] = np.array([mean, error])
        return labelled(figures, ("figure",), model.named_vars_to_dims, model.coords).assign_coords(
            figure=["mean", "error"]
        )

    def method(self, found: Weighted) -> str:
        states, size = len(self.states.table), self.density.size
        kind = "partitions and other states" if self.states.classes else "discrete states"
        parts = [f"its {states:,} {kind} were enumerated"] if states > 1 else []
        if size:
            parts.append(
                f"its continuous elements, {size} in all, were integrated by importance sampling, on "
                f"{found.states.size:,} points that are worth {found.ess:,.0f} independent draws"
            )
        return ", and ".join(parts)
