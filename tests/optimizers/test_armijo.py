import numpy as np
import pytest
from pymanopt.manifolds import Euclidean

from pymanopt_lott.optimizers.armijo import Armijo


@pytest.mark.parametrize(("first", "accepted"), [(1.7, 1.7), (1.9, 0.95), (2.1, 1.05)])
def test_a_step_must_earn_its_share_of_the_promised_decrease(first, accepted):
    """On ``x² / 2`` from 1, a share of 0.1 admits the steps up to 1.8."""
    step = Armijo(sufficient_decrease=0.1).search(
        *(lambda x: x @ x / 2, Euclidean(1), np.ones(1), -np.ones(1)),
        cost=0.5,
        slope=-1.0,
        factor=first,
    )
    assert step.factor == accepted
