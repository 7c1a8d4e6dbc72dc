"""Studies of the generalized CAR model, and the record of all its checks."""

import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from scipy import ndimage

import spatialzoo as sz
from spatialzoo.models.core.builders import Preset
from spatialzoo.models.core.smoothness import robust_sd
from spatialzoo.stats.summaries import fdr_calls
from spatialzoo.validation.harness.scores import verdict_columns, with_errors
from spatialzoo.validation.harness.study import Outcome, Row, Setting, in_fresh_process, run_as_command
from spatialzoo.validation.harness.suite import Suite
from spatialzoo.validation.signals import benchmarks, densities, oracle, prior_models, problems, published
from spatialzoo.validation.signals.error_rates import beside_bh, held_out, real_noise
from spatialzoo.validation.signals.faults import FAULTS
from spatialzoo.validation.signals.prior_models import OPTIONS

#: Name -> the simulator's arguments. The first is the case that the defaults were chosen on.
_SCENARIOS: dict[str, dict[str, Any]] = {
    "32x32, 90 signals of 3": {},
    "height 2": {"height": 2.0},
    "height 5": {"height": 5.0},
    "20 signals": {"n_signals": 20},
    "300 signals": {"n_signals": 300},
    "90 scattered signals": {"patches": 90},
    "12x12x12, 150 signals": {"shape": (12, 12, 12), "n_signals": 150},
    "no signal": {"n_signals": 0},
}
_REPLICATES = 24


def error_rates(setting: Setting) -> Outcome:
    """Small maps at nominal FDR 0.10: the command's defaults, the builder's, and two-sided Benjamini-Hochberg."""
    scores = pd.concat(
        pd.DataFrame(
            setting.replicate(partial(_both_models, design | {"smoothing": smoothing}), _REPLICATES)
        ).assign(noise=f"kernel SD {smoothing:g}", scenario=name)
        for name, design in _SCENARIOS.items()
        for smoothing in (0.0, 1.0)
    )
    table = with_errors(scores, ["scenario", "noise"], ["fdp"])
    first = table.iloc[0]
    targets = {
        "FDP at most 0.15": (table["fdp"] <= 0.15).all(),
        "in the first row, power at least 0.15 above BH": first["power"] >= first["bh_power"] + 0.15,
    }
    return Outcome(table, targets)


def _both_models(scenario: dict[str, Any], seed: int) -> dict[str, float]:
    paper, ours = score_replicate(scenario, seed), score_replicate(scenario, seed, as_paper=False)
    return ours | {"paper_fdp": paper["fdp"], "paper_power": paper["power"]}


def score_replicate(scenario: dict[str, Any], seed: int, as_paper: bool = True) -> dict[str, float]:
    data = sz.models.simulate_signals(**scenario, random_seed=seed)
    length = {"draws": 400, "tune": 200, "chains": 2, "keep_fields": False}
    return beside_bh(data.statistic, data.graph, data.active, as_paper, seed=seed, **length)


def copy_number(setting: Setting) -> Outcome:
    """Array CGH ratios over their MAD, in a cell line that is known to differ on chromosomes 10, 11 and X alone."""
    columns = ["Chromosome", "Position", "Coriell.05296"]
    table = sz.io.read_table(setting.folder("coriell_acgh") / "coriell.csv", numeric=columns).dropna()
    chromosome, position, ratio = table[columns].to_numpy().T
    graph, z = sz.Graph.from_positions(position, groups=chromosome), ratio / robust_sd(ratio)
    calls = {"BH": fdr_calls(z, 0.1)}
    presets: dict[str, Preset] = {"the builder's defaults": "paper", "the command's defaults": "recommended"}
    for name, preset in presets.items():
        model = sz.models.generalized_car(z, graph, preset=preset)
        calls[name] = sz.discoveries(run_as_command(model, **setting.where)).values
    elsewhere = ~np.isin(chromosome, (10, 11, 23))
    found = pd.DataFrame(
        {"rule": n, "calls": c.sum(), "elsewhere": elsewhere[c].mean()} for n, c in calls.items()
    )
    return Outcome(found, {"at most 15% of the calls lie elsewhere": found["elsewhere"].iloc[-1] <= 0.15})


def real_data(setting: Setting) -> Outcome:
    """Whole real maps and gene sets with the command's defaults, and pure noise in the motor map's mask."""
    motor, auditory, genes = map(setting.folder, ("motor_zmap", "ari_auditory_zmap", "leukemia_genesets"))
    cases = dict.fromkeys(("motor", "white noise", "smooth noise"), motor)
    cases |= {"auditory": auditory, "leukemia GO": genes}
    table = pd.DataFrame([in_fresh_process(_fit_real, name, folder) for name, folder in cases.items()])
    row = table.set_index("data").loc
    targets = {
        "motor: every voxel with |z| > 5 is called": row["motor", "called_above_5"] == 1,
        "motor: at most a quarter is called": row["motor", "called"] <= 0.25,
        "noise: under 0.5% is called": row[["white noise", "smooth noise"], "called"].max() < 0.005,
        "auditory and GO: R-hat at most 1.05": row[["auditory", "leukemia GO"], "max_r_hat"].max() <= 1.05,
        "under 2 GB": table["peak_gb"].max() < 2,
    }
    return Outcome(table, targets)


def _fit_real(name: str, folder: Path) -> Row:
    began = time.perf_counter()
    if name == "leukemia GO":
        statistic = sz.io.read_table(folder / "gene_stats.csv", id="gene", numeric=["z"])["z"]
        graph = sz.Graph.from_gene_sets(folder / "enrichr.GO_Biological_Process_2021.gmt")
    else:
        statistic = sz.io.read_image(next(folder.glob("*stat.nii.gz")))
        graph = sz.Graph.from_mask(sz.io.read_image(folder / "mask.nii.gz"))
    if "noise" in name:
        white = np.random.default_rng(0).standard_normal(statistic.shape)
        statistic = ndimage.gaussian_filter(white, float("smooth" in name), mode="wrap")
        statistic /= statistic.std()
    model = sz.models.generalized_car(statistic, graph, preset="recommended")
    result = run_as_command(model)
    called = sz.discoveries(result).values
    strong = np.abs(result["observed_data"]["statistic"].values) > 5
    return {
        "data": name,
        "sites": called.size,
        "called": called.mean(),
        "called_above_5": called[strong].mean() if strong.any() else np.nan,
        **verdict_columns(sz.diagnose(result)),
        "log_det_error": float(np.abs(result["context"]["log_determinant_error"]).max()),
        "seconds": time.perf_counter() - began,
    }


def motor_piece(case: str = "generalized_car", setting: Setting | None = None) -> pm.Model:
    """36 voxels of nilearn's motor map, across the rim of the right motor cortex."""
    from nilearn.datasets import load_sample_motor_activation_image

    piece = sz.io.read_image(load_sample_motor_activation_image()).slicer[7:13, 24:30, 31:32]
    options = OPTIONS[case] and {"null_mean": None, "fwhm": 6.0}
    return sz.models.generalized_car(piece, sz.Graph.from_mask(piece), **options)


def _moderate(case: str) -> pm.Model:
    data = sz.models.simulate_signals((7, 7), n_signals=10, random_seed=0)
    return sz.models.generalized_car(data.statistic, data.graph, **OPTIONS[case])


SUITE = Suite(
    cases=prior_models.PRIOR_MODELS,
    moderate=_moderate,
    real=motor_piece,
    random_model=densities.random_model,
    terms_of=densities.terms_of,
    oracle=oracle.solve,
    derived=problems.derived,
    random_problems=problems.RANDOM,
    fixed_problems=problems.FIXED,
    draws={"fast": 5000, "paper": 5000, "generic": 40000},
    faults=FAULTS,
    studies=(error_rates, held_out, real_noise, copy_number, real_data),
    published=published.STUDIES,
    benchmarks=benchmarks.STUDIES,
)
