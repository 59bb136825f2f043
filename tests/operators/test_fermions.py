"""`Operator.from_fermions` against the action of each word on occupation numbers."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pymanopt_lott as lott
from pymanopt_lott import Operator
from tests import brute_force as brute
from tests.support import assert_close


def matrix_of(sites, terms):
    states = list(product((0, 1), repeat=sites))
    matrix = np.zeros((len(states),) * 2, complex)
    for (word, amplitude), (column, state) in product(terms.items(), enumerate(states)):
        state = list(state)
        for site, action in reversed(word):
            amplitude = amplitude * (state[site] != action) * (-1) ** sum(state[:site])
            state[site] = action
        matrix[states.index(tuple(state)), column] += amplitude
    return matrix


@given(st.integers(2, 5), st.integers(0, 30), st.integers(0, 10**6))
def test_any_words_are_right_and_have_the_ranks_of_the_matrix(sites, count, seed):
    rng, field = np.random.default_rng(seed), (float, complex)[seed % 2]
    words = [rng.integers((sites, 2), size=(n, 2)).tolist() for n in rng.integers(6, size=count)]
    terms = {tuple(map(tuple, word)): brute.gaussian(1, rng, field).item() for word in words}
    operator, matrix = Operator.from_fermions(sites, terms), matrix_of(sites, terms)
    np.testing.assert_allclose(operator.to_dense(), matrix, atol=1e-13)
    assert operator.rank == Operator.from_dense(matrix, operator.shape, tolerance=1e-12).rank
    assert field is complex or operator.dtype == float


def test_all_two_body_terms_have_the_ranks_that_from_terms_gives(rng):
    sites, lower = 8, np.eye(2, k=1)
    terms = {
        ((p, 1), (q, 1), (r, 0), (s, 0)): rng.normal()
        for p, q, r, s in product(range(sites), repeat=4)
        if p < q and r < s
    }

    def on_site(word, k):
        ladders = ((lower.T if action else lower, site) for site, action in word)
        factors = (x if k == j else np.diag([1, (-1) ** (k < j)]) for x, j in ladders)
        return reduce(np.matmul, factors)

    by_hand = [(c, {k: on_site(word, k) for k in range(sites)}) for word, c in terms.items()]
    ours, expected = Operator.from_fermions(sites, terms), Operator.from_terms([2] * sites, by_hand)
    assert ours.rank == expected.rank
    assert_close(ours.to_dense(), expected.to_dense())


def test_free_fermions_fill_their_negative_levels(rng):
    hops = rng.normal(size=(7, 7))
    hops += hops.T
    terms = {((i, 1), (j, 0)): hop for (i, j), hop in np.ndenumerate(hops)}
    ground = lott.eigensolve(Operator.from_fermions(7, terms), rng=0)[0]
    assert ground.cost == pytest.approx(np.linalg.eigvalsh(hops).clip(max=0).sum())


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ([(((0, 1),), 1.0)], "must be a dict"),
        ({"0^ 1": 1}, "a word is a tuple of pairs"),
        ({(0, 1): 1}, "a word is a tuple of pairs"),
        ({((0, "X"),): 1}, "1 to create"),
        ({((0, 2),): 1}, "1 to create"),
        ({((0.5, 1),): 1}, "a word is a tuple of pairs"),
        ({((3, 1),): 1}, "names site 3: the sites are 0 to 2"),
        ({((-1, 1),): 1}, "names site -1"),
        ({(): np.nan}, "must be finite"),
        ({(): "1"}, "must be a number"),
    ],
)
def test_refusals(terms, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Operator.from_fermions(3, terms)
