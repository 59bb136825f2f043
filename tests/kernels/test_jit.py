import runpy

import numba
import pytest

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
