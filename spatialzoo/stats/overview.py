"""``overview``."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from spatialzoo.errors import InputError, examples
from spatialzoo.models.core import checks
from spatialzoo.results import as_zoo_result, monitored_draws
from spatialzoo.stats.convergence import as_variable, columns, convergence_table

#: ArviZ's rank plot draws false waves for a quantity that holds one value in more than this share of its draws.
_MOST_TIED = 0.1


def overview(idata: xr.DataTree, var_names: Sequence[str] | None = None, most: int = 6) -> xr.DataTree:
    """Pick a few quantities for ArviZ to show, as in ``az.plot_trace(sz.overview(idata))``.

    They do not depend on how any classes are numbered. First come the scalars, then each array's slowest element, and
    then its next slowest.

    Parameters
    ----------
    idata
        A result of ``sample``, ``load`` or ``pm.sample``.
    var_names
        The variables to pick from. ``None`` is all that the verdict judges, less the quantities that often
        repeat a value, such as switches. For those, use ``validation.plot_rank``.
    most
        The most quantities to pick. Unless there is only one, one at least is an array's element, if there are any.

    Returns
    -------
    xarray.DataTree
        Its ``posterior`` has a variable for each quantity, such as ``effect[12]``, and it keeps the ``sample_stats``.
    """
    result, most = as_zoo_result(idata, any_draws=True, any_sites=True), checks.whole(most, "most")
    draws = monitored_draws(result)
    if var_names is not None:
        names, stored = [var_names] if isinstance(var_names, str) else list(var_names), result["posterior"]
        if unknown := [name for name in names if name not in stored]:
            raise InputError(
                f"The posterior has no {examples(unknown)}; it has {examples(stored.data_vars, 12)}."
            )
        draws = stored.to_dataset()[names].transpose("chain", "draw", ...)
    table = convergence_table(draws, result)
    found = {name: own for variable in draws.values() for own, name in zip(*columns(variable), strict=True)}
    if var_names is None:
        ties = np.array(
            [np.unique_counts(found[name]).counts.max() / found[name].size for name in table.index]
        )
        table = table[ties <= _MOST_TIED] if (ties <= _MOST_TIED).any() else table
    is_scalar = table.index == table["variable"]
    elements = table[~is_scalar].sort_values("ess")
    elements = elements.iloc[np.argsort(elements.groupby("variable").cumcount(), kind="stable")]
    chosen = [*table.index[is_scalar][: max(most - (len(elements) > 0), 1)], *elements.index][:most]
    coords = {dim: draws[dim].values for dim in ("chain", "draw")}
    groups = {
        "posterior": xr.Dataset({as_variable(name): (tuple(coords), found[name]) for name in chosen}, coords)
    }
    if "sample_stats" in result.children:
        groups["sample_stats"] = result["sample_stats"].to_dataset()
    return xr.DataTree.from_dict(groups)
