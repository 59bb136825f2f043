import numpy as np
import pytest

from pymanopt_lott import TangentVector
from tests.brute_force import flatten, gaussian_cores
from tests.support import assert_close

EXPRESSIONS = {
    "sum": lambda v, w: v + w,
    "difference": lambda v, w: v - w,
    "negation": lambda v, w: -v,
    "times int": lambda v, w: v * 3,
    "float times": lambda v, w: 0.5 * v,
    "float64 times": lambda v, w: np.float64(2) * v,
    "float32 times": lambda v, w: np.float32(2) * v,
    "int64 times": lambda v, w: np.int64(2) * v,
    "0-d array times": lambda v, w: np.array(2.0) * v,
    "over int": lambda v, w: v / 2,
    "over float64": lambda v, w: v / np.float64(2),
}


@pytest.mark.parametrize("expression", EXPRESSIONS.values(), ids=EXPRESSIONS)
@pytest.mark.parametrize(("shape", "rank"), [((3, 3, 3), (1, 1)), ((3, 4, 5), (2, 3))])
def test_arithmetic(expression, shape, rank, rng):
    a, b = gaussian_cores(shape, rank, rng), gaussian_cores(shape, rank, rng)
    v, w = TangentVector(a), TangentVector(b)
    result = expression(v, w)
    assert type(result) is TangentVector
    assert [core.shape for core in result] == [core.shape for core in a]
    assert_close(result, expression(flatten(a), flatten(b)), 0)
    assert_close([*v, *w], a + b, 0)


@pytest.mark.parametrize("container", [list, tuple])
def test_plain_sequences_as_operands(container, rng):
    a, b = (gaussian_cores((3, 4), (2,), rng) for _ in range(2))
    assert_close(container(a) + TangentVector(b), flatten(a) + flatten(b), 0)
    assert_close(container(a) - TangentVector(b), flatten(a) - flatten(b), 0)


@pytest.mark.parametrize(
    ("expression", "error", "message"),
    [
        (lambda v: v + v[:1], ValueError, "has 1 cores: it needs 2"),
        (lambda v: v + [core[:, :1] for core in v], ValueError, "needs shape"),
        (lambda v: v + 1, TypeError, "sequence of 2 cores"),
        (lambda v: v * np.ones(2), TypeError, "scales by a number"),
        (lambda v: 1j * v, TypeError, "complex"),
    ],
)
def test_bad_operands(expression, error, message, rng):
    with pytest.raises(error, match=message):
        expression(TangentVector(gaussian_cores((3, 4), (2,), rng)))
