"""Small, clean input files, under the names that the manual uses."""

import json

import geopandas
import nibabel as nib
import numpy as np
import pandas as pd
import shapely
from bed_reader import to_bed

import spatialzoo as sz

SHAPE = (6, 6, 2)


def save_image(values, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    image = nib.Nifti1Image(np.asarray(values, np.float32), np.diag([3.0, 3.0, 3.0, 1.0]))
    image.header.set_zooms((3.0, 3.0, 3.0, 2.0)[: image.ndim])
    nib.save(image, path)


def write_chain(ids, path):
    lines = [str(len(ids))]
    for place, name in enumerate(ids):
        beside = [ids[other] for other in (place - 1, place + 1) if 0 <= other < len(ids)]
        lines += [f"{name} {len(beside)}", " ".join(beside)]
    path.write_text("\n".join(lines) + "\n")


def save_gifti(path, *arrays, intents=(), side="CortexLeft"):
    kinds = [*intents, *["none"] * len(arrays)]
    darrays = [nib.gifti.GiftiDataArray(values, kind) for values, kind in zip(arrays, kinds, strict=False)]
    nib.save(
        nib.GiftiImage(darrays=darrays, meta=nib.gifti.GiftiMetaData(AnatomicalStructurePrimary=side)), path
    )


def sheet():
    """A flat mesh of 8 by 8 vertices, 2 mm apart."""
    coordinates = np.column_stack([2 * np.argwhere(np.ones((8, 8))), np.zeros(64)]).astype(np.float32)
    corners = np.arange(64).reshape(8, 8)[:-1, :-1].reshape(-1, 1)
    return coordinates, np.vstack([corners + np.array(shape) for shape in ([0, 1, 9], [0, 9, 8])]).astype(
        np.int32
    )


def write_all(folder):
    rng = np.random.default_rng(0)
    save_image(np.ones(SHAPE), folder / "mask.nii.gz")
    save_image(1 + np.indices(SHAPE)[2], folder / "atlas.nii.gz")
    save_image(
        sz.models.simulate_signals(SHAPE, n_signals=9, random_seed=0).statistic.reshape(SHAPE),
        folder / "zmap.nii.gz",
    )
    save_gifti(folder / "midthickness.surf.gii", *sheet(), intents=("pointset", "triangle"))
    patch = np.pad(np.full((3, 3), 9.0), ((2, 3), (4, 1))).ravel()
    save_gifti(folder / "z.func.gii", (patch + 0.1 * np.cos(np.arange(64) ** 2)).astype(np.float32))
    genes = pd.DataFrame({"gene": list("ABCDEF"), "z": [5, 4, 0.1, -1, 0.4, 0]})
    genes.to_csv(folder / "genes.csv", index=False)
    genes.rename(columns={"gene": "probe"}).assign(start=range(6), chromosome=[1, 1, 1, 2, 2, 2]).to_csv(
        folder / "probes.csv", index=False
    )
    (folder / "go.gmt").write_text("one\t\tA\tB\ntwo\t\tB\tC\tD\n")

    fips = [f"0600{n}" for n in range(6)]
    areas = {
        "fips": fips,
        "observed": [9, 11, 10, 41, 38, 40],
        "expected": 20.0,
        "deprivation": rng.normal(size=6),
    }
    pd.DataFrame(areas).to_csv(folder / "areas.csv", index=False)
    strata = (
        pd.DataFrame(areas)
        .assign(county=list("UVWXYZ"))
        .merge(pd.DataFrame({"age": ["<60", "60+"]}), "cross")
    )
    strata.assign(cases=strata["observed"], population=[900, 100] * 6, sex="f").to_csv(
        folder / "strata.csv", index=False
    )
    years = pd.concat(pd.DataFrame(areas).assign(year=year) for year in (2019, 2020, 2021))
    years.assign(observed=["<10", 11, 10, *[41, 38, 40, 10, 12, 11] * 2, 42, 39, 44]).to_csv(
        folder / "years.csv", index=False
    )
    write_chain(fips, folder / "queen.gal")
    squares = [shapely.box(n, 0, n + 1, 1) for n in range(6)]
    geopandas.GeoDataFrame({"fips": fips}, geometry=squares, crs="EPSG:4326").to_file(folder / "areas.shp")

    for n in (1, 2):
        data = sz.models.simulate_activation(SHAPE, 48, effect=3.0, random_seed=n)
        prepared = (
            f"derivatives/fmriprep/sub-0{n}/func/sub-0{n}_task-faces_space-MNI152NLin2009cAsym_desc-preproc"
        )
        for start in (f"run-{n}", f"sub-0{n}", prepared):
            save_image(data.bold.T.reshape(*SHAPE, -1), folder / f"{start}_bold.nii.gz")
        (folder / f"{prepared}_bold.json").write_text(json.dumps({"RepetitionTime": 2.0}))
        data.events.assign(trial_type=["faces", "houses", "faces"]).to_csv(
            folder / f"run-{n}.tsv", sep="\t", index=False
        )
        for name in (f"sub-0{n}_events.tsv", "task-faces_events.tsv", "events.tsv"):
            data.events.assign(trial_type="face").to_csv(folder / name, sep="\t", index=False)
        pd.DataFrame({"motion": rng.normal(size=48)}).to_csv(
            folder / f"run-{n}_confounds.tsv", sep="\t", index=False
        )
    on_sheet = sz.models.simulate_activation((8, 8), 48, effect=3.0, random_seed=1).bold
    save_gifti(folder / "run-1_bold.func.gii", *on_sheet.astype(np.float32))
    (folder / "dataset_description.json").write_text("{}")
    regions = pd.DataFrame(rng.normal(size=(96, 3)), columns=["a", "b", "c"])
    regions.assign(participant_id=np.repeat(["sub-01", "sub-02"], 48)).to_csv(
        folder / "regions.csv", index=False
    )
    cohort = pd.DataFrame(100 + rng.normal(size=(8 * 48, 3)), columns=["a", "b", "c"])
    cohort.assign(participant_id=np.repeat([f"sub-0{n}" for n in range(8)], 48)).to_csv(
        folder / "cohort.csv", index=False
    )
    write_chain(["a", "b", "c"], folder / "regions.gal")

    people, ids = (
        sz.models.simulate_region(SHAPE, 8, genotypes=6, random_seed=0),
        [f"sub-0{n}" for n in range(8)],
    )
    for name, image in zip(ids, people.images, strict=True):
        save_image(image, folder / f"{name}_con.nii.gz")
    to_bed(
        folder / "locus.bed",
        people.genotypes,
        {"iid": ids, "chromosome": ["20"] * 6, "bp_position": 500_000 * np.arange(1, 7)},
    )
    covariates = pd.DataFrame(
        rng.normal(size=(8, 3)), pd.Index(ids, name="participant_id"), ["age", "pc1", "pc2"]
    )
    covariates.assign(group=["control", "patient"] * 4).to_csv(folder / "patients.tsv", sep="\t")
    covariates.to_csv(folder / "participants.tsv", sep="\t")
