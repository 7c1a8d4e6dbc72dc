"""Execute the notebooks: in place at full size, or with ``--quick`` at a few draws and writing nothing."""

import argparse
import base64
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import nbformat
from nbclient import NotebookClient

FOLDER = Path(__file__).parent
#: Gets the picture of each cell that is tagged "gallery".
GALLERY = FOLDER.parent / "docs" / "figures"


def execute(path: Path, quick: bool) -> str:
    notebook = nbformat.read(path, 4)
    if quick:
        (sizes,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
        sizes.source += "\ndraws, tune, replicates, seeds, papers = 60, 30, 20, 1, ['Signals']"
    NotebookClient(
        notebook, timeout=1800, record_timing=False, resources={"metadata": {"path": FOLDER}}
    ).execute()
    if not quick:
        for cell in notebook.cells:
            if cell.cell_type == "code":  # logs and warnings name the paths of whoever ran it
                cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
            if "gallery" in cell.metadata.get("tags", ()):
                (picture,) = (
                    out["data"]["image/png"] for out in cell.outputs if "image/png" in out.get("data", ())
                )
                (GALLERY / f"gallery-{path.stem.partition('-')[2]}.png").write_bytes(
                    base64.b64decode(picture)
                )
        nbformat.write(notebook, path)
    return f"ran {path.name}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=sorted(FOLDER.glob("*.ipynb")))
    parser.add_argument("--quick", action="store_true")
    arguments = parser.parse_args()
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        for line in pool.map(partial(execute, quick=arguments.quick), arguments.notebooks):
            print(line, flush=True)
