"""Executing the notebooks."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from nbclient import NotebookClient

from experiments import tables

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def execute(path: Path, results: Path) -> None:
    """Run a notebook on the tables in ``results``, and save it with its new outputs."""
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    with TemporaryDirectory() as sockets:
        if os.name == "posix":  # A private socket file, so that the kernel opens no TCP port.
            client.config.KernelManager.update(transport="ipc", ip=f"{sockets}/kernel")
        client.execute(cwd=ROOT, env=os.environ | {tables.VARIABLE: str(results.resolve())})
    nbformat.write(notebook, path)
