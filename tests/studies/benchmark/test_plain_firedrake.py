import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import straight_mesh
from stokesmix.objective import discrete_problem
from stokesmix.studies.benchmark.plain_firedrake import PlainFiredrake
from tests.problems import discrete_of


def test_the_baseline_does_the_products_work_on_straight_cells(monkeypatch):
    discrete = discrete_of("numerics={mesh_sizes: 0.2, time_stepper: rk3}", "control.segments=1")
    control, pauses = np.array([3.0, 8, -5, 4, 6]), []
    plain = PlainFiredrake(discrete).evaluate(control, lambda: pauses.append(None))

    monkeypatch.setattr(discrete_problem, "curved_mesh", straight_mesh)
    ours = discrete.cost_on(MPI.COMM_SELF).evaluate(control)
    # They differ by the quadrature on the edges alone.
    assert plain.mix_norm == pytest.approx(ours.measure, rel=2e-4)
    assert plain.stages == ours.trajectory.schedule.stages
    assert len(pauses) == 5
