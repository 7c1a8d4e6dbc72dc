"""Draw each model's graph for the manual, as its command builds it. This needs Graphviz's ``dot``."""

import re
from pathlib import Path

import numpy as np
import pymc as pm

from spatialzoo import Graph, models

_NAMES = {r"\n~\n(CustomDist_\w+|)": "\n", "Invgamma": "InverseGamma", "Truncated_normal": "TruncatedNormal"}
_NAMES[r"\d+ x \d+"] = "voxel x coefficient"


def built() -> dict[str, pm.Model]:
    z = models.simulate_signals(random_seed=0)
    areas = models.simulate_boundaries(Graph.from_mask(np.ones((6, 6))))
    one, many = models.simulate_activation((6, 6), 64), models.simulate_group(2, (6, 6), 64)
    region = models.simulate_region((10, 10), genotypes=20, random_seed=0)
    return {
        "signals": models.generalized_car(z.statistic, z.graph, null_mean=None),
        "boundaries": models.areal_boundaries(areas.counts, areas.expected, areas.graph, prior="potts"),
        "activation": models.fmri_activation(one.bold, one.events, one.graph, one.tr, preset="recommended"),
        "group": models.group_activation(many.bold, many.events, many.graph, many.tr, preset="recommended"),
        "region": models.level_set(region.images, region.genotypes, from_mean=True),
    }


def draw(model: pm.Model, path: Path) -> None:
    """Without the data's containers and the allowance for nuisance regressors, which would crowd it."""
    graph = pm.model_to_graphviz(model, include_dim_lengths=False)
    aside = "|".join(variable.name for variable in (*model.data_vars, *model.potentials))
    kept = "".join(
        line for line in graph.body if not re.search(rf"(^\s*|-> )({aside})\b", line.split("[")[0])
    )
    for written, better in _NAMES.items():
        kept = re.sub(written, better, kept)
    graph.body[:] = [kept]
    graph.graph_attr |= {"fontname": "sans-serif", "fontsize": "11", "nodesep": "0.2", "ranksep": "0.35"}
    graph.node_attr |= {"fontname": "sans-serif", "fontsize": "11"}
    path.write_bytes(graph.pipe("svg"))


if __name__ == "__main__":
    for name, model in built().items():
        draw(model, Path(__file__).parent / "figures" / f"graph-{name}.svg")
