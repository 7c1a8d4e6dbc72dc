"""CIFTI files, with two hemispheres and some voxels."""

import nibabel as nib
import numpy as np
import pytest
from files import save_gifti, sheet
from nibabel.cifti2 import BrainModelAxis, ScalarAxis, SeriesAxis

import spatialzoo as sz
from spatialzoo.cli import main

AXIS = (
    BrainModelAxis.from_surface(np.arange(8, 64), 64, "CortexLeft")
    + BrainModelAxis.from_surface(np.arange(48), 64, "CortexRight")
    + BrainModelAxis.from_mask(np.ones((2, 2, 2)), "thalamus_left", np.diag([2.0, 2, 2, 1]))
)
STRONG = np.isin(np.arange(112), [0, 1, 8, 9, 60, 61, 68, 69, 104, 105])
QUICK = ["--draws", "60", "--tune", "40", "--chains", "2", "--cores", "1", "--seed", "1", "--out", "out"]


@pytest.fixture
def meshes(files):
    coordinates, faces = sheet()
    for name, side, shift in (("a", "CortexRight", 30), ("b", "CortexLeft", -30)):
        own = np.roll(coordinates, 1, axis=1) + np.float32([shift, 0, 0])
        save_gifti(f"{name}.surf.gii", own, faces, intents=("pointset", "triangle"), side=side)
    z = 9 * STRONG + 0.3 * np.cos(np.arange(112) ** 2)
    nib.Cifti2Image(z[None], (ScalarAxis(["z"]), AXIS)).to_filename("z.dscalar.nii")
    return ["a.surf.gii", "b.surf.gii"]


def test_each_structure_is_linked_within_itself_on_its_own_mesh(meshes):
    values, graph = sz.io.read_grayordinates("z.dscalar.nii", meshes)
    np.testing.assert_array_equal(values > 5, STRONG)
    np.testing.assert_array_equal(graph.mesh.places[[0, 56, 111]], [[-30, 2, 0], [30, 0, 0], [2, 2, 2]])
    structure = np.repeat([0, 1, 2], [56, 48, 8])[graph.edges]
    assert (structure[:, 0] == structure[:, 1]).all()
    assert np.bincount(structure[:, 0]).tolist() == [7 * 7 + 6 * 8 + 6 * 7, 6 * 7 + 5 * 8 + 5 * 7, 12]


def test_a_hemisphere_without_its_mesh_is_named(meshes):
    with pytest.raises(sz.InputError, match=r"CortexLeft, CortexRight.*--mesh"):
        sz.io.read_grayordinates("z.dscalar.nii", meshes[:1])


def test_signals_writes_the_inputs_own_grayordinates(meshes):
    assert main(["signals", "z.dscalar.nii", "--mesh", *meshes, *QUICK]) == 0
    called = nib.load("out/called.dscalar.nii")
    assert called.header.get_axis(1) == AXIS
    assert called.get_fdata()[0, STRONG].all()
    assert called.get_fdata().sum() <= 12
    assert set(sz.tables(sz.load("out/posterior.nc"))["clusters"]["structure"]) == {
        "cortex left",
        "cortex right",
        "thalamus left",
    }


@pytest.mark.parametrize(
    "command", ["activation run-1.dtseries.nii", "group run-1.dtseries.nii run-2.dtseries.nii"]
)
def test_series_bring_their_timing_and_are_mapped(meshes, files, command):
    for number in (1, 2):
        data = sz.models.simulate_activation((14, 8), 48, effect=3.0, random_seed=number)
        nib.Cifti2Image(data.bold, (SeriesAxis(0.0, 2.0, 48), AXIS)).to_filename(f"run-{number}.dtseries.nii")
    bold = sz.io.read_bold("run-2.dtseries.nii", mesh=meshes)
    assert bold.tr == 2.0
    np.testing.assert_allclose(bold.runs[0], data.bold, rtol=1e-6)
    assert main([*command.split(), "--events", "events.tsv", "--mesh", *meshes, *QUICK]) == 0
    written = list((files / "out").rglob("*.dscalar.nii"))
    assert written
    assert all(nib.load(path).header.get_axis(1) == AXIS for path in written)


def test_the_real_runs_are_the_same_as_cifti_and_as_gifti(data):
    folder = data / "msc_motor_surface"
    first, second = (
        sz.io.read_bold(folder / f"run-01_bold.{ending}", tr=2.2, mesh=folder / "midthickness.surf.gii")
        for ending in ("dtseries.nii", "func.gii")
    )
    np.testing.assert_allclose(first.runs[0], second.runs[0], rtol=1e-6)
    assert (first.graph.links != second.graph.links).nnz == 0
