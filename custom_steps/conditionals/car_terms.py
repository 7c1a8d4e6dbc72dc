"""The conditional of a generalized CAR field, and of any indicators that switch it, from the graph."""

from functools import partial
from typing import Any

from spatialzoo.custom_steps.conditionals.indicators import IsingPrior, random_state
from spatialzoo.custom_steps.conditionals.summands import by_site
from spatialzoo.custom_steps.conditionals.terms import NOT_ADDING_UP, Terms, ties


class CarTerms:
    """``graph`` is each site's own terms, without the field's prior or an Ising prior."""

    def __init__(self, terms: Terms, field: Any, indicators: Any) -> None:
        n_sites, own = terms.size(field), [rv for rv in (indicators, field) if rv is not None]
        self.ising, self.values = IsingPrior(terms, indicators, n_sites), list(map(terms.value, own))
        #: Why the sites cannot be updated one by one, if they cannot.
        self.obstacle = ""
        if field.ndim != 1 or field.dtype != "float64" or terms.model.rvs_to_transforms[field] is not None:
            self.obstacle = f"{field.name!r} is transformed, or is several fields"
        elif terms.shape(own[0]) != terms.shape(field) or terms.parents[field.name] & set(self.values[:-1]):
            self.obstacle = f"{own[0].name!r} is not one switch for each site of {field.name!r}"
        else:
            local, tied, _ = terms.split(own, [field.name, *self.ising.names])
            self.graph, self.obstacle = by_site(local + self.ising.local, n_sites), ties(tied)
            prior, draw = terms.total([field.name]), partial(random_state, terms, own)
            if not tied and not terms.add_up(self.graph, prior, draw, self.ising.log_density):
                self.obstacle = NOT_ADDING_UP
