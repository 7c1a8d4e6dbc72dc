"""What the audit costs, and says, on real data."""

import time
from collections.abc import Callable

import pandas as pd
import pymc as pm

import spatialzoo as sz
from spatialzoo.validation.harness.study import Outcome, Row, Setting, run
from spatialzoo.validation.region.scenarios import contrast_images


def _germany(setting: Setting) -> pm.Model:
    table = pd.read_csv((folder := setting.folder("germany_oral")) / "areas.csv")
    graph = sz.Graph.read(folder / "germany.graph").links
    return sz.models.areal_boundaries(table["observed"], table["expected"], graph, preset="recommended")


def _motor(setting: Setting) -> pm.Model:
    statistic, mask = (
        sz.io.read_image(setting.folder("motor_zmap") / f"{n}.nii.gz") for n in ("stat", "mask")
    )
    return sz.models.generalized_car(statistic, sz.Graph.from_mask(mask), preset="recommended")


def _haxby(setting: Setting) -> pm.Model:
    folder = setting.folder("haxby_slice")
    bold = sz.io.read_bold(sorted(folder.glob("run-*_bold.nii.gz")), folder / "mask.nii.gz")
    events = [sz.io.read_events(path) for path in sorted(folder.glob("run-*_events.tsv"))]
    return sz.models.fmri_activation(bold.runs, events, bold.graph, bold.tr, preset="recommended")


def _group(setting: Setting) -> pm.Model:
    data = sz.models.simulate_group(12, effect=0.8, random_seed=0)
    return sz.models.group_activation(data.bold, data.events, data.graph, data.tr, preset="recommended")


def _wager(setting: Setting) -> pm.Model:
    mask = sz.io.read_image((folder := setting.folder("wager2008_emoreg")) / "mask.nii.gz")
    return sz.models.level_set(contrast_images(folder), mask=mask, preset="recommended")


MODELS: dict[str, Callable[[Setting], pm.Model]] = {
    "signals, motor map": _motor,
    "boundaries, Germany": _germany,
    "activation, Haxby's slice": _haxby,
    "group, simulated": _group,
    "region, Wager's contrasts": _wager,
}


def audit_cost(setting: Setting) -> Outcome:
    """The default audit's CPU time over that of building and fitting as the command does, once both are compiled."""
    rows: list[Row] = []
    for name, build in MODELS.items():
        run(build(setting), tune=2, draws=2, chains=1)
        began = time.process_time()
        result = run(model := build(setting), draws="auto")
        fitted = time.process_time()
        audit = sz.audit(model, result, cores=1, progressbar=False)
        row: Row = {"data": name, "fit_seconds": fitted - began}
        row |= {
            "over_fit": (time.process_time() - fitted) / (fitted - began),
            "share": audit.record.attrs["share"],
        }
        row |= {
            "fdp": audit.table["fdp"][1:].mean(),
            "smallest": audit.smallest_effect,
            "passes": bool(audit),
        }
        rows.append(row | {"unit": audit.record.attrs["unit"], "trials": audit.table["replicates"].sum()})
    table = pd.DataFrame(rows)
    return Outcome(table, {f"{row['data']}: at most 5 times the fit": row["over_fit"] <= 5 for row in rows})
