"""The loops for small products, at sizes on both sides of each tile, panel and limit."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pymanopt_lott.kernels.simd import HAS_MASKS
from pymanopt_lott.tensor import batched
from pymanopt_lott.tensor.packed import pack


@settings(max_examples=150)
@given(st.integers(1, 37), st.integers(1, 12), st.integers(1, 37), st.booleans())
@example(129, 3, 260, False)
@example(300, 2, 300, False)
def test_products_at_every_core(left, size, right, is_complex):
    rng, shapes = np.random.default_rng(0), [(1, 2, left), (left, size, right), (right, 3, 1)]
    a, b = (
        pack([rng.normal(size=s) + (1j * rng.normal(size=s) if is_complex else 0) for s in shapes])
        for _ in range(2)
    )
    after, before = batched.left_product(a, b), batched.right_product(a, b)
    turned, carried = batched.between(before, a, after), batched.carry_rightward(a, after)
    for k, (x, y) in enumerate(zip(a, b, strict=True)):
        inner = np.tensordot(x.conj(), np.tensordot(carried[k], x, 1), ((0, 1), (0, 1)))
        for found, expected in [
            (after[k + 1], np.tensordot(x.conj(), y, ((0, 1), (0, 1)))),
            (before[k], np.tensordot(x, y.conj(), ((1, 2), (1, 2)))),
            (turned[k], np.tensordot(before[k], x, 1) @ after[k + 1]),
            (carried[k + 1], after[k + 1] + inner),
        ]:
            np.testing.assert_allclose(found, expected, atol=1e-12 * np.abs(expected).max())


@pytest.mark.skipif(not HAS_MASKS, reason="This processor has no AVX2.")
def test_with_the_registers_of_avx2(tmp_path):
    processor = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma"}
    code = f"import runpy; runpy.run_path({__file__!r})['test_products_at_every_core']()"
    environment = os.environ | processor | {"NUMBA_CACHE_DIR": str(tmp_path)}
    code = f"import hypothesis; hypothesis.settings.load_profile('ci'); {code}"
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path, check=True)
