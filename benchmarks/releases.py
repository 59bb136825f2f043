"""Running the same code under an earlier release, which comes from the repository's history."""

import contextlib
import inspect
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.runner import ROOT

RELEASE_0_3 = "635d9a7"

_SERVER = """
import importlib, json, sys
sys.path.insert(0, sys.argv[1])
import pymanopt_lott
sys.path[0] = sys.argv[2]
for line in sys.stdin:
    module, name, arguments = json.loads(line)
    print(json.dumps(getattr(importlib.import_module(module), name)(*arguments)), flush=True)
"""


@contextlib.contextmanager
def process_of(release: str | None) -> Iterator[Callable[..., Any]]:
    """Calls today's benchmarks on one thread, in a process with a release; None is today's code."""
    threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"], "1")
    with tempfile.TemporaryDirectory() as folder:
        if release:
            command = ["git", "archive", release, "pymanopt_lott"]
            archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
            with tarfile.open(fileobj=io.BytesIO(archive)) as files:
                files.extractall(folder, filter="data")
        command = [sys.executable, "-c", _SERVER, folder if release else str(ROOT), str(ROOT)]
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=folder, env=os.environ | threads, **pipes) as process:

            def call(function: Callable[..., Any], *arguments: Any) -> Any:
                assert process.stdin
                assert process.stdout
                module = f"benchmarks.{Path(inspect.getfile(function)).stem}"
                line = json.dumps([module, function.__name__, arguments])
                print(line, file=process.stdin, flush=True)
                return json.loads(process.stdout.readline())

            yield call
