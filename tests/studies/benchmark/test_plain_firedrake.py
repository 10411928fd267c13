import numpy as np
import pytest
from mpi4py import MPI

from stokesmix.domain.firedrake_mesh import straight_mesh
from stokesmix.objective import problem as problem_module
from stokesmix.studies.benchmark.plain_firedrake import PlainFiredrake
from tests.problems import discrete_of


def test_the_baseline_does_the_products_work_on_straight_cells(monkeypatch):
    problem = discrete_of("numerics={mesh_sizes: 0.2, time_stepper: rk3}", "control.segments=1")
    control, pauses = np.array([3.0, 8, -5, 4, 6]), []
    plain = PlainFiredrake(problem).evaluate(control, lambda: pauses.append(None))

    monkeypatch.setattr(problem_module, "curved_mesh", straight_mesh)
    ours = problem.cost_on(MPI.COMM_SELF).evaluate(control)
    # They differ by the quadrature on the edges alone.
    assert plain.mix_norm == pytest.approx(ours.measure, rel=2e-4)
    assert plain.stages == ours.trajectory.schedule.stages
    assert len(pauses) == 5
