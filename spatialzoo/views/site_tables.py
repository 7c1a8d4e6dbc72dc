"""Called sites, gathered as people report them: in segments or sets. ``clusters`` serves maps."""

import numpy as np
import pandas as pd
from scipy import sparse

from spatialzoo.graph import Graph
from spatialzoo.graph.layouts import Line
from spatialzoo.graph.pieces import piece_numbers, sides


def gathered(graph: Graph, sites: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The table that suits the graph, if any, by name. ``sites`` has a row for each site."""
    if graph.line is not None:
        return {"segments": _segments(graph.line, graph.links, sites)}
    return {"sets": _sets(graph, sites)} if graph.set_names.size else {}


def _pieces(links: sparse.csr_array, sites: pd.DataFrame) -> pd.DataFrame:
    """The called sites, each with its connected ``piece`` of one sign."""
    side = sides(sites["called"].to_numpy(), sites["effect_mean"].to_numpy())
    return sites.assign(piece=piece_numbers(links, side))[side != 0]


def _segments(line: Line, links: sparse.csr_array, sites: pd.DataFrame) -> pd.DataFrame:
    """Runs of called sites of one sign, in the order of the groups and then of position."""
    placed = sites.assign(group=line.group, order=pd.factorize(line.group)[0], position=line.position)
    ordered = _pieces(links, placed).sort_values(["order", "position"], kind="stable")
    table = ordered.groupby("piece", sort=False).agg(
        group=("group", "first"),
        start=("position", "min"),
        end=("position", "max"),
        sites=("position", "size"),
        first_site=("site", "first"),
        last_site=("site", "last"),
        mean_statistic=("statistic", "mean"),
        mean_effect=("effect_mean", "mean"),
        mean_probability=("p_exceeds", "mean"),
    )
    table = table.reset_index(drop=True)
    table.insert(0, "segment", table.index + 1)
    return table if line.group.any() else table.drop(columns="group")


def _sets(graph: Graph, sites: pd.DataFrame) -> pd.DataFrame:
    """There is no test of enrichment, since the prior has already pooled each set's members."""
    members, called, effect = graph.sets.T, sites["called"].to_numpy(), sites["effect_mean"].to_numpy()
    size, probability = members.sum(axis=1), sites["p_exceeds"].to_numpy()
    table = pd.DataFrame({"set": graph.set_names, "genes": size.astype(int)})
    for name, chosen in (("called", True), ("up", effect >= 0), ("down", effect < 0)):
        table[name] = (members @ (called & chosen)).astype(int)
    table["mean_effect"], table["mean_probability"] = members @ effect / size, members @ probability / size
    table["excess_genes"] = members @ (probability - probability.mean())
    order = np.argsort(-table["excess_genes"] / np.sqrt(size), kind="stable")
    return table.iloc[order].reset_index(drop=True)
