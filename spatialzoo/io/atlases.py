"""An atlas's labels at a result's sites."""

from pathlib import Path

import nibabel as nib
import numpy as np
import xarray as xr

from spatialzoo.errors import InputError
from spatialzoo.graph.storage import unpack_place
from spatialzoo.io import surfaces
from spatialzoo.io.images import read_atlas


def atlas_at(path: Path, context: xr.Dataset, resample: bool) -> xr.Dataset:
    graph = unpack_place(context)
    if graph is not None and graph.mesh is not None:
        values = surfaces.read_surface_values(path, n_vertices=len(graph.mesh.coordinates))
        labels = np.nan_to_num(values)[graph.mesh.vertices]
        if (labels % 1).any():
            raise InputError(
                "The atlas must hold whole-number labels; this one looks probabilistic or interpolated."
            )
    elif graph is not None and graph.grid is not None and graph.grid.affine is not None:
        like = nib.Nifti1Image(graph.grid.mask.astype(np.uint8), graph.grid.affine)
        labels = read_atlas(path, like, resample, [])[graph.grid.mask]
    else:
        raise InputError("--atlas needs data in a volume or on a surface.")
    if not labels.any():
        raise InputError(f"No site of the mask lies in a region of {path}.")
    return xr.Dataset({"region": ("site_number", labels.astype(np.int32))})
