"""Figures that several ranks draw side by side."""

from functools import partial

import pytest
from matplotlib.figure import Figure
from mpi4py import MPI

from stokesmix.results.report.drawing import png
from stokesmix.workflow.ending.shared_drawing import drawn_side_by_side


def as_wide_as_the_rank():
    return Figure(figsize=(1 + MPI.COMM_WORLD.rank, 1))


@pytest.mark.parallel(3)
def test_each_further_rank_draws_its_share_and_a_failure_is_left_to_the_first():
    failing = partial(Figure, figsize=(-1, 1))
    drawings = {"a": as_wide_as_the_rank, "b": as_wide_as_the_rank, "c": failing, "d": failing}
    drawn = drawn_side_by_side(MPI.COMM_WORLD, lambda: drawings)
    expected = {name: png(Figure(figsize=(width, 1))) for name, width in {"a": 2, "b": 3}.items()}
    assert drawn == ({} if MPI.COMM_WORLD.rank else expected)
    assert drawn_side_by_side(MPI.COMM_WORLD, lambda: 1 / 0) == {}
