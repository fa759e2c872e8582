"""Runs the notebooks named, or all: at a small size, as a check; or with --full, to renew their outputs."""

import os
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

SMALL = "REPLICATIONS, UPDATES = 600, 5"


def execute(path: Path, full: bool) -> None:
    notebook = nbformat.read(path, as_version=4)
    if not full:
        next(cell for cell in notebook.cells if cell.cell_type == "code").source += f"\n{SMALL}"
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        client = NotebookClient(notebook, resources=place, record_timing=False, timeout=1200)
        client.create_kernel_manager().ip = "127.0.0.1"
        client.execute(cleanup_kc=True)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = str([output.get("data") for output in outputs])
    assert all(each in shown for each in ("image/png", "<table")), f"{path.name} lacks a picture or a table"
    if full:
        nbformat.write(notebook, path)
    print(f"{path.name} ran.")


if __name__ == "__main__":
    os.environ["JRS_PROGRESS"] = "0"
    named = [Path(each) for each in sys.argv[1:] if each != "--full"]
    for each in named or sorted(Path(__file__).parent.glob("*.ipynb")):
        execute(each, "--full" in sys.argv)
