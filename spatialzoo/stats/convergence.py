"""R-hat, ESS and MCSE for each element of a result's variables, with "certain" told apart from "stuck"."""

import json
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from spatialzoo.numerics import mixing
from spatialzoo.results.layout import listed

#: Below this many draws a chain, nothing can be told.
FEWEST_DRAWS = 20
#: A variable with more elements has rows only for those that a quick look finds worst, some hundreds of them.
_MOST_ROWS, _WORST = 2500, 150
#: A function of the variables that varies by this share of its size, or less, varies only by rounding.
_ROUNDING = 1e-14
_FIGURES = ("mean", "sd", "mcse", "ess", "r_hat")


def by_element(variable: xr.DataArray) -> np.ndarray:
    """A view of it as an (element, chain, draw) array."""
    return np.moveaxis(variable.values.reshape(*variable.shape[:2], -1), -1, 0)


def columns(variable: xr.DataArray) -> tuple[np.ndarray, list[str]]:
    """A variable by element, and its elements' names."""
    return by_element(variable), element_names(variable, variable.dims[2:])


def element_names(
    variable: xr.DataArray, dims: Sequence[Hashable], at: np.ndarray | slice = slice(None)
) -> list[str]:
    """Such as ``beta[face, 12]``, for the elements along ``dims``; ``at`` picks some by their flat positions."""
    if not dims:
        return [str(variable.name)]
    labels = pd.MultiIndex.from_product([variable[dim].values for dim in dims])[at]
    return [f"{variable.name}[{', '.join(map(str, label))}]" for label in labels]


def as_variable(element: str) -> str:
    """A ``DataTree`` takes a slash for a path, so it becomes the sign of division, which looks the same."""
    return element.replace("/", "\N{DIVISION SLASH}")


def convergence_table(draws: xr.Dataset, result: xr.DataTree) -> pd.DataFrame:
    """One row for each element: ``variable``, ``mean``, ``sd``, ``mcse``, ``ess``, ``r_hat``, ``rare``, ``stuck``.

    An element is ``rare`` if it holds one value in 99% of each chain's draws: R-hat and ESS then rest on a handful of
    events and say little. No element of a free continuous variable may do that, unless a constraint fixes it.
    """
    free, stuck = listed(result, "free_variables"), stuck_variables(result)
    restless = set(free) - set(json.loads(result.attrs.get("roles", "{}")).get("constrained", ()))
    tables = []
    for name, variable in draws.data_vars.items():
        values, at = by_element(variable), np.arange(np.prod(variable.shape[2:], dtype=int))
        if len(values) > _MOST_ROWS and values.shape[2] >= FEWEST_DRAWS:
            values = values[at := _worst(values)]
        if not len(values):
            continue
        table = pd.concat(pd.DataFrame(_figures(part)) for part in mixing.chunks(values))
        rests_at = table.pop("rests_at")
        if variable.dtype.kind == "f" and not free:  # only a spike-and-slab effect is then known to rest
            rests_at = rests_at.where(rests_at == 0)
        rare = rests_at.notna() & (variable.dtype.kind != "f" or name not in restless)
        table = table.assign(variable=name, rare=rare, stuck=name in stuck)
        tables.append(table.set_axis(element_names(variable, variable.dims[2:], at)))
    return pd.concat(tables)[["variable", *_FIGURES, "rare", "stuck"]]


@np.errstate(all="ignore")
def _figures(values: np.ndarray) -> dict[str, np.ndarray]:
    mean, sd = values.mean(axis=(1, 2)), values.std(axis=(1, 2))
    values = np.nan_to_num(values, nan=1e150, posinf=1e149, neginf=-1e149)  # which ranks can take
    usual = np.median(values, axis=(1, 2), keepdims=True)
    is_usual = np.abs(values - usual) <= _ROUNDING * np.abs(usual)
    rests_at = np.where(is_usual.mean(axis=2).min(axis=1) >= 0.99, usual.ravel(), np.nan)
    mcse = ess = r_hat = np.full(len(values), np.nan)
    if values.shape[2] >= 4:
        split = mixing.halves(values)
        ess, r_hat = mixing.ess(split), mixing.r_hat(split)
        mcse = sd / np.sqrt(ess)
        if not ((split == 0) | (split == 1)).all():  # ranks add nothing to two values
            scores, distances = mixing.normal_scores(split), mixing.normal_scores(mixing.folded(split))
            ess, r_hat = mixing.ess(scores), np.fmax(mixing.r_hat(scores), mixing.r_hat(distances))
    r_hat = r_hat if values.shape[1] > 1 else r_hat * np.nan
    return dict(zip(_FIGURES, (mean, sd, mcse, ess, r_hat), strict=True)) | {"rests_at": rests_at}


@np.errstate(all="ignore")
def _worst(values: np.ndarray) -> np.ndarray:
    """The elements on whose means, spreads or stretches of draws the chains differ most. It sorts no draws."""
    scores = []
    for part in mixing.chunks(values):
        batches = part[..., part.shape[2] % 10 :].reshape(len(part), -1, part.shape[2] // 10)
        means, variances = batches.mean(axis=2), batches.var(axis=2)
        split = [own.reshape(len(part), -1, 5).mean(axis=2) for own in (means, variances)]
        typical = variances.mean(axis=1)
        scores.append(
            [split[0].var(axis=1) / typical, split[1].std(axis=1) / typical, means.var(1) / typical]
        )
    constant = np.isnan((found := np.hstack(scores))[0])
    return np.union1d(np.argsort(-found, axis=1)[:, :_WORST], np.flatnonzero(constant)[:_WORST])


def stuck_variables(result: xr.DataTree) -> list[str]:
    """The free variables that some chain never changes, or that are not finite. If none are known, any may be.

    A discrete one is certain, and not stuck, if the chains came to it from other starts. A function of the free
    variables is never stuck, since it need not vary when they do.
    """
    free, moved, stuck = listed(result, "free_variables"), listed(result, "moved"), []
    held = _held(result)
    for name in filter(held.__contains__, free or held):
        values, is_still, is_finite = by_element(held[name]), np.ones(held[name].shape[0], bool), True
        for part in mixing.chunks(values):
            is_still &= (part == part[..., :1]).all(axis=(0, 2))
            is_finite &= bool(np.isfinite(part).all())
        is_certain = held[name].dtype.kind != "f" and (name in moved or not is_still.all())
        if not free and held[name].dtype.kind == "f" and not is_still.all():
            is_certain = not values[:, is_still].any()
        if not is_finite or (values.size and values.shape[2] > 1 and is_still.any() and not is_certain):
            stuck.append(name)
    return stuck


def fields_apart(result: xr.DataTree, names: Sequence[str]) -> list[str]:
    """The elements of large fields on which the chains differ grossly, and far beyond chance, in a few of their draws.

    As with probabilities, a field may have one such in each 1,000 elements beyond its first 1,000.
    """
    held, found = _held(result), []
    for variable in (held[name] for name in names if name in held):
        values = by_element(variable)[..., :: -(-variable.shape[1] // 64)]
        chains, draws = values.shape[1:]
        if chains > 1 and draws > 3:
            chance = np.sqrt((stats.f.isf(1e-6, chains - 1, chains * (draws - 1)) + draws - 1) / draws)
            r_hat = np.concatenate([mixing.r_hat(part) for part in mixing.chunks(values)])
            if (apart := np.flatnonzero(r_hat > max(chance, 1.5))).size > max(r_hat.size - 1000, 0) / 1000:
                found += element_names(variable, variable.dims[2:], apart[np.argsort(-r_hat[apart])])
    return found


def _held(result: xr.DataTree) -> dict[str, xr.DataArray]:
    """Each variable's draws, or its thinned ones."""
    groups = [result[name].dataset for name in ("thinned", "posterior") if name in result.children]
    return {
        str(name): variable.transpose("chain", "draw", ...)
        for group in groups
        for name, variable in group.data_vars.items()
    }
