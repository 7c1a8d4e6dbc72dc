"""Files for timing the command."""

from pathlib import Path

import numpy as np
import pandas as pd

import spatialzoo as sz
from spatialzoo.validation.harness.study import Setting


def glasgow(folder: Path, setting: Setting) -> list[str]:
    source = setting.folder("glasgow_respiratory").absolute()
    columns = ["--id", "IZ", "--counts", "observed", "--expected", "expected"]
    return ["boundaries", str(source / "areas.csv"), *columns, "--polygons", str(source / "areas.geojson")]


def small(folder: Path, setting: Setting) -> list[str]:
    graph = sz.Graph.from_mask(np.ones((6, 6)))
    data = sz.models.simulate_boundaries(graph, random_seed=0)
    table = pd.DataFrame({"id": range(36), "y": data.counts, "e": data.expected})
    table.to_csv(folder / "areas.csv", index=False)
    rows = np.split(graph.adjacency.indices, graph.adjacency.indptr[1:-1])
    lines = [f"{area} {row.size}\n{' '.join(map(str, row))}\n" for area, row in enumerate(rows)]
    (folder / "areas.gal").write_text("36\n" + "".join(lines))
    columns = ["--id", "id", "--counts", "y", "--expected", "e"]
    return ["boundaries", "areas.csv", *columns, "--graph", "areas.gal"]
