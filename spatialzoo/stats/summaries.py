"""``summarize`` and ``discoveries``."""

import numpy as np
import xarray as xr
from scipy.stats import false_discovery_control, norm

from spatialzoo import registry
from spatialzoo.core.incomplete_draws import MARK
from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike
from spatialzoo.graph.pieces import piece_numbers, sides
from spatialzoo.graph.storage import unpack_place
from spatialzoo.models.core import checks
from spatialzoo.models.core.sign_flips import FLIPS
from spatialzoo.models.custom.roles import stored_roles
from spatialzoo.results import as_zoo_result, chain_means, is_approximate, listed

DEFAULT_FDR = 0.1


def is_probability(name: str) -> bool:
    """The mean of a variable that a user called ``p``, or ``p_something``, is not one."""
    return name.startswith("p_") and not name.endswith("_mean")


def summarize(
    idata: xr.DataTree,
    *,
    indicator: str | None = None,
    labels: str | None = None,
    graph: GraphLike | None = None,
) -> xr.Dataset:
    """Summarise the posterior, labelled with your IDs.

    A model of your own gets ``p_active`` from its indicator, ``p_boundary`` from its labels on a graph, and the mean of
    every variable that does not depend on the labels' order. Name these three where they are not obvious.

    Parameters
    ----------
    idata
        A result of ``sample`` or ``load``. One of ``pm.sample`` serves too, inside ``with model:``, or anywhere if a
        built model's own steps drew it and that model still exists.
    indicator
        For a model of your own, the name of the variable of zeros and ones that gives ``p_active``. ``None`` takes the
        model's binary variables.
    labels
        For a model of your own, the name of the variable of whole-number labels that gives ``p_boundary``. ``None``
        takes those that the model declares.
    graph
        The neighbours of those labels' sites: a ``Graph``, a matrix or libpysal weights. ``None`` takes the labels' own
        graph; without one, up to 200 sites get ``p_together`` for each pair.

    Returns
    -------
    xarray.Dataset
        The fields that the model's page lists, each along its own dimensions, such as sites, edges or subjects, and
        ``<name>_mean`` for each scalar parameter. The names of probabilities start with ``p_``.
    """
    result = as_zoo_result(idata, indicator, labels, graph, any_sites=_is_sitewise(idata))
    means = chain_means(result).mean("chain")
    means = means.assign({name: means[name].clip(0.0, 1.0) for name in means if is_probability(name)})
    summary = registry.zoo_model(result.attrs["model"]).findings.summarize(result, means)
    posterior, hidden = (
        result.children.get("posterior", {}),
        stored_roles(result.attrs.get("roles"))["exchangeable"],
    )
    for name in listed(result, "free_variables"):
        if (
            name in posterior
            and posterior[name].ndim == 2
            and f"{name}_mean" not in summary
            and name not in hidden
        ):
            summary = summary.assign({f"{name}_mean": float(posterior[name].mean())})
    return summary.drop_vars(MARK, errors="ignore").assign_attrs(
        model=result.attrs["model"], sampler=result.attrs["sampler"], approximate=int(is_approximate(result))
    )


def discoveries(
    idata: xr.DataTree,
    fdr: float | None = None,
    *,
    threshold: float | None = None,
    on: str | None = None,
    min_cluster: int | None = None,
    indicator: str | None = None,
    labels: str | None = None,
    graph: GraphLike | None = None,
) -> xr.DataArray:
    """Call the sites, edges or voxels that are probably real, at a false discovery rate or a threshold.

    Given neither, ``fmri_activation`` and ``group_activation`` use their papers' threshold of 0.8, ``level_set`` uses
    0.5, and the others an FDR of 0.1. If a model was built with the options that hold its error rate, an FDR calls
    nothing that is probably false. A term of ``population_effects`` has no calls unless its sign-flip test passes, nor
    a condition of ``fmri_activation`` that fails its ``sham_test``.

    Parameters
    ----------
    idata, indicator, labels, graph
        As in ``summarize``.
    fdr
        Call the largest set whose expected share of false calls is at most this, between 0 and 1. It holds within each
        condition, subject or term. ``None`` leaves the rule to ``threshold``, or to the model.
    threshold
        Call whatever has a probability above this, between 0 and 1. It cannot go with ``fdr``. ``None`` leaves the rule
        to ``fdr``, or to the model.
    on
        The name of the summary's probability to call on. ``None`` is the model's usual one. ``"p_differs"`` and
        ``"p_prevalent"`` default to an FDR of 0.1.
    min_cluster
        For maps of activation or of a population, drop connected calls of one sign that are fewer than this many
        voxels. ``None`` drops nothing.

    Returns
    -------
    xarray.DataArray
        Whether each is called, with the shape and labels of the probability. The attributes hold the ``rule``, the
        ``expected_fdr``, and the ``expected_fnr``: the share of those not called that are expected to be real.
    """
    result = as_zoo_result(idata, indicator, labels, graph, any_sites=_is_sitewise(idata))
    summary = summarize(result)
    model = registry.zoo_model(result.attrs["model"]).findings
    if fdr is None and threshold is None and on not in model.at_an_fdr:
        threshold = model.threshold
    own = result["context"].attrs if "context" in result.children else {}
    on = called_on(result, summary, on)
    withheld, proviso = model.withheld(result, summary, on) or (False, "")
    probability = summary[on].copy(data=np.where(withheld, 0.0, summary[on]))
    called = call(probability, fdr, threshold, float(own.get("least_probability", 0.0)))
    called.attrs |= _expected_errors(summary[on].values, called.values) | {"rule": called.rule + proviso}
    if is_approximate(result):
        called.attrs["rule"] += "; approximate, by variational Bayes"
    if model.gate:
        kept = called.values & passes_its_gate(result, summary, on, fdr)
        called = called.copy(data=kept).assign_attrs(_expected_errors(summary[on].values, kept))
    return in_clusters(result, summary, called, min_cluster)


def called_on(result: xr.DataTree, summary: xr.Dataset, on: str | None) -> str:
    """The name of the probability that was asked for, or of the model's usual one."""
    choices = [name for name in summary if is_probability(name) and summary[name].ndim]
    own = result["context"].attrs if "context" in result.children else {}
    on = on or own.get("called_on") or registry.zoo_model(result.attrs["model"]).findings.called_on
    if (on := on or _obvious(summary, result.attrs.get("called_on"))) not in choices:
        raise InputError(f"on must be one of {', '.join(choices)}, not {on!r}.")
    return on


def passes_its_gate(
    result: xr.DataTree, summary: xr.Dataset, on: str, fdr: float | None = None
) -> np.ndarray:
    """In the probability's shape: whether its map was shown to hold anything at all."""
    if not (gate := registry.zoo_model(result.attrs["model"]).findings.gate):
        return np.ones(summary[on].shape, bool)
    level = (fdr or DEFAULT_FDR) * result["context"].attrs.get("gate_share", 0.5)
    return (summary[gate] <= max(level, 1 / (FLIPS + 1))).broadcast_like(summary[on]).values


def in_clusters(
    result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, least: int | None
) -> xr.DataArray:
    """The calls that lie in clusters of at least this many sites."""
    if least is None or checks.whole(least, "min_cluster") == 1:
        return called
    model, on = registry.zoo_model(result.attrs["model"]).findings, called.attrs["called_on"]
    if model.signs is None:
        raise InputError("min_cluster applies to maps of activation.")
    graph = unpack_place(result["context"].dataset)
    if graph is None or not graph.links.nnz:
        raise InputError("min_cluster needs neighbours, and this result holds none.")
    rows = np.reshape(sides(called.values, model.signs(summary, on).values), (-1, len(graph)))
    numbers = [piece_numbers(graph.links, side) for side in rows]
    kept = np.reshape([np.bincount(own)[own] >= least for own in numbers], called.shape)
    rule = {"rule": f"{called.attrs['rule']}, in clusters of at least {least}", "min_cluster": least}
    return called.copy(data=kept).assign_attrs(_expected_errors(summary[on].values, kept) | rule)


def _expected_errors(probability: np.ndarray, called: np.ndarray) -> dict[str, float]:
    return {
        "expected_fdr": float(np.mean(1 - probability[called])) if called.any() else 0.0,
        "expected_fnr": float(np.mean(probability[~called])) if not called.all() else 0.0,
    }


def _is_sitewise(idata: xr.DataTree) -> bool:
    """Whether each site's summary stands alone, so that the sites of a result may have been selected."""
    name = getattr(idata, "attrs", {}).get("model")
    return name is not None and registry.zoo_model(name).findings.is_sitewise


def callable_probabilities(summary: xr.Dataset, named: str | None = None) -> list[str]:
    """What a model of the user's own could be called on. A level set's region gives way to what the model selects."""
    names = [
        name for name in summary if is_probability(name) and summary[name].ndim and name == (named or name)
    ]
    names = [name for name in names if not name.startswith("p_together")]
    return [name for name in names if name != "p_region"] or names


def has_calls(result: xr.DataTree, summary: xr.Dataset) -> bool:
    """Whether ``discoveries`` knows what to call."""
    model = registry.zoo_model(result.attrs["model"]).findings
    return bool(model.called_on) or len(callable_probabilities(summary, result.attrs.get("called_on"))) == 1


def _obvious(summary: xr.Dataset, named: str | None) -> str:
    if len(names := callable_probabilities(summary, named)) != 1:
        among = f", or pass on= one of {', '.join(names)}" if names else ""
        raise InputError(
            f"It is not obvious what to call. Name the indicator, or the labels and their graph{among}."
        )
    return names[0]


def call(
    probability: xr.DataArray, fdr: float | None = None, threshold: float | None = None, least: float = 0.0
) -> xr.DataArray:
    """Apply one rule to any array of probabilities; an FDR holds within each row of a matrix.

    Sure calls leave room in an FDR for others that are probably false. None below ``least`` takes that room, nor
    one that is certainly false.
    """
    check_rule(fdr, threshold)
    values = probability.values
    if threshold is None:
        fdr = DEFAULT_FDR if fdr is None else fdr
        order, called = np.argsort(-values, kind="stable"), np.zeros(values.shape, bool)
        false_calls = np.cumsum(1 - np.take_along_axis(values, order, -1), axis=-1)
        np.put_along_axis(called, order, false_calls <= fdr * np.arange(1, values.shape[-1] + 1) + 1e-12, -1)
        called &= (values >= least) & (values > 0)
        rule, given = f"Bayesian FDR {fdr:g}", {"fdr": fdr, "least": least}
        rule += f", and each probability at least {least:g}" if least else ""
    else:
        called, rule, given = values > threshold, f"probability above {threshold:g}", {"threshold": threshold}
    attrs = {"called_on": probability.name, "rule": rule} | _expected_errors(values, called) | given
    return xr.DataArray(called, probability.coords, probability.dims, "called", attrs)


def call_like(called: xr.DataArray, probability: xr.DataArray) -> xr.DataArray:
    """Apply the rule behind some calls to other probabilities."""
    rule = called.attrs
    return call(probability, rule.get("fdr"), rule.get("threshold"), rule.get("least", 0.0))


def call_at_an_fdr(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray, on: str) -> xr.DataArray:
    """Call another probability at the FDR of some calls, or else the usual one, and with their least cluster."""
    least = float(result["context"].attrs.get("least_probability", 0))
    found = call(summary[on], called.attrs.get("fdr"), None, least)
    return in_clusters(result, summary, found, called.attrs.get("min_cluster"))


def fdr_calls(z: np.ndarray, rate: float = 0.05) -> np.ndarray:
    """Two-sided Benjamini-Hochberg within each map."""
    return false_discovery_control(2 * norm.sf(np.abs(z)), axis=-1) <= rate


def check_rule(fdr: float | None, threshold: float | None) -> None:
    if fdr is not None and threshold is not None:
        raise InputError("Give fdr or threshold, not both.")
    for name, value in (("fdr", fdr), ("threshold", threshold)):
        if value is not None and not 0 < value < 1:
            raise InputError(f"{name} must lie between 0 and 1, not at {value}.")
