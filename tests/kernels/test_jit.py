import os
import runpy
import subprocess
import sys

import numba
import pytest

from pymanopt_lott.kernels import numba_internals
from pymanopt_lott.kernels.jit import helper

SOURCE = """
from pymanopt_lott.kernels.jit import entry_point

@entry_point
def double(x):
    return 2 * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Defines a small kernel anew, with every cache directory under ``tmp_path``."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    (tmp_path / "kernel.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "kernel.py"), run_name="__main__")["double"]


def test_a_kernel_is_cached_on_disk(load):
    first, second = load(), load()
    assert first(2) == second(2) == 4
    assert not first.stats.cache_hits
    assert second.stats.cache_hits


def test_a_kernel_runs_where_no_cache_can_be_written(load, tmp_path):
    # Permissions do not stop root, but a file in the place of a directory does.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "home").touch()
    kernel = load()
    assert kernel(2) == 4
    assert kernel.stats.cache_path is None


DAMAGE = """
import pathlib, runpy

def use():
    kernel = runpy.run_path({source!r}, run_name="__main__")["double"]
    assert kernel(2) == 4
    return bool(kernel.stats.cache_hits)

def with_a_hole(content):
    third = len(content) // 3
    return content[:third] + bytes(third) + content[2 * third :]

damages = {{
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "a block of zeros": with_a_hole,
    "valid as a pickle": lambda content: content.replace(b"ELF", b"elf").replace(b"nbc", b"nbx"),
    "one bit": lambda content: content[:-40] + bytes([content[-40] ^ 1]) + content[-39:],
}}
use()
(file,) = pathlib.Path({source!r}).parent.rglob({pattern!r})
for name, damage in damages.items():
    content = file.read_bytes()
    if damage(content) != content:
        file.write_bytes(damage(content))
        assert not use(), name
        assert use(), name
"""


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_damaged_file_is_compiled_again_and_saved(pattern, tmp_path):
    source = tmp_path / "kernel.py"
    source.write_text(SOURCE)
    outcome = run(DAMAGE.format(source=str(source), pattern=pattern), tmp_path)
    assert outcome.returncode == 0, outcome.stderr


def test_the_code_for_other_types_is_not_loaded(load, tmp_path):
    kernel = load()
    kernel(2)
    kernel(2.5)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    for_floats.write_bytes(for_integers.read_bytes())
    assert load()(2.5) == 5


def test_the_cache_works_as_usual_if_numba_changes(load, monkeypatch):
    monkeypatch.setattr(numba_internals, "_OF_FILES", ["_renamed"])
    test_a_kernel_is_cached_on_disk(load)


def run(code, tmp_path, **settings):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), **settings}
    command = [sys.executable, "-c", f"import numpy as np, pymanopt_lott as lott\n{code}"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


FIT = """
table = np.outer(range(1, 9), range(1, 9)) * np.where(np.indices((8, 8)).sum(0) % 3 == 1, np.nan, 1)
print(round(lott.complete(table, 1, rng=0).filled()[2, 2], 3))
"""


def test_a_cache_write_that_fails_leaves_the_kernels_in_memory(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))"
    use = "from pymanopt_lott.kernels.hashing import fingerprints as f; print(f(np.eye(2), 0).size)"
    assert run(f"{limit}\n{use}", tmp_path).stdout == "2\n"
    assert not list(tmp_path.rglob("*.nbc"))


def test_helpers_are_left_unoptimised_for_their_callers():
    """If this fails, a new Numba has changed its insides. Only the first call is then slower."""
    double = helper(lambda x: 2 * x)
    assert numba.njit(lambda x: double(x) + 1)(3) == 7
    assert "available_externally" in str(double.overloads[(numba.int64,)].library._final_module)


def test_with_compilation_disabled_the_message_names_the_setting(tmp_path):
    assert "RuntimeError: NUMBA_DISABLE_JIT" in run(FIT, tmp_path, NUMBA_DISABLE_JIT="1").stderr
