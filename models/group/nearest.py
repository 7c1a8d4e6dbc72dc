"""The built model that is nearest to a user's own."""

import pymc as pm

from spatialzoo.models.core.reading import Reading, UnlikeError
from spatialzoo.models.distributions.dirichlet_labels import number_of_labels
from spatialzoo.models.fmri.group_series import GroupSeries
from spatialzoo.models.fmri.priors import checked_priors, read_noise_priors
from spatialzoo.models.group.builder import declare
from spatialzoo.models.group.problem import Group


def nearest(read: Reading) -> pm.Model:
    series, gamma, labels = read.needs("series").tag.series, read.needs("ising"), read.needs("urn")
    if not isinstance(series, GroupSeries):
        raise UnlikeError
    atoms = number_of_labels(labels)
    sd = read.numbers(read.free(pm.Normal, (atoms,)), 0.0, 1.0)[1]
    priors = checked_priors(gamma.tag.ising[1], sd**2, *read_noise_priors(read, series.shape))
    across = read.numbers(read.free(pm.Beta, (atoms - 1,)), 1.0, 1.0)[1]
    return declare(Group(series, priors, (float(read.parameters(labels)[-1].sum()), across), atoms, None))
