"""How large a problem is, from its settings alone. Imports no Firedrake."""

# Below this, exchanging a rank's halo takes longer than computing its cells.
_UNKNOWNS_PER_RANK = 600
_CELLS_PER_RANK = 64


def unknowns(cells: int, degree: int) -> int:
    return cells * (degree + 1) * (degree + 2) // 2


def useful_ranks(cells: int, degree: int) -> int:
    """The most ranks that still shorten one evaluation."""
    return max(1, min(unknowns(cells, degree) // _UNKNOWNS_PER_RANK, cells // _CELLS_PER_RANK))
