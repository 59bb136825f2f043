import pytest

from pymanopt_lott import LeftOrthogonalTTQuotient
from pymanopt_lott.geometry.trusting import TrustingQuotient

SIZE = (4, 5, 6), 2


@pytest.mark.parametrize("shared", [0, 1], ids=["no core shared", "last core shared"])
def test_a_kept_vector_is_measured_at_the_point_that_is_named(shared):
    checking, trusting = LeftOrthogonalTTQuotient(*SIZE, rng=0), TrustingQuotient(*SIZE)
    first, second = checking.random_point(), checking.random_point()
    second = [*second[: 3 - shared], *first[3 - shared :]]
    vector = checking.random_tangent_vector(first)
    for point in (first, second, first):
        expected = checking.inner_product(point, vector, vector)
        assert trusting.inner_product(point, vector, vector) == pytest.approx(expected, rel=1e-12)
