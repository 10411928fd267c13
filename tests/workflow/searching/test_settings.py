import pytest
from mpi4py import MPI

from stokesmix.case import load_case
from stokesmix.common import SHIPPED
from stokesmix.workflow.job import Job
from stokesmix.workflow.searching import settings
from stokesmix.workflow.solving.discrete_problems import DiscreteProblems


@pytest.mark.parametrize(
    ("name", "sizes", "steps"),
    [("belts", [60, 60, 50], [0.4, 0.4, 0.03]), ("cavity", [0.4, 0.4, 0.3], [1, 1, 1])],
)
def test_with_units_only_rounds_with_new_runs_begin_with_a_long_step(name, sizes, steps, tmp_path):
    search = "search={plan: none, starts: 3, keep: 2, blends: [0, 2, 0]}"
    case = load_case(SHIPPED / f"run/{name}.yml", [search, f"numerics.mesh_sizes={sizes}"])
    problems = DiscreteProblems(Job(case, tmp_path, MPI.COMM_SELF), case.rounds)
    assert [stage.least_first_step for stage in settings.stages_of(case, problems)] == steps
