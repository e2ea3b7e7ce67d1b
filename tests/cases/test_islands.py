import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cases.graph.islands import connected_parts

NODES = 30


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, NODES - 1), st.integers(0, NODES - 1)), max_size=45))
def test_parts_are_numbered_as_scipy_numbers_them(links):
    """The numbers are part of a case's hash."""
    start, end = np.array(links, dtype=int).reshape(-1, 2).T
    _, expected = connected_components(coo_array((np.ones(len(links)), (start, end)), (NODES, NODES)), directed=False)
    found = connected_parts(NODES, start, end)
    assert found.dtype == expected.dtype and np.array_equal(found, expected)
