"""The built model that is nearest to a user's own."""

import pandas as pd
import pymc as pm
from pytensor.graph.traversal import ancestors

from spatialzoo.models.boundaries.inputs import SIZE_OF
from spatialzoo.models.core.builders import Arguments
from spatialzoo.models.core.reading import Reading, UnlikeError, data_of
from spatialzoo.models.joint.builder import joint_boundaries


def nearest(read: Reading) -> pm.Model:
    links, graph, outcome = (
        read.needs("links").tag.links,
        read.needs("icar").tag.icar.graph,
        read.needs("outcome"),
    )
    family, counts, size, _ = outcome.tag.outcome
    if counts.shape != (links.size, len(graph)) or size is None:
        raise UnlikeError
    across, each = ("disease", (links.size,)) if links.times is None else ("period", ())
    settings: Arguments = {"across": across, "family": family, "graph": graph, "prior": "bym2"}
    for name, cells in (("counts", counts), (SIZE_OF[family], size)):
        settings[name] = pd.DataFrame(cells.T, graph.ids, links.times)
    settings["beta_sd"] = read.numbers(read.free(pm.Normal, (links.size,)), 0.0, 10.0)[1]
    settings["residual_scale"] = read.numbers(read.free(pm.Exponential, each), 0.05)[0]
    if (labels := read.tagged("potts")) is not None:
        shape, scale = read.numbers(read.free(pm.Gamma, each), 2.0, 2.0)
        settings |= {
            "prior": "potts",
            "levels": labels.tag.potts.atoms,
            "coupling": labels.tag.potts.coupling,
        }
        settings["atom_precision_prior"] = shape, 1 / scale
    held = map(data_of, ancestors([outcome], blockers=read.model.free_RVs))
    if (
        design := next((own for own in held if own is not None and own.shape[:-1] == counts.shape), None)
    ) is not None:
        cells = pd.MultiIndex.from_product([graph.ids, settings["counts"].columns])
        settings["covariates"] = pd.DataFrame(design.swapaxes(0, 1).reshape(len(cells), -1), cells)
    return joint_boundaries(**settings)
