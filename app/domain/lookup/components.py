"""Which things hang together."""

import numpy as np

from stokesmix.common import Indices


def components(count: int, first: Indices, second: Indices) -> Indices:
    """For each of `count` things, the number of its piece. Links join `first` to `second`."""
    # Late, as --help and most refusals need no SciPy.
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    return csgraph.connected_components(links)[1]
