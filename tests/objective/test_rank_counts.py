from hypothesis import given, settings
from hypothesis import strategies as st

from stokesmix.objective.rank_counts import unknowns, useful_ranks


@settings(derandomize=True, database=None)
@given(cells=st.integers(1, 5_000_000), degree=st.integers(0, 4))
def test_a_shared_mesh_leaves_every_rank_enough_to_do(cells, degree):
    ranks = useful_ranks(cells, degree)
    assert 1 <= ranks <= useful_ranks(2 * cells, degree)
    if ranks > 1:
        assert cells / ranks >= 64
        assert unknowns(cells, degree) / ranks >= 600
