"""``sample_each``."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from multiprocessing.context import BaseContext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pymc as pm
import xarray as xr

from spatialzoo.core.progress import Report, progress
from spatialzoo.errors import InputError
from spatialzoo.sampling.checkpoint import packed, unpack_into
from spatialzoo.sampling.driver import sample, seed_from
from spatialzoo.sampling.workers import Workers

if TYPE_CHECKING:
    from distributed import Client


def sample_each[K](
    models: Mapping[K, pm.Model | Callable[[], pm.Model]],
    sampler: str = "fast",
    *,
    cores: int | None = None,
    mp_ctx: str | BaseContext | None = None,
    client: "Client | None" = None,
    checkpoints: Mapping[K, Any] | None = None,
    build_on_client: bool = False,
    **options: Any,
) -> Iterator[tuple[K, xr.DataTree]]:
    """Fit independent models, such as subjects or atlas regions, as one job each.

    The draws are those of ``sample`` with the same ``options``.

    Parameters
    ----------
    models
        A mapping from each name to a model, or to a function of no arguments that builds it.
    sampler
        The sampler for every model: ``"fast"``, ``"paper"``, ``"generic"`` or ``"vb"``.
    cores
        The number of cores to use; ``None`` is all that are available. With fewer models than cores, the models are
        fitted in turn, and the cores go to their chains.
    mp_ctx, client
        As in ``sample``. A client's workers then run the jobs.
    checkpoints
        A mapping from a model's name to its checkpoint folder. On a cluster, a checkpoint travels with its job, and is
        written when that ends. ``None`` saves nothing.
    build_on_client
        Whether this process, and not a cluster's worker, calls the functions that build models. That suits a cluster
        that cannot see their files.
    **options
        Arguments of ``sample`` other than ``checkpoint``, such as ``draws`` and ``random_seed``. Every model gets the
        same.

    Returns
    -------
    iterator
        Pairs of a model's name and its result, an ``xarray.DataTree``, in the order in which the fits end. Nothing is
        fitted until you iterate.
    """
    if "checkpoint" in options:
        raise InputError("Each model needs a folder of its own: pass checkpoints={name: folder}.")
    workers, names = Workers(cores, mp_ctx, client), list(models)
    if options.get("random_seed") is not None:
        options["random_seed"] = seed_from(options["random_seed"])
    label = f"Fitting {len(names)} models" if options.get("progressbar", True) else None
    if client is None and len(names) < workers.processes:  # the cores are better spent on chains
        options, workers = options | {"cores": cores, "mp_ctx": mp_ctx}, replace(workers, cores=1)
        label = None
    else:
        options |= {"cores": 1, "progressbar": False}
    items: list[tuple[Any, Any]] = [(models[name], (checkpoints or {}).get(name)) for name in names]

    job, given = (_fit, items) if client is None else (_fit_afar, _Shipments(items, build_on_client))

    def results() -> Iterator[tuple[K, xr.DataTree]]:
        with progress(label, len(items), bar=False) as show:
            for number, (result, files) in workers.as_finished(partial(job, sampler, options), given, show):
                if files:
                    unpack_into(Path(items[number][1]), files)
                yield names[number], result

    return results()


type _Outcome = tuple[xr.DataTree, dict[str, bytes]]


class _Shipments(Sequence[Any]):
    """Each model, and its checkpoint's files, made ready only when the cluster has room."""

    def __init__(self, items: list[tuple[Any, Any]], build: bool) -> None:
        self.items, self.build = items, build

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, number: Any) -> Any:
        model, folder = self.items[number]
        return as_model(model) if self.build else model, None if folder is None else packed(Path(folder))


def as_model(model: Any) -> pm.Model:
    return model if isinstance(model, pm.Model) else model()


def _fit(sampler: str, options: dict[str, Any], item: tuple[Any, Any], report: Report) -> _Outcome:
    result = sample(as_model(item[0]), sampler, checkpoint=item[1], **options)
    report(1)
    return result, {}


def _fit_afar(sampler: str, options: dict[str, Any], item: tuple[Any, Any], report: Report) -> _Outcome:
    model, files = item
    if files is None:
        return _fit(sampler, options, item, report)
    with tempfile.TemporaryDirectory() as name:
        unpack_into(folder := Path(name, "checkpoint"), files)
        return _fit(sampler, options, (model, folder), report)[0], packed(folder)
